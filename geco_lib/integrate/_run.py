"""A run, its cells, and the stretches of time into which it is divided.

A stretch lasts from one switch of f to the next. No step passes the end of its stretch,
and f is never asked for its value at a switch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import EPS, Array, PerCell, finite_array
from ..schemes import Scheme, SystemLike, as_scheme, as_system

SWITCH_ROUND_OFF = 16 * EPS  # The time of a switch is known to this share of itself.
INSET = 1e-6  # Beside a switch, f is evaluated this share of a step further inside.
LEAST_STEP = 1e-200  # At t = 0, a step this short times a rate does not yet underflow.
FEWEST_STEPS = 2  # A single step in a stretch could not keep away from both its ends.
_MOST_MARGIN = 5  # A margin takes at most a fifth of a stretch, so over half is left.
_OPEN_END = 1e100  # This time stands in for the end of a span that has none.


class Run:
    """What a run was given, checked, and how far it has come.

    Its span may end at infinity. With adaptive steps each cell has a time of its own.
    """

    def __init__(
        self,
        method: Scheme | str,
        system: SystemLike,
        y0: object,
        span: tuple[float, float] = (0.0, np.inf),
        breakpoints: ArrayLike | None = None,
    ) -> None:
        scheme = as_scheme(method)
        # With a copy, the caller's array and the run cannot alter each other.
        self.y = self.y_start = as_system(system).read_state(y0, "y0").copy()
        self.system = scheme.accept(system, self.y, "y0")
        self.scheme = scheme.prepared(self.system, self.y)
        self.names = self.system.names_for(len(self.y))
        self.each = _cell_wise(self.y[0])
        self.is_open = span[1] == np.inf
        self.span = Stretch(span[0], _OPEN_END if self.is_open else span[1])
        self.has_breakpoints = breakpoints is not None
        times = finite_array(breakpoints if self.has_breakpoints else (), "breakpoints")
        inside = times[(self.span.start < times) & (times < self.span.stop)]
        #: The ends of the span and the breakpoints between. No step passes these.
        self.stops = np.array([self.span.start, *np.unique(inside), self.span.stop])
        self.t: PerCell = self.span.start
        self.factor: PerCell = 1.0  #: What the latest step multiplied dt by.
        self.nfev = self.nlu = 0
        self.failure: str | None = None  #: Why the first cell to stop early did so.

    def horizon(self) -> PerCell:
        """Return the span, or for an open end the time so far and one unit more."""
        return self.t - self.span.start + 1 if self.is_open else self.span.length

    def slope(self, t: PerCell, y: Array) -> Array:
        """Return f outside a step, and count the evaluation."""
        self.nfev += 1
        return self.system.slope(t, y)

    def label(self, species: int | np.integer, cell: PerCell = 0) -> str:
        """Return the name of a species, with its cell if there are several."""
        name = self.names[species]
        return f"{name} in cell {cell}" if self.y.ndim == 2 else name


def column(values: Array, cell: PerCell) -> Array:
    """Return the part of an array shaped like the state that belongs to `cell`."""
    return values.reshape(len(values), -1)[:, cell]


def entry(value: PerCell, cell: PerCell) -> PerCell:
    """Return the number for `cell`, given one for each cell or one for all."""
    return np.take(value, cell, mode="clip")


class _CellWise(NamedTuple):
    """Operations on a number for each cell. For one state NumPy's are too slow."""

    minimum: Callable[[PerCell, PerCell], PerCell]
    maximum: Callable[[PerCell, PerCell], PerCell]
    where: Callable[[PerCell, PerCell, PerCell], PerCell]
    any: Callable[[PerCell], bool | np.bool_]


def _cell_wise(value: PerCell) -> _CellWise:
    """Return the operations that suit `value`."""
    if isinstance(value, np.ndarray):
        return _CellWise(np.fmin, np.fmax, np.where, np.any)
    return _CellWise(min, max, lambda condition, a, b: a if condition else b, bool)


class Stretch:
    """The time from `start` to `stop`, at both of which f may switch."""

    def __init__(self, start: PerCell, stop: PerCell) -> None:
        self.start, self.stop, self.length = start, stop, stop - start
        self._each = each = _cell_wise(start)
        # Round-off cannot put a switch between `first` and `last`.
        most = self.length / _MOST_MARGIN
        self.first = start + each.minimum(SWITCH_ROUND_OFF * abs(start), most)
        self.last = stop - each.minimum(SWITCH_ROUND_OFF * abs(stop), most)

    def inside(self, t: PerCell, reach: PerCell) -> PerCell:
        """Return the time to give a scheme that evaluates f from `t` to `t + reach`.

        That is `t`, unless the step touches an end. The shift is too small to matter.
        """
        t = self._each.maximum(t, self.first + INSET * reach)
        return self._each.minimum(t, self.last - (1 + INSET) * reach)
