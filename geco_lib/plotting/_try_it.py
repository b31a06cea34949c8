"""What every "Try it" of the book shares: a slip in a value becomes one sentence."""

import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import matplotlib.pyplot as plt

from .._checks import Array, finite_array, number
from ..schemes import Scheme, as_scheme


class Slip(ValueError):
    """A reader's value cannot be used. The sentence names it, and the remedy."""


def _is_our_sentence(message: object, frame: FrameType) -> bool:
    # Python and NumPy also complain from our frames, but never with a full stop.
    module = frame.f_globals.get("__name__", "")
    return module.startswith("geco_lib.") and str(message).endswith(".")


@contextmanager
def try_it() -> Iterator[None]:
    """Print a `Slip` in place of a traceback and a half-drawn figure.

    The library's own warnings are printed as sentences too, each once. Any other error
    or warning is a fault of the code and not of the reader, and passes unchanged.

    Examples
    --------
    >>> from geco_lib.plotting import read_number, try_it
    >>> @try_it()
    ... def halve(step):
    ...     print(read_number("step", step, 0.01, 100) / 2)
    >>> halve(0)
    step = 0 is out of range; choose a number from 0.01 to 100.
    """
    figures = set(plt.get_fignums())
    show_warning = warnings.showwarning
    notes = []

    def note(message: Warning | str, *details: object) -> None:
        # Between this frame and the one that warns lies one of the warnings module.
        if _is_our_sentence(message, sys._getframe(2)):
            notes.append(f"Note: {message}")
        else:
            show_warning(message, *details)  # type: ignore[arg-type]

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = note  # type: ignore[assignment]
            yield
    except Slip as slip:
        for figure in set(plt.get_fignums()) - figures:
            plt.close(figure)
        notes = [str(slip)]
    for sentence in dict.fromkeys(notes):
        print(sentence)


@contextmanager
def blame(name: str) -> Iterator[None]:
    """Make a refusal by the library a `Slip` in the reader's variable `name`.

    Put it only around a call that takes that value as the reader gave it.
    """
    try:
        yield
    except (TypeError, ValueError) as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if isinstance(error, Slip) or not _is_our_sentence(error, frame):
            raise
        named = str(error).startswith((f"{name} ", f"{name}["))
        raise Slip(error if named else f"Check {name}: {error}") from error


def read_scheme(name: str, value: Scheme | str) -> Scheme:
    """Return the scheme that a reader gave as an object, or by name in any case."""
    with blame(name):
        return as_scheme(value)


def read_number(name: str, value: object, low: float, high: float) -> float:
    """Return a reader's number, which must lie from `low` to `high`."""
    with blame(name):
        result = number(value, name)
    if not low <= result <= high:
        raise Slip(
            f"{name} = {result:.10g} is out of range; "
            f"choose a number from {low:g} to {high:g}."
        )
    return result


def read_numbers(
    name: str, value: object, low: float, high: float, size: int | range
) -> Array:
    """Return a reader's list of such numbers. A range allows several sizes.

    A single number counts as a list of one.
    """
    with blame(name):
        array = finite_array(value, name)
    array = array if array.ndim else array[None]
    sizes = [size] if isinstance(size, int) else size
    if array.ndim != 1 or len(array) not in sizes:
        count = size if isinstance(size, int) else f"{size[0]} to {size[-1]}"
        raise Slip(f"{name} is not a list of {count} numbers; give one, in brackets.")
    for k, entry in enumerate(array):
        read_number(f"{name}[{k}]", entry, low, high)
    return array
