"""Take steps of one size, and notice when such a run has failed quietly."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._checks import Array, PerCell
from ..schemes import require_finite
from ..systems import LEAST_AMOUNT, System
from ._causes import FOR_STIFF, Attempt
from ._pulses import PulseSearch
from ._run import FEWEST_STEPS, Run, Stretch, column, entry

_LEAST_SPACINGS = 8  # A step of fewer spacings of the floats is lost in round-off.
_SLOW_CLOCK = 0.5  # A clock below this share of the time is a gross failure.
_HELD_BACK = 0.9  # A species that runs out brings the factor well below this.
_NOISE = 1e-9  # A smaller share of an amount or of a flow may be noise.
_STILL = 1e-6  # A smaller share of an amount, or of dt f, counts as no movement.
_FAST_PERIOD = 8  # A period of up to this many steps is too short to be the model's.
_OBSERVED = 3 * _FAST_PERIOD  # This many steps are watched, mid-run and at the end.
_UNDAMPED = 0.7  # Sampling alone can shrink a steady oscillation to this share.
_SAMPLES_PER_STEP = 100  # The search for pulses then costs about as much as the run.
_SPARE_STEPS = 5  # A short run is sampled as if it had this many steps more.
_SEEN_PULSE = 0.9  # The steps cannot miss a smooth pulse that is this share of dt wide.
_OWN_STEPS = 1.5  # Breakpoints at most this many steps apart resolve a pulse.
_SHOWN = 8  # A message lists the amounts of this many species.
_SMALL = 500  # On a state of up to this many numbers, NumPy's cost is mostly per call.

_REMEDY = (
    "Use a smaller dt, or leave dt out for adaptive steps with a second-order scheme; "
    f"if the problem is stiff, {FOR_STIFF}."
)


class FixedSteps:
    """Move a run on by steps of size `dt`, shortened to end at each stop."""

    def __init__(self, run: Run, dt: float) -> None:
        least = _LEAST_SPACINGS * math.ulp(max(abs(run.span.start), abs(run.span.stop)))
        if dt < least:
            raise ValueError(
                f"dt = {dt:g} is too small to advance the time in t_span; pass a "
                "larger dt, or shift t_span towards 0."
            )
        self._run, self._dt = run, dt
        self._slack = least / 2  # A remainder of mere round-off is no step of its own.
        self._stretches = [Stretch(*ends) for ends in pairwise(run.stops.tolist())]
        self.planned = sum(self._divide(stretch)[0] for stretch in self._stretches)

        # What `doubt` needs of the run, in memory that does not grow with it.
        self._clock: PerCell = 0.0  # the sum of factor * dt
        self._least_factor = np.inf
        self._whole_steps: deque[tuple[PerCell, ...]] = deque(maxlen=2)
        self._oscillations = _Oscillations(self.planned)

    def _divide(self, stretch: Stretch) -> tuple[int, float]:
        """Return the number and the size of the steps in a stretch."""
        steps = math.ceil((stretch.length - self._slack) / self._dt)
        least = math.ceil(FEWEST_STEPS * self._run.scheme.last_node)
        if self._run.has_breakpoints and 0 < steps < least:
            return least, stretch.length / least
        return max(steps, int(stretch.length > 0)), self._dt

    def __iter__(self) -> Iterator[None]:
        """Take the steps, and pause after each."""
        run, evaluations = self._run, self._run.scheme.evaluations
        for stretch in self._stretches:
            steps, dt = self._divide(stretch)
            for k in range(1, steps + 1):
                t, y, t_new = run.t, run.y, stretch.start + k * dt
                if k == steps:
                    # Data may end with the span, and not a round-off beyond it.
                    if t_new - stretch.stop > self._slack or run.system.follows_data:
                        dt = stretch.stop - t
                    t_new = stretch.stop
                if run.has_breakpoints:
                    t = stretch.inside(t, run.scheme.last_node * dt)
                run.nfev += evaluations
                y_new, factor, slope = run.scheme.advance(run.system, t, y, dt, 3)[:3]
                run.t, run.y, run.factor = t_new, require_finite(y_new), factor
                self._record(t, y, slope, dt)
                yield

    def _record(self, t: float, y: Array, slope: Array, dt: float) -> None:
        """Take note of the step that has just led the run away from `y`."""
        run = self._run
        self._clock = self._clock + run.factor * dt
        least = run.factor if isinstance(run.factor, float) else run.factor.min()
        if least < self._least_factor:
            self._least_factor = least
            self._slowest = Attempt(run, t, y, slope, dt), run.factor, self._clock
        # A shortened step is another map, with other fixed points.
        if dt == self._dt or not self._whole_steps:
            self._whole_steps.append((t, y, slope, dt, run.y))
        self._oscillations.record(t, y, run.y)

    def doubt(self) -> str | None:
        """Return why the finished run should not be trusted, if there is a reason."""
        if self._least_factor == np.inf:  # There was no step.
            return None
        what = self._drain() or self._standstill() or self._slow_clock()
        what = what or self._pulse() or self._oscillation()
        return what and f"{self._run.scheme.name} with dt = {self._dt:g} {what}"

    def _drain(self) -> str | None:
        """Say if the slowest step was held back by a model that goes negative."""
        step, factor, clock = self._slowest
        if np.min(factor) >= _HELD_BACK or (step.y + step.dt * step.slope > 0).all():
            return None
        cell = int(np.argmin(factor))
        # The clock stalls as the species runs out, so it shows when that was.
        t = self._run.span.start + entry(clock, cell)
        why = step.drain(f"at about t = {t:.4g}", cell)
        return why and f"slowed its clock. {why}"

    def _standstill(self) -> str | None:
        """Say if f drives some species of a cell, and none of those moves."""
        t, y, slope, dt, y_new = self._whole_steps[-1]
        expected = dt * np.abs(slope)
        # One idle step may be a turning point, so look at the one before it too.
        moved = np.maximum(abs(y_new - y), abs(y - self._whole_steps[0][1]))
        still = moved <= _STILL * np.minimum(expected, y)
        still &= len(self._whole_steps) > 1 or self._least_factor == 0
        if not still.any():
            return None
        driven = expected > _NOISE * y + LEAST_AMOUNT
        if isinstance(system := self._run.system, System):
            # Near a fast equilibrium, f is the round-off of flows that cancel.
            gross = abs(system.network.S) @ np.abs(system.flux(t, y))
            driven &= np.abs(slope) > _NOISE * gross
        stuck = driven.any(axis=0) & (still | ~driven).all(axis=0)
        if not stuck.any():
            return None
        cell = int(stuck.argmax())
        amounts = ", ".join(f"{x:.3g}" for x in column(y, cell)[:_SHOWN])
        where = f"stands still at ({amounts}{', ...' if len(y) > _SHOWN else ''})"
        if entry(self._run.factor, cell) > _SLOW_CLOCK:
            why = "Its clock runs, but the slopes within so long a step cancel"
        else:
            why = Attempt(self._run, t, y, slope, dt).bottleneck(cell)
        return f"{where}, where f is not zero: no steady state. {why}. {_REMEDY}"

    def _slow_clock(self) -> str | None:
        """Say if the clock of some cell covered too little of the span."""
        slowest = self._slowest[0]
        _, y, slope, *_ = self._whole_steps[-1]
        # A slow clock does no harm to a cell that has been at rest all along.
        active = ((slope != 0) | (slowest.slope != 0) | (y != slowest.y)).any(axis=0)
        share = np.where(active, self._clock / self._run.span.length, 1)
        if not share.min() < _SLOW_CLOCK:
            return None
        what = f"slowed its clock, which covered {share.min():.1%} of the span"
        return f"{what}. {slowest.bottleneck(int(share.argmin()))}. {_REMEDY}"

    def _pulse(self) -> str | None:
        """Say if a pulse of the rates can fall between the steps."""
        run, dt = self._run, self._dt
        if run.system.is_autonomous or not isinstance(run.system, System):
            return None
        search = PulseSearch(run.system, run)
        samples = _SAMPLES_PER_STEP * (self.planned + _SPARE_STEPS)
        smooth = (
            f"have a narrow pulse near t = {t:.6g}"
            for _, _, t, _ in search.narrow(_SEEN_PULSE * dt, samples)
            if self._stretches[run.stops.searchsorted(t) - 1].length > _OWN_STEPS * dt
        )
        what = search.switched(dt) or next(smooth, None)
        return what and (
            f"can step over a whole pulse: the rates {what}. Use a smaller dt, pass "
            "the pulses' ends as breakpoints, or leave dt out for adaptive steps, "
            "which land on them."
        )

    def _oscillation(self) -> str | None:
        """Say if the run ends in a fast oscillation that no forcing explains."""
        run, swinging = self._run, self._oscillations.lasting(self._run.y)
        if swinging.any() and not run.system.is_autonomous:
            # A bare function does not say whether it depends on t, so try it.
            slopes = [run.slope(t, run.y) for t in self._oscillations.times]
            swinging &= (np.ptp(slopes, axis=0) == 0).all(axis=0)
        if not swinging.any():
            return None
        return (
            f"oscillates: {run.label(*np.argwhere(swinging)[0])} swings to and fro "
            "within a few steps, and this hardly dies away. Use a smaller dt; near a "
            "steady state it must be below gl.critical_step."
        )


class _Oscillations:
    """Measure oscillations, in a window of steps at the end of each half of a run."""

    def __init__(self, steps: int) -> None:
        self._window = min(steps // 2, _OBSERVED)
        self._half, self._left = steps // 2, steps
        self._changes: list[Array] = []  # those that have yet to be counted
        self._distances: list[PerCell] = [0.0, 0.0]  # in the last window, and before
        self._directions: list[Array] = []  # in the last window
        self.times: deque[float] = deque(maxlen=self._window)  #: in the last window

    def record(self, t: float, y: Array, y_new: Array) -> None:
        self._left -= 1
        is_earlier = self._left >= self._half
        to_go = self._left - self._half if is_earlier else self._left
        if to_go >= self._window:
            return
        self.times.append(t)
        self._changes.append(y_new - y)
        # A whole window is quicker to sum at once, but too big for a large state.
        if to_go == 0 or y.size > _SMALL:
            changes, self._changes = np.array(self._changes), []
            if not is_earlier:
                self._directions.extend((changes > 0).astype(np.int8) - (changes < 0))
            self._distances[is_earlier] += np.abs(changes, out=changes).sum(axis=0)

    def lasting(self, y: Array) -> PerCell:
        """Return which species swing fast, visibly, and hardly less than before."""
        later, earlier = self._distances
        # The direction is 1, 0 or -1, so it changes by 2 at a turn.
        turns = (abs(np.diff(self._directions, axis=0)) == 2).sum(axis=0, dtype=np.int8)
        fast = turns >= 2 * max(self._window // _FAST_PERIOD, 2)
        visible = later > self._window * _STILL * abs(y) + LEAST_AMOUNT
        return fast & visible & (later > _UNDAMPED * earlier)
