"""The book's notebooks, for the tests that read them."""

import re
from pathlib import Path

import nbformat
import numbering

ROOT = Path(__file__).parents[1]
BOOK = ROOT / "book"
NAMES = sorted(path.stem for path in BOOK.glob("*.ipynb"))
APPENDICES = ("side_proofs", "further_proofs", "answers")
# These notebooks offer no experiment, so they have no cell of parameters and no recap.
WITHOUT_TRY_IT = ("index", "closing", *APPENDICES)
REFRESH = "run `make refresh`"


def fault(name, cause, remedy):
    """Return a failed test's message: the page's file, what is wrong and what to do."""
    return f"{numbering.pages()[name].relative_to(ROOT)}: {cause}; {remedy}."


def first_line(cell):
    return repr(cell.source.partition("\n")[0])


def read(name):
    return nbformat.read(BOOK / f"{name}.ipynb", as_version=4)


def tags(cell):
    return cell.metadata.get("tags", [])


def draws(cell):
    # Most stored notebooks keep only the text that stands for a picture.
    texts = [output.get("data", {}).get("text/plain", "") for output in cell.outputs]
    return any(text.startswith(("<Figure", "<Slider")) for text in texts)


def section(name, title):
    """Return the code cells between this heading and the next of its rank."""
    cells, current = [], None
    for cell in read(name).cells:
        if cell.cell_type == "markdown":
            current = [current, *re.findall(r"(?m)^## (.*)", cell.source)][-1]
        elif current == title:
            cells.append(cell)
    return cells


def text(name):
    return numbering.read(BOOK / f"{name}.ipynb")
