"""The Python of the live cells, run in CPython, and what the build hands to a page."""

import json
import subprocess
import sys
import warnings
import zipfile

import cell_outputs
import live_cells
import markup
import pytest
import shell
from cell_needs import Cell, code_cells, followers, needs
from chapters import BOOK, NAMES, read
from library_wheel import write_wheel
from shell_page import Page
from sphinx.errors import ConfigError

pytestmark = pytest.mark.usefixtures("plain_pyplot")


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


def test_output_is_sent_as_it_comes_and_in_order():
    sent = []
    python = shell.Shell(lambda kind, data, forms: sent.append((kind, data)))
    python.run(0, "print('a', end='')\ndisplay(1)\nprint('b', end='')\n1 / 0")
    assert sent[:3] == [("stdout", "a"), ("value", "1"), ("stdout", "b")]


def test_the_limit_on_text_counts_lines():
    page = Page()
    most = cell_outputs.MOST_LINES
    page.run(0, f"for k in range({most}): print(k, k, k)")
    assert page.text("stdout", "stderr") == "".join(
        f"{k} {k} {k}\n" for k in range(most)
    )
    page.run(0, f"print('a\\n' * {most} + 'b')")
    assert page.text("stdout") == "a\n" * most and "left out" in page.text("stderr")


@pytest.mark.parametrize(
    "flood",
    [
        "print('x' * 10**6)",
        "for k in range(10**4): print(k)",
        "for k in range(10**4): print(end='.' * 30)",
    ],
)
def test_a_flood_of_text_is_cut_off_but_not_the_result(flood):
    page = Page()
    page.run(0, f"{flood}\n'result'")
    assert len(page.text("stdout")) <= cell_outputs.MOST_CHARACTERS
    assert len(page.outputs) < 2 * cell_outputs.MOST_LINES
    assert page.text("stderr").count("left out") == 1
    assert page.outputs[-1] == ("value", "'result'")


def test_a_flood_of_results_is_cut_off():
    page = Page()
    page.run(0, "display('x' * 10**6, *range(10**4))")
    assert len(page.outputs) == cell_outputs.MOST_DISPLAYS + 1
    assert page.outputs[0][1].endswith("x…") and "left out" in page.text("stderr")


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("%timeit -n 3 -r2 gl.GeCo1()", "of 2 runs, 3 loops each"),
        ("%%timeit -n1 -r1 x = 2\nif x:\n    print(x)", "2\n"),
        ("def f(x):\n    %timeit -n1 -r1 print(x)\nf(7)", "7\n"),
        ("%time x = 6 * 7\nx", "42"),
        ("x = %time 6 * 7\nx", "42"),
        ("%%time\nx = 6\nx * 7", "s\n42"),
        ("%matplotlib inline\n%time 1", "Wall time: "),
        ("gl.solve?", "Signature: gl.solve(system"),
        ("?gl.solve  # what's this?", "Parameters\n"),
        ("gl.solve??", "def solve("),
        ("len??", "Return the number"),
        ("x = [1]\nx?", "Value: [1]"),
        ("help(gl.solve)", "Parameters\n"),
        ("x = 4\n(7\n%x)", "3"),
        ("print('''\n%a\n!b\nc?''')\n%time 1", "\n%a\n!b\nc?\n"),
        ("from IPython.display import *\nHTML('<b>a</b>')", "<b>a</b>"),
        ("import IPython.display\nIPython.display.Math('a_1')", "a_1 \\)"),
        ("from IPython import display\ndisplay.Markdown('*a*')", "<em>a</em>"),
        ("from IPython.display import Latex\nLatex('$a$ or $b$')", "</span> or <span"),
    ],
)
def test_what_works_as_in_jupyter(source, shown):
    page = Page()
    page.run(0, "import geco_lib as gl")
    assert page.run(1, source) == "ok", page.text("traceback")
    assert shown in page.text("stdout", "value", "html")


@pytest.mark.parametrize(
    ("source", "lack"),
    [
        ("x = input('Step? ')", "input()"),
        ("import sys; sys.stdin.read()", "input()"),
        ("help()", "input()"),
        ("breakpoint()", "a debugger"),
        ("!pip install pandas", "pip"),
        ("%pip install pandas", "pip"),
        ("files = !echo it's", "a terminal"),
        ("%load_ext autoreload", "%load_ext"),
        ("%%bash\nls -l", "%%bash"),
        ("%matplotlib widget", "%matplotlib widget"),
        ("%timeit -o len('')", "%timeit -o"),
        ("from IPython.display import clear_output", "IPython.display.clear_output"),
        ("import no_such_package", "the module no_such_package"),
    ],
)
def test_what_the_page_lacks_is_named(source, lack):
    page = Page()
    assert page.run(0, source) == "error"
    place, line, message = page.text("traceback").splitlines()
    assert (place, line.strip()) == ("This cell, line 1:", source.splitlines()[0])
    assert f"This page lacks {lack}" in message and "Jupyter" in message


@pytest.mark.parametrize(
    "source", ["%%time\n1 / 0", "x = 1\n%time 1 / 0", "len?\nx = ("]
)
def test_an_error_beside_a_magic_is_found_at_its_line(source):
    page = Page()
    assert page.run(0, source) == "error"
    assert page.text("traceback").count("This cell, line 2") == 1


def test_a_rich_output_comes_with_the_forms_that_a_notebook_stores():
    page = Page()
    page.run(0, "import sympy; sympy.pi")
    assert json.loads(page.forms[-1]) == {"text/latex": r"$\displaystyle \pi$"}


def test_a_readers_markdown_has_headings_lists_and_code():
    text = "## A\nSo:\n- b\n- [c](https://d.org)\n\n1. e\n\n```python\n# <f>\n\n```"
    assert markup.from_markdown(text) == (
        '<h2>A</h2><p>So:</p><ul><li>b</li><li><a href="https://d.org">c</a></li></ul>'
        "<ol><li>e</li></ol><pre># &lt;f&gt;\n\n</pre>"
    )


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


def test_the_wheel_declares_what_the_library_needs(tmp_path):
    with zipfile.ZipFile(write_wheel(tmp_path)) as wheel:
        [name] = [name for name in wheel.namelist() if name.endswith("METADATA")]
        metadata = wheel.read(name).decode()
    for package in ("numpy", "scipy", "sympy", "matplotlib", "mpmath"):
        assert f"\nRequires-Dist: {package}>=" in metadata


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
