"""Make a chapter that has run into a notebook that stands alone.

The site does not know its own address when it is built. So the first cell has a blank
for it, and a link into the book is kept as plain words that remember their target.
live/page/notebook.js fills in both.
"""

import copy
import re
from collections.abc import Callable
from pathlib import PurePosixPath

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

import geco_lib

# Pip wants the version in a wheel's name, but not in that of a source archive. So this
# address holds for every release.
ARCHIVE = "geco_lib.zip"

_INSTALL = """\
# This cell installs the book's library from the book's site, if it is missing.
# Sliders move once you have run their cells, or trusted this notebook.
page = ""  # the address of this chapter in the book, as your browser shows it


def install_geco_lib():
    import importlib
    import subprocess
    import sys
    from urllib.parse import urljoin

    if not page:
        raise ValueError("geco_lib is missing. Fill in `page` above, and run again.")
    archive = urljoin(page, "{archive}")
    print("Installing", archive, "and the packages that it needs.")
    command = [sys.executable, "-m", "pip", "install", "--quiet", archive]
    pip = subprocess.run(command, capture_output=True, text=True)
    if pip.returncode != 0:
        raise RuntimeError(f"pip could not install {{archive}}:\\n{{pip.stderr}}")
    importlib.invalidate_caches()


try:
    import geco_lib
except ModuleNotFoundError:
    install_geco_lib()
else:
    if [int(n) for n in geco_lib.__version__.split(".")[:2]] < {release}:
        print("This chapter needs geco_lib {version}, and yours is older.")
        print("Run install_geco_lib() in a new cell, and then restart the kernel.")"""

_LINK = re.compile(
    r"\[(?P<words>(?:[^][]|\[[^][]*\])*)\]"
    r"\((?!\))(?P<file>[\w./-]+\.(?:ipynb|md))?(?:#(?P<anchor>[^\s)]+))?\)"
)
_SOLUTION = '<details class="solution">'
# A solution, with its checks and figures, lasts until the next exercise or heading.
_AFTER_A_SOLUTION = r"\*\*Exercise |#+ "
_PASSAGE = re.compile(rf"(?s){_SOLUTION}.*?</details>|[^\n]+|\n")  # or a line
_NO_CHECK = {"setup", "exercise"}  # A cell with such a tag is part of no solution.


def _install_cell(page: str) -> NotebookNode:
    version = geco_lib.__version__
    source = _INSTALL.format(
        archive="../" * page.count("/") + ARCHIVE,
        version=version,
        release=[int(number) for number in version.split(".")[:2]],
    )
    return new_code_cell(source, id="install-library")


def standalone(
    chapter: NotebookNode, page: str, html_id: Callable[[str, str], str]
) -> NotebookNode:
    """Return the chapter with a cell that installs the library, and no dead link.

    ``html_id(file, anchor)`` gives the id that a link's anchor has in the built page.
    """

    def unlink(link: re.Match[str]) -> str:
        file = PurePosixPath(link["file"] or f"{PurePosixPath(page).name}.ipynb")
        anchor = f"#{html_id(str(file), link['anchor'])}" if link["anchor"] else ""
        target = f"{file.with_suffix('.html')}{anchor}"
        return f'<span data-link="{target}">{link["words"]}</span>'

    notebook = copy.deepcopy(chapter)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _LINK.sub(unlink, cell.source)
        for output in cell.get("outputs", []):
            if text := output.get("data", {}).get("text/markdown"):
                output.data["text/markdown"] = _LINK.sub(unlink, text)
    if any(cell.cell_type == "code" for cell in notebook.cells):
        notebook.cells.insert(0, _install_cell(page))
    return notebook


def has_solutions(notebook: NotebookNode) -> bool:
    return any(_SOLUTION in c.source for c in notebook.cells if c.cell_type != "code")


def without_solutions(chapter: NotebookNode) -> NotebookNode:
    """Return the chapter with its exercises, but not their solutions and checks."""
    notebook = copy.deepcopy(chapter)
    kept = []
    in_solution = False
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            passages = []
            for passage in _PASSAGE.findall(cell.source):
                if passage.startswith(_SOLUTION):
                    in_solution = True
                elif re.match(_AFTER_A_SOLUTION, passage):
                    in_solution = False
                if not in_solution:
                    passages.append(passage)
            cell.source = "".join(passages).strip()
            if cell.source:
                kept.append(cell)
        elif not in_solution or _NO_CHECK.intersection(cell.metadata.get("tags", [])):
            kept.append(cell)
    notebook.cells = kept
    return notebook
