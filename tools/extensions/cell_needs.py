"""Which cells of a chapter must have run before a given one can.

An ordinary cell needs every cell above it. But a cell tagged ``setup`` or ``exercise``
needs only the set-up cells above it, and a cell under "Try it" needs those and its own
section. This is what makes a reader's first result quick.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nbformat import NotebookNode


class Cell(NamedTuple):
    position: int  # in the notebook, Markdown cells included
    source: str
    tags: list[str]
    in_try_it: bool
    id: str = ""  # the notebook's own, under which a reader's edit is stored

    @property
    def stands_alone(self) -> bool:
        return self.in_try_it or bool({"setup", "exercise"} & set(self.tags))


def code_cells(notebook: NotebookNode) -> Iterator[Cell]:
    section = ""
    for position, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            section = [section, *re.findall(r"(?m)^## (.*)", cell.source)][-1]
        elif cell.cell_type == "code":
            in_try_it = section == "Try it" and "exercise" not in tags
            # A notebook in a format before 4.5 has no ids.
            name = cell.get("id", str(position))
            yield Cell(position, cell.source, tags, in_try_it, name)


def needs(cell: Cell, cells: list[Cell]) -> list[Cell]:
    """Return the cells that must have run before this one, in order."""
    above = [other for other in cells if other.position < cell.position]
    if not cell.stands_alone:
        return above
    with_section = cell.in_try_it and "setup" not in cell.tags
    return [c for c in above if "setup" in c.tags or (with_section and c.in_try_it)]


def followers(cell: Cell, cells: list[Cell]) -> list[Cell]:
    """Return the cells that run along with this one: the rest of its "Try it"."""
    below = [other for other in cells if other.position > cell.position]
    return [other for other in below if cell.in_try_it and other.in_try_it]
