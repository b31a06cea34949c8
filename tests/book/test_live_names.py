"""What tells a page that an edit has outdated a result, and that a build is another."""

import shutil

import live_cells
import pytest
from names import reads_and_binds


@pytest.mark.parametrize(
    ("source", "reads", "binds"),
    [
        ("dt = 0.3\nrun(dt)  # as for rate", "run", "dt"),
        ("dt += 1", "dt", "dt"),
        ("for k in ks: model.rate = k", "ks model", "k"),
        ("def f(x): return lambda: x * rate * own\nown = 1", "rate", "f own"),
        ("[k * rate for k in ks]", "ks rate", ""),
        ("import numpy as np\nf'{np.pi * radius}'", "radius", "np"),
        ("x = 1\n%timeit f(x)", "__import__ f timeit", "x"),
        ("if rate", "", ""),
    ],
)
def test_the_names_that_a_cell_reads_and_binds(source, reads, binds):
    assert reads_and_binds(source) == (reads.split(), binds.split())


def test_the_version_changes_with_whatever_a_page_loads(tmp_path, monkeypatch):
    live = tmp_path / "live"
    for part in ("page", "worker", "python"):
        shutil.copytree(live_cells.LIVE / part, live / part)
    monkeypatch.setattr(live_cells, "LIVE", live)
    monkeypatch.setenv("BOOK_PYODIDE", "http://localhost/")
    versions = [live_cells.fill(tmp_path / "site")]
    assert live_cells.fill(tmp_path / "site") == versions[0]
    for name in ("page/live.css", "worker/store.js", "python/names.py"):
        (live / name).write_text("")
        versions.append(live_cells.fill(tmp_path / "site"))
    assert len(set(versions)) == 4
    assert not (tmp_path / "site" / versions[0]).exists()
