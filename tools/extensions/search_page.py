"""A Sphinx extension that gives the search page its script, and MathJax."""

from sphinx.application import Sphinx


def _add_scripts(app: Sphinx, page: str, *context: object) -> None:
    if page == "search":
        app.add_js_file("search.js")
        app.add_js_file(app.config.mathjax_path, loading_method="defer")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", _add_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
