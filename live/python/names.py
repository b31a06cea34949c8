"""Find the names that a cell takes from other cells, and those that it gives them.

From these the page knows which results an edit has outdated.
"""

import dis
import re
import warnings
from collections.abc import Iterator
from types import CodeType

from magics import to_python


def _inner_reads(code: CodeType) -> Iterator[str]:
    """Yield the global names that the functions and classes in this code read."""
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            for step in dis.get_instructions(inner):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    yield step.argval
            yield from _inner_reads(inner)


def reads_and_binds(source: str) -> tuple[list[str], list[str]]:
    """Return the names that a cell reads before it binds them, and all it binds."""
    try:
        python = to_python(source)
        # The run itself has already shown any warning.
        with warnings.catch_warnings(action="ignore"):
            code = compile(python, "<cell>", "exec")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return [], []  # the cell has not run
    reads: set[str] = set()
    binds: set[str] = set()
    for step in dis.get_instructions(code):
        if step.opname in ("STORE_NAME", "STORE_GLOBAL"):
            binds.add(step.argval)
        elif step.opname in ("LOAD_NAME", "LOAD_GLOBAL") and step.argval not in binds:
            reads.add(step.argval)
    # The code after a % command is only a string here, so any word may be a name.
    commands = set(source.split("\n")) - set(python.split("\n"))
    words = re.findall(r"\w+", " ".join(commands))
    reads.update({*_inner_reads(code), *words} - binds)
    return sorted(reads), sorted(binds)
