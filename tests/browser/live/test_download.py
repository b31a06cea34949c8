"""The .ipynb button gives the chapter as the reader sees it, and that notebook runs."""

import json
import os
import re
import subprocess
import sys
from urllib.parse import unquote

import nbformat
import pytest
from chapters import tags
from live_page import SITE

NOTEBOOKS = sorted(path.stem for path in (SITE / "notebooks").glob("*.ipynb"))
OWN_CODE = """\
import sympy
print("mine", gl.__name__)
display(sympy.pi)
"""


def download(page, entry="notebook"):
    page.locator(".dropdown-download-buttons").hover()
    with page.expect_download() as arrival:
        page.locator(f".btn-download-{entry}").click()
    assert arrival.value.suggested_filename.endswith(".ipynb")
    text = arrival.value.path().read_text(encoding="utf-8")
    nbformat.validate(json.loads(text))
    return nbformat.reads(text, as_version=4)


def forms(*cells):
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return [kind for output in outputs for kind in output.get("data", {})]


def from_try_it(notebook):
    """Return the cell with the values of "Try it", and all code below it."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    return code[["parameters" in tags(cell) for cell in code].index(True) :]


@pytest.fixture
def jupyter(tmp_path):
    """Return a function that runs a notebook where nothing but Jupyter is installed."""
    tools = tmp_path / "jupyter" / "bin"
    settings = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    settings["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
    settings["JUPYTER_DATA_DIR"] = str(tmp_path / "no-kernels")

    def call(*command):
        return subprocess.run(command, cwd=tmp_path, env=settings).returncode

    assert call(sys.executable, "-m", "venv", tools.parent) == 0
    assert call(tools / "pip", "install", "-q", "nbclient", "ipykernel") == 0
    assert call(tools / "python", "-c", "import numpy") != 0

    def run(notebook):
        path = tmp_path / "chapter.ipynb"
        nbformat.write(notebook, path)
        assert call(tools / "jupyter", "execute", "--inplace", path) == 0
        return nbformat.read(path, as_version=4)

    return run


def test_an_edited_chapter_runs_where_there_is_only_jupyter(chapter, book, jupyter):
    live = chapter()
    source = OWN_CODE + live.parameters.locator("textarea").input_value()
    assert live.run(live.parameters, source) == "Done."
    whole = download(live.page)
    exercises = download(live.page, "exercises")
    mine = from_try_it(whole)[0]
    assert mine.source == source and mine.outputs[0].text.startswith("mine geco_lib\n")
    assert forms(mine)[0] == "text/latex" and "image/png" in forms(*from_try_it(whole))

    assert '"solution"' in str(whole) and '"solution"' not in str(exercises)
    for notebook, installs in (whole, True), (exercises, False):
        result = jupyter(notebook)
        assert (f"{book}/geco_lib.zip" in str(result.cells[0].outputs)) == installs
        assert from_try_it(result)[0].outputs[0].text.startswith("mine")
        outputs = [out for cell in result.cells for out in cell.get("outputs", [])]
        assert not [out for out in outputs if out.output_type == "error"]


def test_an_edit_leaves_out_the_outputs_that_it_has_outdated(chapter):
    live = chapter("tour", python=False, formulas=False)
    printed = download(live.page)
    assert "geco-slider" in str(printed) and "image/png" in forms(*from_try_it(printed))
    live.edit(live.parameters, "dt = 1")
    edited = download(live.page)
    mine = from_try_it(edited)[0]
    assert mine.source == "dt = 1" and not forms(*from_try_it(edited))
    above = edited.cells.index(mine)
    assert edited.cells[:above] == printed.cells[:above]

    live.edit(live.page.locator(".tag_setup").first, "import geco_lib")
    edited = download(live.page)
    assert not forms(*edited.cells)
    checks = [c for c in edited.cells if "\nassert " in c.source]
    assert checks and all("raises-exception" in tags(cell) for cell in checks)


def test_an_edit_whose_cell_has_gone_comes_along(chapter):
    live = chapter(python=False, formulas=False)
    live.edit(live.parameters, "my_work = 1")
    rebuilt = nbformat.read(SITE / "notebooks" / "geco1.ipynb", as_version=4)
    from_try_it(rebuilt)[0].id = "another"
    live.page.route("**/geco1.ipynb", lambda route: route.fulfill(json=rebuilt))
    last = download(live.page).cells[-1]
    assert last.cell_type == "markdown" and last.source.endswith("    my_work = 1")


def test_a_failed_download_says_so(chapter):
    page = chapter(python=False, formulas=False).page
    page.route("**/*.ipynb", lambda route: route.fulfill(status=503))
    page.locator(".dropdown-download-buttons").hover()
    with page.expect_event("dialog") as dialog:
        page.locator(".btn-download-notebook").dispatch_event("click")
    assert "did not arrive" in dialog.value.message
    dialog.value.dismiss()


@pytest.mark.parametrize("name", ["index", "tour", "closing"])
def test_links_lead_to_the_site(name, reader, book):
    with reader.new_page() as page:
        page.goto(f"{book}/book/{name}.html", wait_until="networkidle")
        cells = download(page).cells
    data = [out.get("data", {}) for cell in cells for out in cell.get("outputs", [])]
    tables = [bundle.get("text/markdown", "") for bundle in data]
    prose = [cell.source for cell in cells if cell.cell_type == "markdown"]
    text = "\n".join(prose + tables)
    assert 'data-link="' not in text and not re.search(r"\]\((#|\w+\.(ipynb|md))", text)
    assert f"]({book}/book/" in text


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_link_has_its_target(name):
    notebook = nbformat.read(SITE / "notebooks" / f"{name}.ipynb", as_version=4)
    for file, anchor in set(re.findall(r'data-link="([^#"]*)#?(.*?)"', str(notebook))):
        page = (SITE / "book" / file).read_text(encoding="utf-8")
        assert not anchor or f'id="{unquote(anchor)}"' in page, (file, anchor)


@pytest.mark.parametrize("from_a_file", [False, True])
def test_the_printed_chapter_comes_without_scripts_or_server(
    from_a_file, browser, book
):
    with browser.new_context(java_script_enabled=from_a_file) as context:
        page = context.new_page()
        page.goto(f"{SITE.as_uri() if from_a_file else book}/book/tour.html")
        notebook = download(page)
    assert "image/png" in forms(*notebook.cells)
    address = page.url if from_a_file else ""
    assert f'page = "{address}"' in notebook.cells[0].source
