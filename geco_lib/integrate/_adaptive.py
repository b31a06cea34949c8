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
# From one step to the next, dt changes by at most this factor. An error estimate says
# little about a step of a very different size.
_MOST_CHANGE = 5.0
# The first step of a stretch moves no species by more than this many tolerances.
_FIRST_MOVE = 10
# It also covers at most this share of the span, since f may be 0 for only a moment.
_FIRST_SHARE = 1e-4
_FORCED_STEPS = 100  # By default, a system that may depend on t gets this many or more.
_WINDOW = 1000  # Progress is checked after this many attempts, so that it costs little.
_AT_REST = 1e-9  # A smaller relative change over a window is round-off.
_STIFF_RATIO = 200  # A problem is stiff if it relaxes this much faster than y moves.
_PERTURBATION = 1e-6  # This share of an amount gives a difference quotient six digits.
_RESOLUTION = 8 * EPS  # A step below this share of the time is lost in round-off.
# A failed stretch is restarted only if it has lasted this many of the shortest steps.
_RESTART_AFTER = 100
_DECIMALS = 100  # A message rounds t to this many, so that a time of 1e-200 reads as 0.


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
        if not run.scheme.estimates_error:
            raise ValueError(
                f"dt is missing, and {run.scheme.name} has no error estimate to choose "
                "it by. Pass dt, or use a method that has one, such as BBKS2."
            )
        self._run, self._tolerance = run, Tolerance(run, control.rtol, control.atol)
        unlimited = np.array_equal(real_array(control.max_step, "max_step"), np.inf)
        self._max_step = np.inf if unlimited else positive(control.max_step, "max_step")
        self._may_miss_forcing = unlimited and not run.system.is_autonomous
        self._max_steps, self._attempts = count(control.max_steps, "max_steps"), 0
        first = control.first_step
        #: The next step to try, or 0 until it has been chosen.
        self.dt: PerCell = 0 if first is None else positive(first, "first_step")
        self._most_growth: PerCell = _MOST_CHANGE
        run.t = np.full(run.y.shape[1:], run.t)[()]
        self._stretch, self._elapsed = Stretch(run.t, run.t), np.zeros_like(run.t)[()]
        self._next_peak: Callable[[PerCell], PerCell] = lambda t: np.inf
        self._running: PerCell = run.t < run.span.stop
        self._last_checked = run.t, run.y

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
        t_old = self._run.t
        while self._run.each.any(self._running):
            self._attempts += 1
            try:
                if self._attempts == 1:
                    self._begin()
                self._attempt()
            except StepFailure as error:  # f fails at a state that the run has reached.
                self._stop(True, str(error))
            if self._attempts % _WINDOW == 0 or self._attempts >= self._max_steps:
                self._check_progress()
            if self._run.each.any(self._run.t > t_old):
                return True
        return False

    def doubt(self) -> str | None:
        """Return why the finished run should not be trusted, if there is a reason."""
        return None if self._run.failure else self._tolerance.doubt()

    def _begin(self) -> None:
        """Do the part of the set-up that evaluates f, and so may fail."""
        run, system = self._run, self._run.system
        if isinstance(system, System) and not (system.is_autonomous or run.is_open):
            self._next_peak = PulseSearch(system, run).next_peak(self._longest_step())
        first_step = self.dt
        self._start_stretch(self._running, is_start=True)
        self.dt = first_step or self.dt

    def _start_stretch(self, cells: PerCell, is_start: bool = False) -> None:
        """Begin a new stretch in `cells`: find its end, its atol and its first step.

        It lasts up to the next breakpoint, switch or peak of a smooth pulse.
        """
        run = self._run
        if not run.each.any(cells):
            return
        stop = run.stops[run.stops[:-1].searchsorted(run.t, side="right")]
        switch = np.maximum(run.system.next_switch(run.t), np.nextafter(run.t, np.inf))
        peak = self._next_peak(run.t)
        stop = np.minimum(stop, np.minimum(switch, peak))
        stop = run.each.where(cells, stop, self._stretch.stop)
        self._stretch = Stretch(run.each.where(cells, run.t, self._stretch.start), stop)
        self._elapsed = run.each.where(cells, np.float64(0), self._elapsed)
        self._before_stop = np.nextafter(stop, -np.inf)

        if is_start:
            self._tolerance.resolve_start(self._slope)
        # Half of a smooth pulse arrives before its peak, so atol must suit it already.
        if run.each.any(cells & (stop == peak)):
            at_peak = partial(run.slope, self._stretch.last)
            self._tolerance.resolve_growth(at_peak, cells & (stop == peak))
        slope = self._tolerance.resolve_growth(self._slope, cells)
        speed = (np.abs(slope) / self._tolerance.at(run.y)).max(axis=0)
        first = np.fmin(_FIRST_MOVE / speed, _FIRST_SHARE * run.horizon())
        self.dt = run.each.where(cells, first, self.dt)
        self._most_growth = run.each.where(cells, _MOST_CHANGE, self._most_growth)

    def _attempt(self) -> None:
        """Try one step in each running cell."""
        run, y_old = self._run, self._run.y
        least = _RESOLUTION * self._elapsed + LEAST_STEP
        dt = run.each.maximum(run.each.minimum(self.dt, self._longest_step()), least)
        t, dt = self._fit(dt, run.scheme.last_node)
        run.nfev += run.scheme.evaluations
        try:
            step = Step(*run.scheme.advance(run.system, t, y_old, dt))
        except StepFailure as error:  # A shorter step may avoid it.
            self.dt = dt / _MOST_CHANGE
            self._stop(self._attempts >= self._max_steps, str(error))
            self._retry_or_stop(dt <= 2 * least, str(error))
            return
        run.nlu += step.factorisations
        # A species that decays into the subnormal floats underflows to 0 at once. With
        # so few digits, it would turn the scheme's factor into noise.
        if step.y.item(step.y.argmin()) < LEAST_NORMAL:
            step.y[(step.y > 0) & (step.y < np.minimum(y_old, LEAST_NORMAL))] = 0
        error_norm = self._tolerance.error_norm(step, dt, self._elapsed)
        accepted = self._running & (error_norm <= 1)
        # The error grows like dt². Just after a rejection, the step may not grow.
        change = run.each.maximum(1 / _MOST_CHANGE, SAFETY * error_norm**-0.5)
        self.dt = dt * run.each.minimum(change, self._most_growth)
        self._most_growth = run.each.where(accepted, _MOST_CHANGE, 1.0)
        run.y = run.each.where(accepted, step.y, y_old)
        run.factor = run.each.where(accepted, step.factor, 1.0)
        rejected = self._running ^ accepted  # On one state, ~ costs twenty times more.
        if run.each.any(rejected):
            self._stop_if_drained(rejected & (step.factor == 0), step.slope)
            why = partial(Attempt(run, t, y_old, step.slope, dt).why_failed, error_norm)
            self._retry_or_stop(rejected & (dt <= 2 * least), why)
        self._move(accepted, dt)

    def _move(self, cells: PerCell, dt: PerCell) -> None:
        """Move the time of `cells` on by `dt`, which may end a stretch or the run."""
        run, each = self._run, self._run.each
        landed = cells & (dt >= self._stretch.length - self._elapsed)
        self._elapsed = each.where(cells, self._elapsed + dt, self._elapsed)
        # Round-off in this sum must not bring a cell to the switch before it lands.
        inside = each.minimum(self._stretch.start + self._elapsed, self._before_stop)
        run.t = each.where(landed, self._stretch.stop, each.where(cells, inside, run.t))
        if each.any(landed):
            finished = landed & (run.t == run.span.stop)
            self._stop(finished & run.is_open, "No event has ended the open span.")
            self._running = self._running & ~finished
            self._start_stretch(landed & self._running)

    def _fit(self, dt: PerCell, last_node: float = 1.0) -> tuple[PerCell, PerCell]:
        """Return the t and dt to give the scheme, so that it stays in the stretch."""
        run = self._run
        dt = run.each.minimum(dt, self._stretch.length - self._elapsed)
        if run.system.is_autonomous:
            return run.t, dt
        dt = run.each.minimum(dt, self._stretch.length / (FEWEST_STEPS * last_node))
        return self._stretch.inside(run.t, last_node * dt), dt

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
        """Restart or stop `cells`, which have failed at the shortest possible step.

        The cause may be a jump in f. A new stretch allows shorter steps, so it is worth
        a try, unless the time has hardly moved since the present one began.
        """
        # Near t = 0 the first term vanishes, and the second prevents endless restarts.
        least = _RESTART_AFTER * _RESOLUTION * abs(self._run.t) + LEAST_STEP**0.5
        self._stop(cells & (self._elapsed <= least), why)
        self._start_stretch(cells & self._running)

    def _stop_if_drained(self, frozen: PerCell, slope: Array) -> None:
        """Stop the `frozen` cells (factor 0) in which f drains an empty species."""
        if self._run.each.any(frozen):
            falling = np.where(self._run.y == 0, slope, 0)
            why = partial(goes_negative, self._run, falling, "here")
            self._stop(frozen & (falling.min(axis=0) < 0), why)

    def _check_progress(self) -> None:
        """Stop the cells whose recent progress shows that max_steps cannot suffice."""
        run = self._run
        t_old, y_old = self._last_checked
        self._last_checked = run.t, run.y
        gained, moved = run.t - t_old, np.abs(run.y - y_old)
        advice = "" if run.scheme.stiff else f"; if it is stiff, {FOR_STIFF}"
        self._stop(
            self._attempts >= self._max_steps,
            f"max_steps = {self._max_steps} steps were tried. Raise it, or solve the "
            f"problem with looser rtol and atol{advice}.",
        )
        if not run.scheme.stiff:
            self._stop_if_stiff(gained, np.fmax(moved / (run.y + y_old), 0).max(axis=0))
        # If f jumps or is undefined just beyond y, every step that changes y fails, and
        # every shorter one passes. Then neither y nor t moves.
        idle = (moved < self._tolerance.at(run.y)).all(axis=0)
        self._stop(
            idle & (gained <= _WINDOW * _RESOLUTION * np.abs(run.t)),
            "No step is small enough for the tolerance: the rates jump or are not "
            "defined just beyond this state.",
        )

    def _stop_if_stiff(self, gained: PerCell, motion: PerCell) -> None:
        """Stop the cells whose steps a fast process at equilibrium keeps too short.

        Over the last `_WINDOW` attempts the time has advanced by `gained`, and `motion`
        is the largest relative change of a species.
        """
        run, left = self._run, self._run.span.stop - self._run.t
        # An open span has no end to reach, so ask for a change of 100 % instead.
        needed = _WINDOW * (1 / motion if run.is_open else left / gained)
        too_slow = self._running & (needed > self._max_steps - self._attempts)
        too_slow &= self.dt < self._longest_step()  # Or else max_step is the cause.
        if run.is_open and not run.system.is_autonomous:
            too_slow &= motion > _AT_REST  # Or else it may be waiting for its forcing.
        if not run.each.any(too_slow):
            return
        # The diagonal of the Jacobian gives the rate at which each species relaxes.
        df_dy = partial(difference_quotient, self._slope, run.y, self._slope(run.y))
        shifts = _PERTURBATION * (np.abs(run.y) + self._tolerance.at(run.y))
        rates = -np.array([df_dy(i, shift)[i] for i, shift in enumerate(shifts)])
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

        self._stop(too_slow & (fastest * gained > _STIFF_RATIO * motion), why)

    def _stop(self, cells: PerCell, why: str | Callable[[int], str]) -> None:
        """Stop the running ones among `cells`, and keep the first one's reason."""
        cells = cells & self._running
        self._running = self._running & ~cells
        if self._run.each.any(cells) and self._run.failure is None:
            cell = int(cells.argmax())
            who = f"Cell {cell} stopped" if self._run.y.ndim == 2 else "Stopped"
            when = round(float(entry(self._run.t, cell)), _DECIMALS)
            reason = why if isinstance(why, str) else why(cell)
            self._run.failure = f"{who} at t = {when:.4g}. {reason}"
