"""The notebooks are stored as `make refresh` leaves them."""

import ast
import re
from pathlib import Path

import pytest
from chapters import BOOK, NAMES, REFRESH, ROOT, draws, fault, first_line, read, tags
from refresh import ILLUSTRATED

TOC = (ROOT / "_toc.yml").read_text(encoding="utf-8")
MOST_BYTES = 1_000_000  # of the illustrated notebooks together, in every clone
FORM_TESTS = ["chapter_form", "statements_and_claims", "stored_notebooks"]
each_chapter = pytest.mark.parametrize("name", NAMES)


@each_chapter
def test_a_notebook_is_listed_and_plain(name):
    assert f"book/{name}\n" in TOC, fault(
        name, "it is not in _toc.yml", "list it there, or move it out of book/"
    )
    for cell in read(name).cells:
        exempt = "NBVAL_" in cell.source or any("nbval" in tag for tag in tags(cell))
        assert not exempt, fault(
            name, f"the cell {first_line(cell)} evades nbval", "remove that mark"
        )
        assert not re.search(r"(:::|```)\{", cell.source), fault(
            name,
            f"JupyterLab cannot show the MyST directive in the cell {first_line(cell)}",
            "use the HTML that CONTRIBUTING.md lists",
        )


@each_chapter
def test_a_notebook_is_stored_with_the_right_outputs(name):
    remedy = f"run `make refresh NOTEBOOKS=book/{name}.ipynb`, which keeps your edits"
    for cell in (cell for cell in read(name).cells if cell.cell_type == "code"):
        assert cell.execution_count, fault(
            name, f"the cell {first_line(cell)} has not run", remedy
        )
        kinds = {kind for output in cell.outputs for kind in output.get("data", {})}
        stored = kinds & {"image/png", "text/html"}
        wanted = {"image/png"} if name in ILLUSTRATED and draws(cell) else set()
        assert stored <= wanted, fault(
            name, "it was saved with pictures that the repository leaves out", remedy
        )
        assert stored == wanted, fault(
            name, f"the cell {first_line(cell)} has lost its picture", remedy
        )


def test_the_stored_pictures_are_small():
    paths = [f"{name}.ipynb" for name in ILLUSTRATED]
    size = sum((BOOK / path).stat().st_size for path in paths)
    assert size < MOST_BYTES, (
        f"In book/, {' and '.join(paths)} take {size:,} bytes, and may take "
        f"{MOST_BYTES:,}; {REFRESH}, or draw less if that is not enough."
    )


@pytest.mark.parametrize("name", FORM_TESTS)
def test_every_test_of_the_form_explains_its_failure(name):
    path = Path(__file__).with_name(f"test_{name}.py")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        assert not isinstance(node, ast.Assert) or node.msg, (
            f"{path.name}, line {node.lineno}: the assert has no message; use `fault`."
        )
