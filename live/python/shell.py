"""Run a page's cells as a notebook would, and report what they show.

It needs nothing of the browser, so the tests and the benchmark run it in CPython too.
"""

import builtins
import linecache
import symtable
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ipython_stand_in
import magics
import matplotlib.pyplot as plt
from cell_outputs import Outputs, Send, Stream
from tracebacks import cell_file, short_traceback


def _short_warning(message: object, category: type, *place: object) -> str:
    return f"{category.__name__}: {message}\n"


class Shell:
    """The Python behind one page.

    ``send(kind, data, forms)`` gets each output as it comes. The kinds are "stdout",
    "stderr", "value", "html", "png" and "traceback". Only "html" is markup, and only it
    has `forms`: the JSON that a notebook would store for it.
    """

    def __init__(self, send: Send) -> None:
        self._outputs = Outputs(send)
        self._names: dict[str, object] = {}
        self._bound_by: dict[int, dict[str, object]] = {}

    def run(self, position: int, source: str) -> str:
        """Run the cell at this place in the page; return "ok", "check" or "error"."""
        self._outputs.begin_cell()
        # A cell sees the names as the cells above left them, whatever has run since.
        # So a later cell that reuses a name cannot change an earlier cell's result.
        before: dict[str, object] = {"__name__": "__main__"}
        for above in sorted(self._bound_by):
            if above < position:
                before.update(self._bound_by[above])
        self._names.clear()
        self._names.update(before)
        assigned: set[str] = set()
        try:
            assigned = _assigned_names(magics.to_python(source), cell_file(position))
            with self._as_in_a_notebook():
                self._execute(source, cell_file(position))
                self._show_figures()
        except BaseException as error:  # exit() too must not end the page's Python
            plt.close("all")
            self._outputs.traceback(short_traceback(error, position))
            return "check" if isinstance(error, AssertionError) else "error"
        finally:
            self._outputs.flush()
            self._bound_by[position] = {
                name: value
                for name, value in self._names.items()
                if name in assigned or name not in before or before[name] is not value
            }
        return "ok"

    def _execute(self, source: str, file: str) -> None:
        # Tracebacks and inspect.getsource read the cell's lines from here.
        linecache.cache[file] = (len(source), None, source.splitlines(True), file)
        value = magics.evaluate(source, file, self._names)
        if value is not None:
            self._outputs.display(value)

    @contextmanager
    def _as_in_a_notebook(self) -> Iterator[None]:
        ipython = ipython_stand_in.modules(self._outputs.display)
        hooks: list[tuple[dict[str, Any], str, object]] = [
            (vars(sys), "stdin", ipython_stand_in.NoKeyboard()),
            (vars(sys), "stdout", Stream("stdout", self._outputs)),
            (vars(sys), "stderr", Stream("stderr", self._outputs)),
            (vars(sys), "breakpointhook", ipython_stand_in.no_debugger),
            (vars(builtins), "display", self._outputs.display),
            *((sys.modules, name, module) for name, module in ipython.items()),
            # Pyplot sets attributes on its `show`, which a method would refuse.
            (vars(plt), "show", lambda *_, **__: self._show_figures()),
            (vars(warnings), "formatwarning", _short_warning),
        ]
        with ExitStack() as undo:
            for names, name, hook in hooks:
                if name in names:
                    undo.callback(names.update, {name: names[name]})
                else:
                    undo.callback(names.pop, name)
                names[name] = hook
            # Python gives a warning only once, until the filters are touched.
            with warnings.catch_warnings():
                pass
            yield

    def _show_figures(self) -> None:
        self._outputs.display(*map(plt.figure, plt.get_fignums()))


def _assigned_names(source: str, file: str) -> set[str]:
    symbols = symtable.symtable(source, file, "exec").get_symbols()
    return {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}
