"""The chapters' checks bite: a scheme that is slightly wrong fails one."""

import nbformat
import pytest
from chapters import read
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

BEND = """
import geco_lib as gl

def bend(scheme, advance):
    def bent(self, system, t, y, dt):
        step = advance(self, system, t, y, dt)
        return step._replace(y=y + 0.99 * (step.y - y))

    scheme._advance = bent

bend(gl.{0}, gl.{0}._advance)
"""


def run(notebook, folder):
    NotebookClient(notebook, resources={"metadata": {"path": str(folder)}}).execute()


@pytest.mark.parametrize(
    ("scheme", "name"),
    [
        ("GeCo1", "geco1"),
        ("GeCo2", "geco2"),
        ("BBKS1", "gbbks1"),
        ("GBBKS1", "gbbks1"),
        ("BBKS2", "gbbks2"),
        ("GBBKS2", "gbbks2"),
        ("MPE", "stiff_chemistry"),
        ("MPRK22", "stiff_chemistry"),
    ],
)
def test_a_scheme_bent_by_one_per_cent_fails_an_assert(scheme, name, tmp_path):
    notebook = read(name)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(BEND.format(scheme)))
    with pytest.raises(CellExecutionError) as failure:
        run(notebook, tmp_path)
    assert failure.value.ename == "AssertionError"
