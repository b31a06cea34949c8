"""A Sphinx extension that offers each of the paper's figures as a vector file.

The map says which caption is the paper's Figure n, and the cell above that caption
draws it. The chapter's kernel loads `figure_saver`, which saves that very drawing.
"""

import json
import os
import re
import shutil
from pathlib import Path

import nbformat
from docutils import nodes
from figure_saver import WANTED
from sphinx.application import Sphinx
from sphinx.util import logging

_LOG = logging.getLogger(__name__)
_MAP = "book/paper"
_ROW = re.compile(r"(?m)^\| \[(Figure \d+)\]\((\w+\.ipynb)#([\w-]+)\)")
_FOLDER = "figures"
_STARTUP = """\
import runpy as _runpy
_runpy.run_path({script!r})["watch"](get_ipython())
"""


def _file_name(figure: str) -> str:
    return f"{figure.lower().replace(' ', '-')}.svg"


def _drawing_cells(app: Sphinx) -> dict[str, str]:
    """Return the source of the cell that draws each figure, by the file's name."""
    page = Path(app.srcdir, f"{_MAP}.md")
    rows = _ROW.findall(page.read_text(encoding="utf-8")) if page.exists() else []
    sources = {}
    for figure, chapter, anchor in rows:
        cells = nbformat.read(page.with_name(chapter), as_version=4).cells
        (place,) = (
            k for k, cell in enumerate(cells) if f'id="{anchor}"' in cell.source
        )
        sources[_file_name(figure)] = cells[place - 1].source
    return sources


def _ask_the_kernels(app: Sphinx) -> None:
    # The files stay beside the parsed pages, since a second build may run no chapter.
    folder = Path(app.doctreedir, _FOLDER).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    wanted = {code: str(folder / name) for name, code in _drawing_cells(app).items()}
    os.environ[WANTED] = json.dumps(wanted)
    # This is the blank profile of `default_settings`, not the user's.
    startup = Path(os.environ["IPYTHONDIR"], "profile_default", "startup")
    startup.mkdir(parents=True, exist_ok=True)
    script = str(Path(__file__).with_name("figure_saver.py"))
    (startup / "figures.py").write_text(
        _STARTUP.format(script=script), encoding="utf-8"
    )


def _link_from_the_map(app: Sphinx, tree: nodes.document, page: str) -> None:
    if page != _MAP:
        return
    folder = Path(app.outdir, _FOLDER)
    folder.mkdir(parents=True, exist_ok=True)
    for row in tree.findall(nodes.row):
        if re.fullmatch(r"Figure \d+", figure := row[0].astext()):
            name = _file_name(figure)
            drawing = Path(app.doctreedir, _FOLDER, name)
            if not drawing.exists():
                remedy = "draw it in the cell directly above its caption"
                _LOG.warning(f"{figure} was not saved; {remedy}.", location=row)
                continue
            shutil.copy(drawing, folder)
            link = f' <a href="../{_FOLDER}/{name}" download>{name}</a>'
            row[1][0].append(nodes.raw("", link, format="html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("default_settings")
    app.connect("builder-inited", _ask_the_kernels)
    app.connect("doctree-resolved", _link_from_the_map)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
