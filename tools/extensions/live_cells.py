"""A Sphinx extension that lets the reader edit and run a page's cells.

It copies live/ into the site, beside a wheel of the library, and tells each page what
its cells hold and need. BOOK_PYODIDE says where Pyodide comes from: a URL, by default
the official one, or a folder, which is copied into the site.

The scripts and their settings lie in a folder that is named after their contents, and
the settings hold the checksums of the archives. So whatever a browser has cached, a
page never runs with parts of another build.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import formula_pieces
import nbformat
from cell_needs import Cell, code_cells, followers, needs
from docutils import nodes
from library_wheel import write_wheel, write_zip
from sphinx.application import Sphinx
from sphinx.errors import ConfigError

OFFICIAL_PYODIDE = "https://cdn.jsdelivr.net/pyodide/v314.0.3/full/"
LIVE = Path(__file__).parents[2] / "live"
# Pyodide's files besides its packages.
RUNTIME = (
    "pyodide.mjs",
    "pyodide.asm.mjs",
    "pyodide.asm.wasm",
    "python_stdlib.zip",
    "pyodide-lock.json",
)
PACKAGES = ["matplotlib", "scipy", "sympy"]


def _with_dependencies(names: list[str], lock: dict[str, dict]) -> set[str]:
    further = [_with_dependencies(lock[name]["depends"], lock) for name in names]
    return set(names).union(*further)


def _require(folder: Path, names: list[str]) -> None:
    missing = [name for name in names if not (folder / name).is_file()]
    if missing:
        raise ConfigError(
            f"BOOK_PYODIDE names the folder {folder}, which lacks {missing[0]}. Name "
            f"a folder with the files of {OFFICIAL_PYODIDE}, or an http(s) address."
        )


def wheel_names(folder: Path) -> list[str]:
    """Return the wheels that the book needs, by the lock file in this folder."""
    lock = json.loads((folder / "pyodide-lock.json").read_bytes())["packages"]
    return [lock[name]["file_name"] for name in _with_dependencies(PACKAGES, lock)]


def pyodide_files(folder: Path) -> list[Path]:
    """Return the files that the book needs. All of Pyodide is ten times as large."""
    _require(folder, list(RUNTIME))
    wheels = wheel_names(folder)
    _require(folder, wheels)
    return [folder / name for name in (*RUNTIME, *wheels)]


def place_pyodide(target: Path) -> str:
    """Return Pyodide's address as seen from `target`; copy it there if it is local."""
    setting = os.environ.get("BOOK_PYODIDE") or OFFICIAL_PYODIDE
    if re.match("https?://", setting):
        return setting.rstrip("/") + "/"
    files = pyodide_files(Path(setting).expanduser())
    (target / "pyodide").mkdir()
    for file in files:
        shutil.copyfile(file, target / "pyodide" / file.name)
    return "pyodide/"


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def fill(target: Path) -> str:
    """Put all that live cells load into this folder, and return its version's name."""
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    python = [*sorted((LIVE / "python").glob("*.py")), Path(formula_pieces.__file__)]
    write_zip(target / "shell.zip", {file.name: file.read_bytes() for file in python})
    archives = [target / "shell.zip", write_wheel(target)]
    settings = {
        "pyodide": place_pyodide(target),
        "packages": PACKAGES,
        "archives": {file.name: _sha256(file.read_bytes()) for file in archives},
    }
    files = {"settings.json": json.dumps(settings).encode()}
    for part in ("page", "worker"):
        for file in sorted((LIVE / part).iterdir()):
            files[f"{part}/{file.name}"] = file.read_bytes()
    version = _sha256(repr(files).encode())[:12]
    for name, content in files.items():
        (target / version / name).parent.mkdir(exist_ok=True)
        (target / version / name).write_bytes(content)
    return version


def claim_texts(index: str) -> dict[str, str]:
    """Return the words of each claim in the index of claims, by the claim's name."""
    rows = re.findall(r"(?m)^\| (.*?) \|.*\[(\S+)\]\(\S+\) \|$", index)
    return {name: re.sub(r"\]\(.*?\)|\*\*|[\[`]", "", text) for text, name in rows}


def _describe(cell: Cell, cells: list[Cell], claims: dict[str, str]) -> dict:
    names = [tag[len("claim:") :] for tag in cell.tags if tag.startswith("claim:")]
    return {
        "id": cell.id,
        "position": cell.position,
        "source": cell.source,
        "needs": [other.position for other in needs(cell, cells)],
        "followers": [other.position for other in followers(cell, cells)],
        "isSetUp": "setup" in cell.tags,
        "standsAlone": cell.stands_alone,
        "claims": [claims.get(name, name) for name in names],
    }


def _mark_cells(app: Sphinx, tree: nodes.document, page: str) -> None:
    for node in tree.findall(nodes.container):
        if node.get("nb_element") == "cell_code":
            node["ids"].append(f"cell-{node['cell_index']}")


def _add_to_page(
    version: str,
    app: Sphinx,
    page: str,
    template: str,
    context: dict[str, Callable[..., str]],
    tree: nodes.document | None,
) -> None:
    path = Path(app.env.doc2path(page))
    if tree is None or path.suffix != ".ipynb":
        return
    cells = list(code_cells(nbformat.read(path, as_version=4)))
    if not cells:
        return
    claims = claim_texts(path.with_name("claims.md").read_text(encoding="utf-8"))
    described = [_describe(cell, cells, claims) for cell in cells]
    main = context["pathto"](f"_static/live/{version}/page/main.js", resource=True)
    plan = json.dumps({"page": f"{path.stem}.html", "main": main, "cells": described})
    # No text in a cell may close the script element that holds it.
    plan = plan.replace("<", r"\u003c")
    app.add_js_file(None, body=plan, type="application/json", id="live-cells")
    start = (LIVE / "page" / "start.js").read_text(encoding="utf-8")
    app.add_js_file(None, body=start)
    app.add_css_file(f"live/{version}/page/live.css")


def _fill_site(app: Sphinx) -> None:
    # Before the chapters run, so that a wrong setting is reported at once.
    if app.builder.format == "html":
        version = fill(Path(app.outdir, "_static", "live"))
        app.connect("html-page-context", partial(_add_to_page, version))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _fill_site)
    app.connect("doctree-resolved", _mark_cells)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
