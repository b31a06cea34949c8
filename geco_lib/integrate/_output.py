"""What a run reports: every step or the states at chosen times, and its progress."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, PerCell, finite_array
from ..systems import StepFailure
from ._run import Run, column, entry

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """What `solve` returns.

    Fields
    ------
    t : (n,) ndarray
        The output times.
    y : (N, n) ndarray, or (N, m, n) for m cells
        The states. A cell that stopped early has NaN at the times it did not reach.
    success : bool
        Whether the end of the span was reached.
    message : str
        Why the run ended.
    nfev : int
        The number of evaluations of the right-hand side; one serves all cells.
    step_factor : (n - 1,) ndarray, or (m, n - 1)
        The factor that the scheme put on Δt, averaged between output times. A value
        far from 1 means that the scheme's clock ran slow or fast.
    t_last, y_last
        Where the run stopped, whether or not that is an output time.
    names : tuple of str
        The names of the species.
    method : str
        The name of the scheme.

    Examples
    --------
    >>> sir = gl.problems.sir()
    >>> run = gl.solve(sir.system, (0, 20), sir.y0, t_eval=[0, 5, 20])
    >>> run.success, run.names, run.y.shape
    (True, ('S', 'I', 'R'), (3, 3))
    """

    t: Array
    y: Array
    success: bool
    message: str
    nfev: int
    step_factor: Array
    t_last: PerCell
    y_last: Array
    names: tuple[str, ...]
    method: str

    def __repr__(self) -> str:
        return f"<Solution by {self.method}, y of shape {self.y.shape}. {self.message}>"

    def plot(
        self, ax: "Axes | None" = None, *, cell: int = 0, **style: object
    ) -> "Axes":
        """Draw each species of one cell against time, and return the axes.

        `style` goes to Matplotlib's ``plot``.
        """
        from ..plotting import plot_species  # Matplotlib loads only when it is used

        y = self.y if self.y.ndim == 2 else self.y[:, cell]
        return plot_species(self.t, y, self.names, ax=ax, **style)


def interpolate(t: PerCell, t0: PerCell, t1: PerCell, y0: Array, y1: Array) -> Array:
    """Return the convex combination of two states.

    It is as accurate as a second-order scheme, and is positive and conservative
    because they are.
    """
    theta = (t - t0) / (t1 - t0)
    return (1 - theta) * y0 + theta * y1


def rows_allowed(y: Array, rows: int, limit: float, remedy: str) -> int:
    """Return how many output times fit in `limit` bytes, and refuse more `rows`."""
    row_bytes = y.itemsize * (y.size + y[0].size + 1)  # the state, its factors and t
    if rows * row_bytes > limit:
        raise ValueError(
            f"The output of {rows:.3g} times would take {rows * row_bytes:.3g} bytes, "
            f"over the limit {remedy}."
        )
    return int(limit // row_bytes)


class EveryStep:
    """Store each step, in arrays that begin with `rows` and grow when they are full."""

    def __init__(self, run: Run, rows: int, limit: float) -> None:
        remedy = f"max_output_bytes = {limit:.3g}; pass a larger dt, or t_eval"
        self._max_rows = rows_allowed(run.y, rows, limit, remedy)
        shapes = (), run.y.shape, run.y.shape[1:]  # of a time, a state and a factor
        self._arrays = [np.empty((rows, *shape)) for shape in shapes]
        self._rows = 0
        self.add(run)

    def add(self, run: Run) -> None:
        n = self._rows
        room = self._max_rows - n
        if room == 0:
            raise StepFailure(
                "The output has reached max_output_bytes. Pass t_eval to keep fewer "
                "times, or raise the limit."
            )
        if n == len(self._arrays[0]):
            # With doubling, all the copies together cost no more than the last two.
            self._arrays = [np.concatenate([a, a[:room]]) for a in self._arrays]
        times, states, factors = self._arrays
        times[n] = run.t
        states[n] = run.y
        factors[n] = run.factor
        self._rows = n + 1

    def result(self) -> tuple[Array, Array, Array]:
        t, y, factors = (np.moveaxis(a[: self._rows], 0, -1) for a in self._arrays)
        return t, y, factors[..., 1:]  # No step led to the start.


class AtTimes:
    """Store the states at given times. Each cell may be at a time of its own."""

    def __init__(self, run: Run, t_eval: ArrayLike, limit: float) -> None:
        self._times = times = finite_array(t_eval, "t_eval").copy()
        if times.ndim != 1 or times.size == 0 or (np.diff(times) <= 0).any():
            raise ValueError(
                "t_eval is not an increasing list of times; pass np.unique(t_eval), "
                "with at least one time."
            )
        if times[0] < run.span.start or times[-1] > run.span.stop:
            raise ValueError(
                f"t_eval runs from {times[0]} to {times[-1]}, outside t_span; keep it "
                f"within [{run.span.start}, {run.span.stop}]."
            )
        remedy = f"max_output_bytes = {limit:.3g}; pass fewer times in t_eval"
        rows_allowed(run.y, len(times), limit, remedy)
        self._states = np.full((len(run.y), run.y[0].size, len(times)), np.nan)
        # A cell's clock is the sum of factor * dt. Its slope is the mean factor.
        self._clocks = np.full(self._states.shape[1:], np.nan)
        done = times.searchsorted(run.span.start, side="right")
        self._states[..., :done] = run.y.reshape(len(run.y), -1, 1)
        self._clocks[:, :done] = 0
        # The latest time, state and clock, and the number of output times up to it.
        self._latest: tuple[PerCell, ...] = run.t, run.y, 0.0, done

    def add(self, run: Run) -> None:
        t, y, clock, done_before = self._latest
        new_clock = clock + run.factor * (run.t - t)
        done = self._times.searchsorted(run.t, side="right")
        if np.count_nonzero(done > done_before):
            # One entry for each pair of a cell and an output time in its step.
            cells = np.repeat(np.arange(len(self._clocks)), done - done_before)
            place_in_step = np.arange(len(cells)) - cells.searchsorted(cells)
            outputs = entry(done_before, cells) + place_in_step
            times = self._times[outputs], entry(t, cells), entry(run.t, cells)
            states = column(y, cells), column(run.y, cells)
            self._states[:, cells, outputs] = interpolate(*times, *states)
            clocks = entry(clock, cells), entry(new_clock, cells)
            self._clocks[cells, outputs] = interpolate(*times, *clocks)
        self._latest = run.t, run.y, new_clock, done

    def result(self) -> tuple[Array, Array, Array]:
        _, y_last, _, done = self._latest
        # A cell that stopped early keeps NaN at the times that only others reached.
        t = self._times[: np.max(done)]
        y = self._states[..., : len(t)].reshape(*y_last.shape, len(t))
        clocks = self._clocks[:, : len(t)].reshape(y.shape[1:])
        return t, y, np.diff(clocks) / np.diff(t)


def draw_progress(run: Run, shown: int) -> int:
    """Return the per cent done, and redraw the bar if that is more than `shown`."""
    percent = int(100 * ((np.min(run.t) - run.span.start) / run.span.length))
    if percent > shown:
        bar = "#" * (percent // 4)  # 25 marks fit any terminal
        print(f"\r[{bar:<25}] {percent:3d}%", end="", file=sys.stderr, flush=True)
    return percent
