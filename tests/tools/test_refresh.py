"""`make refresh` undoes an editor's traces, and changes no picture without need."""

import base64
import io

import refresh
from nbformat.v4 import new_code_cell, new_notebook, new_output
from PIL import Image


def picture(grey, size=(4, 4)):
    """Return a white picture with one grey pixel."""
    image = Image.new("L", size, 255)
    image.putpixel((0, 0), grey)
    image.save(file := io.BytesIO(), "png")
    return base64.b64encode(file.getvalue()).decode()


def test_only_a_picture_that_looks_different_is_replaced():
    new = [picture(101), picture(200), picture(100, size=(5, 4))]
    outputs = [new_output("display_data", {"image/png": data}) for data in new]
    notebook = new_notebook(cells=[new_code_cell("draw()", outputs=outputs)])
    refresh.keep_unchanged_pictures(notebook, [picture(100)])
    kept = [data["image/png"] for data in refresh.pictures(notebook)]
    assert kept == [picture(100), *new[1:]]


def test_an_editors_empty_cell_and_metadata_are_dropped():
    edited = new_code_cell("x = 1", metadata={"tags": ["setup"], "scrolled": True})
    notebook = new_notebook(cells=[edited, new_code_cell("")])
    refresh.tidy(notebook)
    assert [cell.metadata for cell in notebook.cells] == [{"tags": ["setup"]}]
