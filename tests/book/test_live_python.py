"""The Python of the live cells, run in CPython, and what the build hands to a page."""

import json
import subprocess
import sys
import warnings

import live_cells
import markup
import matplotlib.pyplot as plt
import pytest
import shell
from cell_needs import Cell, code_cells, followers, needs
from chapters import BOOK, NAMES, read
from library_wheel import write_wheel
from sphinx.errors import ConfigError


class Page:
    """A shell, and the outputs of the cell that it ran last."""

    def __init__(self):
        self.outputs = []
        self._shell = shell.Shell(lambda *output: self.outputs.append(output))

    def run(self, position, source):
        self.outputs.clear()
        return self._shell.run(position, source)

    def text(self, *kinds):
        return "".join(data for kind, data in self.outputs if kind in kinds)


@pytest.fixture(autouse=True)
def plain_pyplot():
    plt.switch_backend("agg")
    with plt.rc_context():  # a chapter sets the book's style
        yield


def stored_forms(cell):
    """Return a stored cell's printed text, and its formulas and tables as HTML."""
    forms = {"text/latex": markup.from_latex, "text/markdown": markup.from_markdown}
    data = [item for output in cell.outputs for item in output.get("data", {}).items()]
    printed = "".join(output.get("text", "") for output in cell.outputs)
    return printed, [forms[kind](text) for kind, text in data if kind in forms]


@pytest.mark.parametrize("name", NAMES)
def test_try_it_and_the_exercises_need_only_the_set_up(name):
    notebook = read(name)
    cells = list(code_cells(notebook))
    page, has_run = Page(), set()
    for cell in (cell for cell in cells if cell.stands_alone):
        wanted = {need.position for need in needs(cell, cells)}
        if wanted != has_run:  # so that it cannot lean on another exercise
            page = Page()
            for need in needs(cell, cells):
                page.run(need.position, need.source)
        assert page.run(cell.position, cell.source) == "ok", page.text("traceback")
        has_run = wanted | {cell.position}
        rich = [data for kind, data in page.outputs if kind == "html"]
        rich = [data for data in rich if "geco-slider" not in data]
        shown = page.text("stdout", "stderr"), rich
        assert shown == stored_forms(notebook.cells[cell.position])


def test_what_each_kind_of_cell_needs():
    kinds = ["setup", "", "setup", "try", "try", "exercise", ""]
    cells = [Cell(k, "", [kind], kind == "try") for k, kind in enumerate(kinds)]
    needed = [[need.position for need in needs(cell, cells)] for cell in cells]
    assert needed == [[], [0], [0], [0, 2], [0, 2, 3], [0, 2], [0, 1, 2, 3, 4, 5]]
    assert [len(followers(cell, cells)) for cell in cells] == [0, 0, 0, 1, 0, 0, 0]


def test_a_cell_sees_the_names_of_the_cells_above_it_and_no_others():
    page = Page()
    page.run(0, "x = 1\ndef get(): return x")
    page.run(2, "x = y = 2")
    assert page.run(1, "get()") == "ok" and page.text("value") == "1"
    assert page.run(3, "get()") == "ok" and page.text("value") == "2"
    assert page.run(1, "y") == "error"
    page.run(2, "x = 1")  # the same object as above, but now this cell's own
    page.run(0, "x = 5")
    assert page.run(3, "x") == "ok" and page.text("value") == "1"


@pytest.mark.parametrize(
    ("source", "kinds"),
    [
        ("", []),
        ("1 + 1;", []),
        ("import sympy; sympy.Symbol", ["value"]),
        ("import sympy; display(sympy.pi, 1)", ["html", "value"]),
        ("from geco_lib.plotting import show; show('x')", ["html"]),
        ("from IPython.display import display; display(1)", ["value"]),
        ("import matplotlib.pyplot as plt; plt.figure()", ["png"]),
        ("import pylab; pylab.plot(); pylab.plt.show(); 1", ["png", "value"]),
    ],
)
def test_what_a_cell_shows(source, kinds):
    page = Page()
    assert page.run(0, source) == "ok"
    assert [kind for kind, _ in page.outputs] == kinds


@pytest.mark.parametrize(
    ("source", "outcome", "start", "end"),
    [
        ("x = 1\nassert x == 2", "check", "This cell, line 2:", "AssertionError"),
        ("x = (", "error", "This cell, line 1", "was never closed"),
        ("raise SystemExit(3)", "error", "This cell, line 1:", "SystemExit: 3"),
        ("def f(): f()\nf()", "error", "This cell, line 2:", "depth exceeded"),
        ("import sympy; sympy.S('(')", "error", "This cell, line 1:", ""),
    ],
)
def test_a_traceback_is_short(source, outcome, start, end):
    page = Page()
    assert page.run(0, source) == outcome
    text = page.text("traceback")
    assert text.startswith(start) and text.endswith(end) and text.count("\n") < 10
    assert ".py" not in text


def test_a_flood_of_output_is_cut_off():
    page = Page()
    page.run(0, "print('x' * 10**6)\nfor k in range(10**5): print(k)")
    assert len(page.text("stdout")) < 2 * shell.MOST_CHARACTERS
    assert "left out" in page.text("stderr")


def test_a_warning_is_given_at_every_run():
    page = Page()
    page.run(0, "import warnings\ndef warn(): warnings.warn('Mind the step.')")
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("default")
        for _ in range(2):
            page.run(1, "warn()")
    assert len(given) == 2


@pytest.mark.parametrize(
    ("markdown", "expected"),
    [
        ("<img src=x>", "&lt;img src=x&gt;"),
        (r"a \<b\> &lt;c&gt;", "a &lt;b&gt; &lt;c&gt;"),
        ("$a<b$", r'<span class="math">\(a&lt;b\)</span>'),
        ("`<i>`", '<code class="literal">&lt;i&gt;</code>'),
        ("[**7**](geco2.ipynb#top)", '<a href="geco2.html#top"><strong>7</strong></a>'),
        ("[x](javascript:y)", "[x](javascript:y)"),
        ("""the step's "limit"...""", "the step’s “limit”…"),
        ("2 * 3 * 4", "2 * 3 * 4"),
    ],
)
def test_text_in_a_table_never_becomes_markup(markdown, expected):
    table = markup.from_markdown(f"| head |\n| :-- |\n| {markdown} |")
    assert f"<td><p>{expected}</p></td>" in table


def test_a_formula_and_its_number_never_become_markup():
    assert "<b>" not in markup.from_latex(r"$$<b> \tag{<b>}$$")


def test_every_claim_has_words_for_its_failed_check():
    texts = live_cells.claim_texts((BOOK / "claims.md").read_text(encoding="utf-8"))
    tags = [tag for n in NAMES for cell in code_cells(read(n)) for tag in cell.tags]
    assert {f"claim:{name}" for name in texts} == {t for t in tags if "claim:" in t}
    assert not any("](" in text or "**" in text for text in texts.values())


def test_pip_accepts_the_wheel(tmp_path):
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index"]
    target = ["--no-compile", "--target", tmp_path / "site"]
    subprocess.run([*install, *target, write_wheel(tmp_path)], check=True)
    assert (tmp_path / "site" / "geco_lib" / "plotting" / "__init__.py").exists()


@pytest.mark.parametrize(
    ("setting", "address"),
    [("", live_cells.OFFICIAL_PYODIDE), ("http://localhost/a", "http://localhost/a/")],
)
def test_pyodide_from_an_address(setting, address, tmp_path, monkeypatch):
    monkeypatch.setenv("BOOK_PYODIDE", setting)
    assert live_cells.place_pyodide(tmp_path) == address
    assert not list(tmp_path.iterdir())


def test_pyodide_from_a_folder(tmp_path, monkeypatch):
    folder = tmp_path / "mine"
    folder.mkdir()
    monkeypatch.setenv("BOOK_PYODIDE", str(folder))
    names = [*live_cells.PACKAGES, "numpy", "unused"]
    lock = {n: {"file_name": n, "depends": ["numpy"] * (n == "scipy")} for n in names}
    for name in (*live_cells.RUNTIME, *live_cells.PACKAGES, "unused"):
        (folder / name).write_text(json.dumps({"packages": lock}))
    with pytest.raises(ConfigError, match=r"BOOK_PYODIDE .* lacks numpy"):
        live_cells.place_pyodide(tmp_path)
    (folder / "numpy").touch()
    copy = tmp_path / live_cells.place_pyodide(tmp_path)
    assert (copy / "numpy").exists() and not (copy / "unused").exists()
