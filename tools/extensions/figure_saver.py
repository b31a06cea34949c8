"""In a chapter's kernel, save what certain cells draw. `vector_figures` names them."""

import json
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from IPython.core.interactiveshell import ExecutionInfo, InteractiveShell
    from matplotlib.figure import Figure

WANTED = "BOOK_VECTOR_FIGURES"  # holds a file's path for each cell's source, as JSON


def watch(shell: "InteractiveShell") -> None:
    wanted = json.loads(os.environ[WANTED])
    path: str | None = None

    def save(figure: "Figure") -> None:
        if path:
            figure.savefig(path, bbox_inches="tight", metadata={"Date": None})

    def before_cell(cell: "ExecutionInfo") -> None:
        nonlocal path
        path = wanted.get(cell.raw_cell)

    shell.events.register("pre_run_cell", before_cell)
    # IPython offers each displayed figure to every format. This one returns nothing, so
    # the page shows what it would have shown. It is set on the base class, because
    # Matplotlib clears the formats of Figure itself when it starts.
    assert shell.display_formatter is not None
    formatter = shell.display_formatter.formatters["image/svg+xml"]
    formatter.for_type("matplotlib.figure.FigureBase", save)
