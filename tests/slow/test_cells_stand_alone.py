"""On a live page, "Try it" and the exercises print what is stored."""

import markup
import pytest
from cell_needs import code_cells, needs
from chapters import NAMES, read
from shell_page import Page

pytestmark = pytest.mark.usefixtures("plain_pyplot")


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
