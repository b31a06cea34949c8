"""The step control, shared by `solve` and the SciPy solvers in `ivp`.

Every quantity is a number for one state and an array for many cells, each of which
takes its own steps.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import EPS, Array, PerCell, count, positive, real_array
from ..schemes import Step
from ..systems import StepFailure, System, difference_quotient
from ._causes import FOR_STIFF, Attempt, goes_negative
from ._pulses import PulseSearch
from ._run import FEWEST_STEPS, LEAST_STEP, Run, Stretch, column, entry
from ._tolerance import LEAST_NORMAL, SAFETY, Tolerance

MAX_STEPS = 1_000_000  # That many take about a minute on a small system.
_MOST_CHANGE = 5.0  # An error estimate says little about a step further off than this.
# A stretch begins with a step that moves no species by more than this many tolerances,
# and covers at most this share of the span, since f may be 0 for only a moment.
_FIRST_MOVE, _FIRST_SHARE = 10, 1e-4
_FORCED_STEPS = 100  # A forcing that is off now is looked at so often in the span.
_WINDOW = 1000  # The progress is reviewed after so many attempts, which costs little.
_AT_REST = 1e-9  # A smaller relative change over a window is round-off.
_STIFF_RATIO = 200  # A process is idle if it relaxes this much faster than y moves.
_NUDGE = 1e-6  # This share of an amount gives a difference quotient six digits.
_RESOLUTION = 8 * EPS  # A step below this share of the time is lost in round-off.
_WORTH_A_RESTART = 100  # A stretch of fewer least steps has hardly moved the time.
_DECIMALS = 100  # A message rounds t to these, so a few least steps after 0 read as 0.


class Control(NamedTuple):
    """The arguments of `solve` that steer adaptive steps, as the user gave them."""

    rtol: ArrayLike
    atol: ArrayLike
    first_step: float | None
    max_step: float
    max_steps: int


class AdaptiveSteps:
    """Move a run on by steps whose size follows the tolerance.

    Each cell is in a stretch of its own. Steps are added to the time elapsed in that
    stretch, so they can be as short after a late start or a late switch as after t = 0.
    """

    planned = 0  #: No step is known beforehand.

    def __init__(self, run: Run, control: Control) -> None:
        if not run.scheme.adaptive:
            raise ValueError(
                f"dt is missing, and {run.scheme.name} has no error estimate to choose "
                "it by. Pass dt, or use a method that has one, such as BBKS2."
            )
        self._run, self._tolerance = run, Tolerance(run, control.rtol, control.atol)
        unlimited = np.array_equal(real_array(control.max_step, "max_step"), np.inf)
        self._max_step = np.inf if unlimited else positive(control.max_step, "max_step")
        self._may_miss_forcing = unlimited and not run.system.is_autonomous
        self._max_steps, self._attempts = count(control.max_steps, "max_steps"), 0
        #: The next step to try, or 0 until it has been chosen.
        self.dt: PerCell = 0
        if control.first_step is not None:
            self.dt = positive(control.first_step, "first_step")
        self._growth: PerCell = _MOST_CHANGE
        run.t = np.full(run.y.shape[1:], run.t)[()]
        self._stretch, self._elapsed = Stretch(run.t, run.t), np.zeros_like(run.t)[()]
        self._next_peak: Callable[[PerCell], PerCell] = lambda t: np.inf
        self._running: PerCell = run.t < run.span.stop
        self._reviewed = run.t, run.y

    def require_enough_steps(self) -> None:
        """Refuse a `max_step` with which the run could never reach its end."""
        needed = self._run.span.length / self._max_step
        if needed > self._max_steps:
            raise ValueError(
                f"max_step = {self._max_step:g} is too small: t_span would take "
                f"{needed:.3g} steps, over the limit max_steps = {self._max_steps}. "
                "Pass a larger max_step, or raise the limit."
            )

    def __iter__(self) -> Iterator[None]:
        """Take the steps, and pause after each."""
        while self.advance():
            yield

    def advance(self) -> bool:
        """Try steps until some cell's time moves. Return False if none is running."""
        t, some = self._run.t, self._run.each.any
        while some(self._running):
            self._attempts += 1
            try:
                if self._attempts == 1:
                    self._begin()
                self._attempt()
            except StepFailure as error:  # f fails at a state that the run has reached.
                self._stop(True, str(error))
            if self._attempts % _WINDOW == 0 or self._attempts >= self._max_steps:
                self._review()
            if some(self._run.t > t):
                return True
        return False

    def doubt(self) -> str | None:
        """Return why the finished run should not be trusted, if there is a reason."""
        return None if self._run.failure else self._tolerance.doubt()

    def _begin(self) -> None:
        """Do the part of the set-up that evaluates f, and so may fail."""
        run, system, given = self._run, self._run.system, self.dt
        if isinstance(system, System) and not (system.is_autonomous or run.is_open):
            self._next_peak = PulseSearch(system, run).next_peak(self._longest_step())
        self._start_afresh(self._running, is_start=True)
        self.dt = given or self.dt

    def _start_afresh(self, cells: PerCell, is_start: bool = False) -> None:
        """Let `cells` begin a stretch with a short step, and look for their seeds.

        It lasts up to the next stop, switch or peak of a smooth pulse.
        """
        run, tolerance, old = self._run, self._tolerance, self._stretch
        t, (_, _, where, some) = run.t, run.each
        if not some(cells):
            return
        stop = run.stops[run.stops[:-1].searchsorted(t, side="right")]
        switch = np.maximum(run.system.next_switch(t), np.nextafter(t, np.inf))
        peak = self._next_peak(t)
        stop = where(cells, np.minimum(stop, np.minimum(switch, peak)), old.stop)
        self._stretch = Stretch(where(cells, t, old.start), stop)
        self._elapsed = where(cells, np.float64(0), self._elapsed)
        self._before_stop = np.nextafter(stop, -np.inf)

        if is_start:
            tolerance.resolve_start(self._slope)
        # A smooth pulse brings half of its seed before its peak, so look ahead to that.
        if some(cells & (stop == peak)):
            at_peak = partial(run.slope, self._stretch.last)
            tolerance.resolve_growth(at_peak, cells & (stop == peak))
        slope = tolerance.resolve_growth(self._slope, cells)
        speed = (np.abs(slope) / tolerance.at(run.y)).max(axis=0)
        first = np.fmin(_FIRST_MOVE / speed, _FIRST_SHARE * run.horizon())
        self.dt = where(cells, first, self.dt)
        self._growth = where(cells, _MOST_CHANGE, self._growth)

    def _attempt(self) -> None:
        """Try one step in each running cell."""
        run, y = self._run, self._run.y
        minimum, maximum, where, some = run.each
        least = _RESOLUTION * self._elapsed + LEAST_STEP
        dt = maximum(minimum(self.dt, self._longest_step()), least)
        t, dt = self._fit(dt, run.scheme.last_node)
        run.nfev += run.scheme.evaluations
        try:
            step = Step(*run.scheme.advance(run.system, t, y, dt))
        except StepFailure as error:  # A shorter step may avoid it.
            self.dt = dt / _MOST_CHANGE
            self._stop(self._attempts >= self._max_steps, str(error))
            self._retry_or_stop(dt <= 2 * least, str(error))
            return
        run.nlu += step.factorisations
        # A species that decays out of the normal floats underflows at once. With the
        # few digits of a subnormal it would turn the factor into noise.
        if step.y.item(step.y.argmin()) < LEAST_NORMAL:
            step.y[(step.y > 0) & (step.y < np.minimum(y, LEAST_NORMAL))] = 0
        excess = self._tolerance.excess(step, dt, self._elapsed)
        accepted = self._running & (excess <= 1)
        # The excess grows like dt². Just after a rejection, the step may not grow.
        change = maximum(1 / _MOST_CHANGE, SAFETY * excess**-0.5)
        self.dt = dt * minimum(change, self._growth)
        self._growth = where(accepted, _MOST_CHANGE, 1.0)
        run.y = where(accepted, step.y, y)
        run.factor = where(accepted, step.factor, 1.0)
        rejected = self._running ^ accepted  # On one state, ~ costs twenty times more.
        if some(rejected):
            self._stop_if_drained(rejected & (step.factor == 0), step.slope)
            why = partial(Attempt(run, t, y, step.slope, dt).why_no_step, excess)
            self._retry_or_stop(rejected & (dt <= 2 * least), why)
        self._move(accepted, dt)

    def _move(self, cells: PerCell, dt: PerCell) -> None:
        """Move the time of `cells` on by `dt`, which may end a stretch or the run."""
        run, stretch = self._run, self._stretch
        minimum, _, where, some = run.each
        landed = cells & (dt >= stretch.length - self._elapsed)
        self._elapsed = where(cells, self._elapsed + dt, self._elapsed)
        # Round-off in this sum must not bring a cell to the switch before it lands.
        inside = minimum(stretch.start + self._elapsed, self._before_stop)
        run.t = where(landed, stretch.stop, where(cells, inside, run.t))
        if some(landed):
            finished = landed & (run.t == run.span.stop)
            self._stop(finished & run.is_open, "No event has ended the open span.")
            self._running = self._running & ~finished
            self._start_afresh(landed & self._running)

    def _fit(self, dt: PerCell, last_node: float = 1.0) -> tuple[PerCell, PerCell]:
        """Shorten a step to its stretch. Return the time to give the scheme, and it."""
        run, stretch = self._run, self._stretch
        dt = run.each.minimum(dt, stretch.length - self._elapsed)
        if run.system.is_autonomous:
            return run.t, dt
        dt = run.each.minimum(dt, stretch.length / (FEWEST_STEPS * last_node))
        return stretch.inside(run.t, last_node * dt), dt

    def _longest_step(self) -> PerCell:
        # While a forcing is off, the steps would grow and pass over its next pulse.
        if self._may_miss_forcing:
            return self._run.horizon() / _FORCED_STEPS
        return self._max_step

    def _slope(self, y: Array) -> Array:
        """Return f just after the present time."""
        now, _ = self._fit(_FIRST_SHARE * self._run.horizon())
        return self._run.slope(now, y)

    def _retry_or_stop(self, cells: PerCell, why: str | Callable[[int], str]) -> None:
        """Deal with `cells`, which have failed at the least step.

        The cause may be a jump in f. A new stretch allows shorter steps, and is worth
        a try if it begins at a really later time than the present one did.
        """
        # Near t = 0 the floats resolve any time, so there ask for far more steps.
        least = _WORTH_A_RESTART * _RESOLUTION * abs(self._run.t) + LEAST_STEP**0.5
        self._stop(cells & (self._elapsed <= least), why)
        self._start_afresh(cells & self._running)

    def _stop_if_drained(self, frozen: PerCell, slope: Array) -> None:
        """Stop those `frozen` cells in which f points below zero."""
        if self._run.each.any(frozen):
            falling = np.where(self._run.y == 0, slope, 0)
            why = partial(goes_negative, self._run, falling, "here")
            self._stop(frozen & (falling.min(axis=0) < 0), why)

    def _review(self) -> None:
        """Give up where the last attempts show that the budget cannot suffice."""
        run, (t_old, y_old) = self._run, self._reviewed
        self._reviewed = run.t, run.y
        gained, moved = run.t - t_old, np.abs(run.y - y_old)
        advice = "" if run.scheme.stiff else f"; if it is stiff, {FOR_STIFF}"
        self._stop(
            self._attempts >= self._max_steps,
            f"max_steps = {self._max_steps} steps were tried. Raise it, or solve the "
            f"problem with looser rtol and atol{advice}.",
        )
        if not run.scheme.stiff:
            self._stop_if_stiff(gained, np.fmax(moved / (run.y + y_old), 0).max(axis=0))
        # Before a wall in the state, steps too short to change it are all accepted.
        idle = (moved < self._tolerance.at(run.y)).all(axis=0)
        self._stop(
            idle & (gained <= _WINDOW * _RESOLUTION * np.abs(run.t)),
            "No step is small enough for the tolerance: the rates jump or are not "
            "defined just beyond this state.",
        )

    def _stop_if_stiff(self, gained: PerCell, motion: PerCell) -> None:
        """Stop where a fast, idle process held a window of steps to the time `gained`.

        `motion` is the largest relative change of a species over that window.
        """
        run, y, left = self._run, self._run.y, self._run.span.stop - self._run.t
        # An open span has no end to reach, so ask for a change of 100 % instead.
        needed = _WINDOW * (1 / motion if run.is_open else left / gained)
        hopeless = self._running & (needed > self._max_steps - self._attempts)
        hopeless &= self.dt < self._longest_step()  # Or else max_step is the cause.
        if run.is_open and not run.system.is_autonomous:
            hopeless &= motion > _AT_REST  # Or else it may be waiting for its forcing.
        if not run.each.any(hopeless):
            return
        derivative = partial(difference_quotient, self._slope, y, self._slope(y))
        nudges = _NUDGE * (np.abs(y) + self._tolerance.at(y))
        rates = -np.array([derivative(i, nudge)[i] for i, nudge in enumerate(nudges)])
        fastest = rates.max(axis=0)

        def why(cell: int) -> str:
            if run.is_open and entry(motion, cell) <= _AT_REST:
                return "The solution is at rest, and no event has ended the open span."
            return (
                f"The problem is stiff: {run.names[column(rates, cell).argmax()]} "
                f"relaxes in a time of {1 / entry(fastest, cell):.0e}, far faster than "
                f"the solution moves, and {run.scheme.name} would need about "
                f"{entry(needed, cell):.0e} more steps. Instead, {FOR_STIFF}."
            )

        self._stop(hopeless & (fastest * gained > _STIFF_RATIO * motion), why)

    def _stop(self, cells: PerCell, why: str | Callable[[int], str]) -> None:
        """Stop the running ones among `cells`, and keep the first one's reason."""
        run, cells = self._run, cells & self._running
        self._running = self._running & ~cells
        if run.each.any(cells) and run.failure is None:
            cell = int(cells.argmax())
            who = f"Cell {cell} stopped" if run.y.ndim == 2 else "Stopped"
            when = round(float(entry(run.t, cell)), _DECIMALS)
            reason = why if isinstance(why, str) else why(cell)
            run.failure = f"{who} at t = {when:.4g}. {reason}"
