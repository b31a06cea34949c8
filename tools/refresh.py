"""Rerun notebooks and store their text outputs, which nbval compares.

Most are stored without their pictures, so that the files stay small and their changes
readable; the book draws them when it is built. Pass the notebooks, or nothing for all.
"""

import base64
import io
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
import numpy as np
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

sys.path.append(str(Path(__file__).with_name("extensions")))
from default_settings import use_default_settings

BOOK = Path(__file__).parents[1] / "book"
# A newcomer meets these in the repository's web view, so they keep their pictures.
ILLUSTRATED = ("index", "tour")
# Of 255 levels. Machines differ by a few in how they smooth an edge, which no eye sees.
UNSEEN_LEVELS = 8
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
# All else in a cell's metadata is an editor's memory of one sitting.
CELL_METADATA = ("tags", "mystnb")


def label_fold(cell: NotebookNode) -> None:
    """Make a folded cell's first line, a comment, its label in the book.

    JupyterLab shows that line of a collapsed cell by itself.
    """
    tags = cell.metadata.get("tags", [])
    if "hide-input" in tags or "hide-cell" in tags:
        label = cell.source.partition("\n")[0].removeprefix("# ")
        cell.metadata.setdefault("mystnb", {}).update(
            code_prompt_show=label, code_prompt_hide=label
        )
        cell.metadata.jupyter = {"source_hidden": True}
        if "hide-cell" in tags and cell.outputs:
            cell.metadata.jupyter["outputs_hidden"] = True


def tidy(notebook: NotebookNode) -> None:
    """Undo what running and saving in an editor leaves behind."""
    notebook.metadata.kernelspec = KERNEL
    notebook.cells = [cell for cell in notebook.cells if cell.source.strip()]
    for cell in notebook.cells:
        for key in set(cell.metadata) - set(CELL_METADATA):
            del cell.metadata[key]


def run(notebook: NotebookNode) -> None:
    tidy(notebook)
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        label_fold(cell)


def drop(notebook: NotebookNode, kind: str) -> None:
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(kind, None)
            output.get("metadata", {}).pop(kind, None)


def pictures(notebook: NotebookNode) -> list[NotebookNode]:
    """Return the data of each output that holds a picture."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output.data for output in outputs if "image/png" in output.get("data", {})]


def look_alike(*in_base_64: str) -> bool:
    images = [Image.open(io.BytesIO(base64.b64decode(text))) for text in in_base_64]
    old, new = (np.asarray(image.convert("RGBA"), dtype=int) for image in images)
    return old.shape == new.shape and np.abs(old - new).max() <= UNSEEN_LEVELS


def keep_unchanged_pictures(notebook: NotebookNode, stored: list[str]) -> None:
    """Keep the bytes of a picture that looks as before, so that git sees no change."""
    for data in pictures(notebook):
        new = data["image/png"]
        data["image/png"] = next((old for old in stored if look_alike(old, new)), new)


def refresh(path: Path) -> Path:
    notebook = nbformat.read(path, as_version=4)
    stored = [data["image/png"] for data in pictures(notebook)]
    run(notebook)
    drop(notebook, "text/html")  # a slider's frames; its still is a PNG
    if path.stem in ILLUSTRATED:
        keep_unchanged_pictures(notebook, stored)
    else:
        drop(notebook, "image/png")
    nbformat.write(notebook, path)
    return path


if __name__ == "__main__":
    use_default_settings()
    paths = [Path(name) for name in sys.argv[1:]] or sorted(BOOK.glob("*.ipynb"))
    with ProcessPoolExecutor(2) as pool:
        for done in pool.map(refresh, paths):
            print("refreshed", done.name)
