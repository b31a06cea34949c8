"""Measure a step against the tolerances.

A step is accepted if two measures are at most 1:

- the local error: the result minus the scheme's first-order stage, or the error of
  interpolating linearly within the step if that is larger, over the tolerance;
- the clock error: |1 - factor| over the relative tolerance. A nearly spent species is
  far below atol, yet it shortens every step for all the others. That loss is tiny in
  any one step and adds up, so it is limited per unit of time.

One rule keeps the answer from depending on the units: atol is at most a thousandth of
a species' own scale.

- A *seed* has a scale that can be told beforehand. It is a small start, or a small
  amount that multiplies when a stretch begins.
- Any other species has its peak so far, and is a *trace* while that lowers its atol.
  One that rises from 0 would ask for endlessly short steps. So traces cannot push the
  step below a floor, and the run warns if that has left one unresolved. Traces cost
  steps, and are left alone if the user has chosen an atol that suits the start.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, PerCell, finite_array
from ..schemes import Step
from ..systems import LEAST_AMOUNT, difference_quotient
from ._run import LEAST_STEP, Run

RTOL, ATOL = 1e-3, 1e-6  # The defaults are SciPy's.
SAFETY = 0.9  # The next step aims this far below the one that would just pass.
LEAST_NORMAL = float(np.finfo(float).tiny)
_LEAST_RTOL = 1e-14  # Below this, the error estimate is round-off.
_FEW = 16  # For up to this many species, a loop over floats is faster than NumPy.

_CLOCK_SLACK = 10  # The clock may be off by this many tolerances, as the end result is.
_MOST_DRIFT = 0.05  # However loose they are, it may not be off by more than this.
_FLEETING = 1e-6  # Steps below this share of the time so far cannot lose much of it.

_SCALE_SHARE = 1e-3  # As in the defaults, where atol is rtol times a scale of 1e-3.
_FLOOR_SHARE = 0.25  # Steps of this share of the time so far follow a rise to 2 %.
_UNRESOLVED = 50  # An error of so many tolerances, 5 % of the peak, earns a warning.
_SOON = 0.01  # What arrives within this share of the span swamps a small start.
_MULTIPLIES = 3  # Growth by e³ over the span makes an early error matter.
_TAKEN_AWAY = 1e-30  # This share of an amount stands for none, which could give 0/0.


class Tolerance:
    """The tolerances of a run."""

    def __init__(self, run: Run, rtol: ArrayLike, atol: ArrayLike) -> None:
        self._run, self._span = run, run.span.length
        self._rtol = _read(run, rtol, "rtol", least=_LEAST_RTOL)
        self._atol = _read(run, atol, "atol", least=0) + LEAST_NORMAL
        # Whoever chooses an atol has said what is negligible.
        self._is_default = (self._atol == ATOL).all()
        self._clock_rtol = np.minimum(_CLOCK_SLACK * self._rtol, _MOST_DRIFT)
        self._least_clock_rtol = float(self._clock_rtol.min())
        # A loose rtol asks for less of the traces too.
        self._trace_share = max(float(self._rtol.min()), _SCALE_SHARE)
        self._worst_error = np.zeros_like(run.y)
        self._set_peak(run.y if self._is_default else run.y + np.inf)

    def _set_peak(self, peak: Array) -> None:
        self._peak = peak
        self._traces = np.flatnonzero(self._trace_share * peak < self._atol)

    def at(self, y: Array) -> Array:
        """Return the error that each species is allowed at the state `y`."""
        return self._atol + self._rtol * np.abs(y)

    def _atol_for(self, scale: Array, share: float = _SCALE_SHARE) -> Array:
        return np.minimum(self._atol, share * scale + LEAST_NORMAL)

    def resolve_start(self, f: Callable[[Array], Array]) -> None:
        """Lower atol for a small start on which the solution depends.

        The first case of an epidemic may be far below atol, yet it decides when the
        wave comes. A small species that the others soon fill is no such seed. So the
        small ones are taken away, and put back at the level to which they are fed.
        """
        y, large = self._run.y, self._atol / _SCALE_SHARE
        fed = y >= large
        if not y[~fed].any():
            return
        level, newly = np.where(fed, y, _TAKEN_AWAY * y), ~fed
        while newly.any():
            feed = np.minimum(f(level) * _SOON * self._span, large)
            newly = ~fed & (feed > y)
            level, fed = np.where(newly, feed, level), fed | newly
        self._atol = self._atol_for(np.where(y > 0, np.maximum(level, y), np.inf))
        # If such a seed moves, atol does not suit the model's units, whoever chose it.
        unsuited = (~fed & (y > 0) & (f(y) != 0)).any(axis=0)
        self._set_peak(np.where(unsuited, y, self._peak))

    def resolve_growth(self, f: Callable[[Array], Array], cells: PerCell) -> Array:
        """Lower atol for small species that multiply, and return the slope `f(y)`.

        Their seed need not be in the start: a trickle or a late dose may bring it.
        """
        y, large = self._run.y, self._atol / _SCALE_SHARE
        slope, small = f(y), cells & (y < large)
        trickle = small & (slope > 0) & (slope * _SOON * self._span < large)
        # Linearise f on the small species that the trickle reaches. Those that take
        # no part cost nothing, however many they are.
        reached, waiting = trickle.copy(), trickle.copy()
        columns: dict[int, Array] = {}
        while waiting.any():
            i = int(np.nonzero(waiting)[0][0])
            column = difference_quotient(f, y, slope, i, _SCALE_SHARE * self._atol[i])
            column = np.where(small & waiting[i] & np.isfinite(column), column, 0)
            columns[i], waiting[i] = columns.get(i, 0) + column, False
            waiting |= (column != 0) & ~reached
            reached |= waiting
        if not columns:
            return slope
        species = list(columns)
        J = np.transpose([column[species] for column in columns.values()])
        least = _MULTIPLIES / self._span
        growth = np.linalg.eigvals(J).real.max(axis=-1).clip(least)
        # The seed is what has arrived when growth takes over from the trickle. One
        # implicit Euler step, of half the time scale of that growth, finds it.
        matrix = np.multiply.outer(2 * growth, np.eye(len(species))) - J
        inflow = np.where(trickle, slope, 0)[species].T[..., None]
        seed = y.copy()
        seed[species] += abs(np.linalg.solve(matrix, inflow)[..., 0].T)
        multiplies = reached & (growth > least) & (seed > 0)
        self._atol = self._atol_for(np.where(multiplies, seed, np.inf))
        return slope

    def excess(self, step: Step, dt: PerCell, elapsed: PerCell) -> PerCell:
        """Return the larger measure of a step that is `elapsed` into its stretch."""
        run, y = self._run, self._run.y
        minimum, maximum, where, some = run.each
        has_traces = self._traces.size and np.count_nonzero(step.y.take(self._traces))
        if y.ndim == 1 and len(y) <= _FEW and not has_traces:
            excess = self._local_of_few(y, step, dt)
        else:
            size = np.maximum(abs(y), abs(step.y))
            error, relative = abs(step.y - step.first_order), self._rtol * size
            if not run.scheme.stiff:  # There dt * slope may be huge, and says nothing.
                # A parabola leaves its chord a quarter as far as it leaves its tangent.
                error = np.maximum(error, abs(step.y - y - dt * step.slope) / 4)
            excess = (error / (self._atol + relative)).max(axis=0)
        if has_traces:
            peak, share = np.maximum(self._peak, size), self._trace_share
            strict = error / (self._atol_for(peak, share) + relative)
            if some(elapsed == 0):
                # What rises from 0 like t² is all error in a first step of any size.
                strict *= (elapsed > 0) | (2 * dt * step.slope >= size)
            # So traces cost at most 1 / share steps, and a few for each decade of time.
            floor = minimum(_FLOOR_SHARE * elapsed, share * run.horizon())
            at_floor = (SAFETY * dt / floor) ** 2  # This excess makes it the next step.
            excess = np.maximum(excess, minimum(at_floor, strict.max(axis=0)))
        # Otherwise the clock error cannot be the larger one.
        if some(abs(1 - step.factor) > self._least_clock_rtol * excess):
            excess = maximum(excess, self._clock_error(step, dt, elapsed))
        if has_traces:  # Only an accepted step leaves a record.
            worst = np.fmax(self._worst_error, error)
            self._worst_error = where(excess <= 1, worst, self._worst_error)
            self._set_peak(where(excess <= 1, peak, self._peak))
        return excess

    def _local_of_few(self, y: Array, step: Step, dt: PerCell) -> PerCell:
        """Return the local error as `excess` defines it, by a loop over floats."""
        arrays = y, step.y, step.slope, step.first_order, self._atol, self._rtol
        dt, worst, bends = float(dt), 0.0, not self._run.scheme.stiff
        species = zip(*map(np.ndarray.tolist, arrays), strict=True)
        for old, new, slope, first, atol, rtol in species:
            error, bend = abs(new - first), abs(new - old - dt * slope) / 4
            if bends and bend > error:
                error = bend
            error /= atol + rtol * abs(old if old > new else new)
            if error > worst or math.isnan(error):
                worst = error
        return np.float64(worst)

    def _clock_error(self, step: Step, dt: PerCell, elapsed: PerCell) -> PerCell:
        y, running = self._run.y, step.factor > 0
        # What a clock error of 100 % would do to a species, over the whole span.
        reach, size = abs(step.slope) * self._span, np.maximum(abs(y), abs(step.y))
        atol = self._atol
        if self._traces.size:  # The reach gives them a scale, so they need no floor.
            scale = np.maximum(np.maximum(self._peak, size), reach)
            atol = self._atol_for(scale, self._trace_share)
        reach = self._run.each.where(running, np.minimum(reach, size + atol), reach)
        reach /= _CLOCK_SLACK * atol + self._clock_rtol * size
        # Forgive a few very short steps, as at an extinction, unless the clock stands.
        weight = dt / (dt + (_FLEETING * elapsed + LEAST_STEP) * running)
        return abs(1 - step.factor) * reach.max(axis=0) * weight

    def doubt(self) -> str | None:
        """Return a warning if the floor has left a trace unresolved."""
        peak = self._peak
        allowed = _UNRESOLVED * self._trace_share * peak + LEAST_AMOUNT
        unresolved = (self._worst_error > allowed) & (self._trace_share * peak < ATOL)
        if not (self._is_default and unresolved.any()):
            return None
        place = np.unravel_index(np.where(unresolved, peak, 0).argmax(), peak.shape)
        return (
            f"{self._run.label(*place)} stays near or below atol = {ATOL:g}: it peaks "
            f"at about {peak[place]:.0e}, and the steps were too long to resolve it. "
            "Pass an atol well below that, or any other atol if such amounts do not "
            "matter."
        )


def _read(run: Run, value: ArrayLike, name: str, least: float) -> Array:
    """Return a tolerance for each species, in a shape that broadcasts against `y`."""
    y, tolerance = run.y, finite_array(run.system.by_species(value, name), name)
    if tolerance.shape not in ((), y.shape[:1]):
        raise ValueError(
            f"{name} has shape {tolerance.shape}; pass one number, or one for each of "
            f"the {len(y)} species."
        )
    if tolerance.min() < least:
        raise ValueError(
            f"{name} = {tolerance.min():g} cannot be met; pass at least {least:g}."
        )
    return np.full(len(y), tolerance).reshape(-1, *[1] * (y.ndim - 1))
