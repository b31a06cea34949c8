"""IPython's additions to Python: lines with %, ! and ?.

Each becomes a call of `run` on the same line, which does it or says that it cannot.
"""

import ast
import inspect
import re
import reprlib
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

import numpy as np
from ipython_stand_in import PACKAGES, NotOnThisPage

_CELL_MAGIC = re.compile(r"(\s*)(%%\w+)(.*)", re.S)
_COMMAND = re.compile(r"(\s*(?:[\w, ]+=\s*)?)(%+\w+|!)(.*)")
_QUESTION = re.compile(r"(\s*)(\?{0,2})([\w.]*)(?:\(\))?(\?{0,2})\s*(?:#.*)?")
_TIMEIT_OPTION = re.compile(r"[ \t]*-([nr]) *([1-9]\d*)")
_TIMEIT_RUNS = 7  # as in IPython


def _call(start: str, command: str, argument: str) -> str:
    return f"{start}__import__('magics').run({command!r}, {argument!r})"


def _line_as_python(line: str) -> str:
    if command := _COMMAND.fullmatch(line):
        return _call(*command.groups())
    if question := _QUESTION.fullmatch(line):
        indent, before, name, after = question.groups()
        if before or after:
            return _call(indent, before or after, name)
    return line


def to_python(source: str) -> str:
    """Return a cell as plain Python, with each line in its place."""
    if whole := _CELL_MAGIC.fullmatch(source):
        return _call(*whole.groups())
    # Only a line that Python refuses is rewritten, so "%" in a string or sum is safe.
    lines = source.split("\n")
    while True:
        try:
            # The cell's own compilation gives any warning, with the cell's name.
            with warnings.catch_warnings(action="ignore"):
                ast.parse("\n".join(lines))
            break
        except SyntaxError as error:
            k = min(error.lineno or 1, len(lines)) - 1
        rewritten = _line_as_python(lines[k])
        if rewritten == lines[k]:
            break
        lines[k] = rewritten
    return "\n".join(lines)


def evaluate(source: str, file: str, names: dict[str, object]) -> object:
    """Run code, and return the value of its last line unless a semicolon hides it."""
    tree = ast.parse(to_python(source), file)
    last = tree.body[-1] if tree.body else None
    if not isinstance(last, ast.Expr) or source.rstrip().endswith(";"):
        exec(compile(tree, file, "exec"), names)
        return None
    tree.body.pop()
    exec(compile(tree, file, "exec"), names)
    return eval(compile(ast.Expression(last.value), file, "eval"), names)


def run(command: str, argument: str) -> object:
    """Carry out a command for the cell that calls this."""
    if command.lstrip("%") in ("pip", "conda") or re.match(
        r"!\s*pip", command + argument
    ):
        raise NotOnThisPage("pip and conda", PACKAGES)
    if command == "!":
        raise NotOnThisPage("a terminal for commands with !")
    if command not in _COMMANDS:
        raise NotOnThisPage(command, "It has %time, %timeit and name? for help.")
    return _COMMANDS[command](argument, sys._getframe(1))


def _visible_names(caller: FrameType) -> dict[str, object]:
    if caller.f_locals is caller.f_globals:
        return caller.f_globals
    return {**caller.f_globals, **caller.f_locals}


def _duration(seconds: float) -> str:
    for unit in ("s", "ms", "μs"):
        if seconds >= 1:
            return f"{seconds:.3g} {unit}" if seconds < 100 else f"{seconds:.0f} {unit}"
        seconds *= 1000
    return f"{seconds:.3g} ns"


def _time(code: str, caller: FrameType) -> object:
    # Under the cell's name and at its own lines, so that a traceback quotes it.
    placed = "\n" * (caller.f_lineno - 1) + code.lstrip(" ")
    start = time.perf_counter()
    value = evaluate(placed, caller.f_code.co_filename, _visible_names(caller))
    print(f"Wall time: {_duration(time.perf_counter() - start)}")
    return value


def _timeit(code: str, caller: FrameType) -> None:
    options = {}
    while option := _TIMEIT_OPTION.match(code):
        options[option[1]] = int(option[2])
        code = code[option.end() :]
    if unknown := re.match(r" *(-[a-z]) +[\w(]", code):
        raise NotOnThisPage(f"%timeit {unknown[1]}", "It has -n and -r, from 1 up.")
    # After %%timeit, the rest of the first line is the set-up.
    setup, _, statement = code.lstrip(" ").partition("\n")
    if not statement:
        setup, statement = "", setup
    timer = timeit.Timer(statement, setup, globals=_visible_names(caller))
    loops = options.get("n") or timer.autorange()[0]
    runs = options.get("r", _TIMEIT_RUNS)
    times = np.array(timer.repeat(runs, loops)) / loops
    print(
        f"{_duration(times.mean())} ± {_duration(times.std())} "
        f"per loop (mean ± std. dev. of {runs} runs, {loops:,} loops each)"
    )


def _matplotlib(backend: str, caller: FrameType) -> None:
    if backend.split("#")[0].strip() not in ("", "inline"):
        raise NotOnThisPage(f"%matplotlib{backend}", "Its figures are always inline.")


def _describe(name: str, caller: FrameType) -> None:
    if not name:
        print("Write a name before the question mark, as in gl.solve?")
        return
    value = eval(name, _visible_names(caller))
    with suppress(TypeError, ValueError):  # Not all that has a name has a signature.
        print(f"Signature: {name}{inspect.signature(value)}")
    print(f"Type: {type(value).__name__}")
    if not callable(value):
        print(f"Value: {reprlib.repr(value)}")
    print(f"\n{inspect.getdoc(value) or 'It has no docstring.'}")


def _show_source(name: str, caller: FrameType) -> None:
    try:
        print(inspect.getsource(eval(name or "None", _visible_names(caller))), end="")
    except (OSError, TypeError):  # It was not written in Python.
        _describe(name, caller)


_COMMANDS: dict[str, Callable[[str, FrameType], object]] = {
    "%time": _time,
    "%%time": _time,
    "%timeit": _timeit,
    "%%timeit": _timeit,
    "%matplotlib": _matplotlib,
    "?": _describe,
    "??": _show_source,
}
