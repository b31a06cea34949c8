"""A Sphinx extension that puts a working notebook behind each page's .ipynb button.

The theme would offer the chapter's source, which has no pictures, and whose links and
imports work only in the repository. A second entry leaves out the solutions.
"""

import json
import posixpath
import shutil
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from library_wheel import write_source_archive
from sphinx.application import Sphinx
from standalone_notebook import ARCHIVE, has_solutions, standalone, without_solutions

FOLDER = "notebooks"
SCRIPTS = Path(__file__).parents[2] / "live" / "page"


def _fill_site(app: Sphinx) -> None:
    if app.builder.format != "html":
        return
    folder = Path(app.outdir, FOLDER)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    scripts = Path(app.outdir, "_static", FOLDER)
    scripts.mkdir(parents=True, exist_ok=True)
    for name in ("notebook.js", "notebook-button.js"):
        shutil.copyfile(SCRIPTS / name, scripts / name)
    write_source_archive(Path(app.outdir, ARCHIVE))


def _notebook(app: Sphinx, page: str) -> nbformat.NotebookNode:
    def html_id(file: str, anchor: str) -> str:
        path = posixpath.join(posixpath.dirname(page), posixpath.splitext(file)[0])
        facts = app.env.metadata.get(posixpath.normpath(path), {})
        headings = facts.get("myst_slugs", {})
        return headings[anchor][1] if anchor in headings else anchor

    # MyST-NB keeps each chapter there, with the outputs that the page prints.
    folder = app.env.mystnb_config.output_folder  # type: ignore[attr-defined]
    chapter = nbformat.read(Path(folder, f"{page}.ipynb"), as_version=4)
    return standalone(chapter, page, html_id)


def _write(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Write the notebook, and a copy for notebook-button.js."""
    nbformat.validate(notebook)
    text = nbformat.writes(notebook)
    path.write_text(text, encoding="utf-8")
    script = f"document.currentScript.dataset.notebook = {json.dumps(text)};"
    path.with_suffix(".ipynb.js").write_text(script, encoding="utf-8")


def _offer(
    app: Sphinx,
    page: str,
    template: str,
    context: dict[str, Any],
    tree: nodes.document | None,
) -> None:
    if tree is None or Path(app.env.doc2path(page)).suffix != ".ipynb":
        return

    def entry(notebook: nbformat.NotebookNode, ending: str, **look: str) -> dict:
        name = f"{posixpath.basename(page)}{ending}.ipynb"
        _write(notebook, Path(app.outdir, FOLDER, name))
        url = context["pathto"](f"{FOLDER}/{name}", resource=True)
        # Without this attribute, for which the theme has no setting, a browser may
        # show the notebook as text.
        url += f'" download="{name}'
        return {"type": "link", "url": url, "icon": "fas fa-file", **look}

    notebook = _notebook(app, page)
    entries = [
        entry(
            notebook,
            "",
            text=".ipynb",
            tooltip="Download as a notebook, with your edits",
            label="download-notebook",
        )
    ]
    if has_solutions(notebook):
        entries.append(
            entry(
                without_solutions(notebook),
                "-exercises",
                text=".ipynb, no solutions",
                tooltip="The same, without the solutions and their checks",
                label="download-exercises",
            )
        )
    [menu] = [b for b in context["header_buttons"] if b["label"] == "download-buttons"]
    others = [b for b in menu["buttons"] if b["label"] != "download-source-button"]
    menu["buttons"] = entries + others
    app.add_js_file(f"{FOLDER}/notebook-button.js", loading_method="defer")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _fill_site)
    app.connect("html-page-context", _offer, priority=600)  # after the theme's menu
    return {"parallel_read_safe": True, "parallel_write_safe": True}
