"""Measure a step against the tolerances.

A step is accepted if its error norm, the larger of two measures, is at most 1:

- the local error: the result minus the scheme's first-order stage, or the error of
  interpolating linearly within the step if that is larger, over the tolerance;
- the clock error: |1 - factor| over the relative tolerance. A nearly spent species is
  far below atol, yet it shortens every step for all the others. That loss is tiny in
  any one step and adds up, so it is limited per unit of time.

One rule keeps the answer from depending on the units: atol is at most a thousandth of
a species' own scale.

- A *seed* has a scale that can be told beforehand. It is a small start, or a small
  amount that multiplies when a stretch begins.
- The scale of any other species is its peak so far, and it is *scarce* while that
  lowers its atol. One that rises from 0 would ask for endlessly short steps. So scarce
  species cannot push the step below a floor, and the run warns if that has left one
  unresolved. No species counts as scarce if the user's own atol suits the start.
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
SAFETY = 0.9  # The next step is this share of the one that would just pass.
LEAST_NORMAL = float(np.finfo(float).tiny)
_LEAST_RTOL = 1e-14  # Below this, the error estimate is round-off.
_FEW = 16  # For up to this many species, a loop over floats is faster than NumPy.

_CLOCK_SLACK = 10  # The clock may be off by this many tolerances, as the end result is.
_MOST_DRIFT = 0.05  # However loose rtol is, the clock may be off by this share at most.
_BRIEF = 1e-6  # A step below this share of the time so far cannot delay the clock much.

_SCALE_SHARE = 1e-3  # As in the defaults, where atol is rtol times a scale of 1e-3.
_FLOOR_SHARE = 0.25  # Steps of this share of the time so far follow a rise to 2 %.
_UNRESOLVED = 50  # An error of this many tolerances, 5 % of the peak, earns a warning.
_SOON = 0.01  # A small start is swamped if more flows in within this share of a span.
_LEAST_GROWTH = 3  # Growth by e³ over the span makes an early error matter.
_ALMOST_NONE = 1e-30  # This share of an amount stands in for 0, which could give 0/0.


class Tolerance:
    """The tolerances of a run."""

    def __init__(self, run: Run, rtol: ArrayLike, atol: ArrayLike) -> None:
        self._run = run
        self._rtol = _read(run, rtol, "rtol", least=_LEAST_RTOL)
        self._atol = _read(run, atol, "atol", least=0) + LEAST_NORMAL
        # A user who chooses an atol has said what is negligible.
        self._is_default = (self._atol == ATOL).all()
        self._clock_rtol = np.minimum(_CLOCK_SLACK * self._rtol, _MOST_DRIFT)
        self._least_clock_rtol = float(self._clock_rtol.min())
        # A scarce species' atol is this share of its peak. A loose rtol loosens it.
        self._share = max(float(self._rtol.min()), _SCALE_SHARE)
        self._worst_error = np.zeros_like(run.y)
        self._set_peak(run.y if self._is_default else run.y + np.inf)

    def _set_peak(self, peak: Array) -> None:
        self._peak = peak
        self._scarce = np.flatnonzero(self._share * peak < self._atol)

    def at(self, y: Array) -> Array:
        """Return the error that each species is allowed at the state `y`."""
        return self._atol + self._rtol * np.abs(y)

    def _atol_for(self, scale: Array, share: float = _SCALE_SHARE) -> Array:
        return np.minimum(self._atol, share * scale + LEAST_NORMAL)

    def resolve_start(self, f: Callable[[Array], Array]) -> None:
        """Lower atol for a small start on which the solution depends.

        The first case of an epidemic may be far below atol, yet it decides when the
        wave comes. A small species that the others soon produce is no such seed. To
        tell them apart, all small species are removed. Each then gets the level that
        its inflow soon brings, which may in turn feed the next.
        """
        y, large = self._run.y, self._atol / _SCALE_SHARE
        fed = y >= large
        if not y[~fed].any():
            return
        level, newly_fed = np.where(fed, y, _ALMOST_NONE * y), ~fed
        while newly_fed.any():
            inflow = np.minimum(f(level) * _SOON * self._run.span.length, large)
            newly_fed = ~fed & (inflow > y)
            level = np.where(newly_fed, inflow, level)
            fed |= newly_fed
        self._atol = self._atol_for(np.where(y > 0, np.maximum(level, y), np.inf))
        # If such a seed moves, atol does not suit the model's units, whoever chose it.
        unsuited = (~fed & (y > 0) & (f(y) != 0)).any(axis=0)
        self._set_peak(np.where(unsuited, y, self._peak))

    def resolve_growth(self, f: Callable[[Array], Array], cells: PerCell) -> Array:
        """Lower atol for small species that multiply, and return the slope `f(y)`.

        Their seed need not be in the start: a weak source or a late dose may bring it.
        """
        y, large = self._run.y, self._atol / _SCALE_SHARE
        slope = f(y)
        small = cells & (y < large)
        weak = small & (slope > 0) & (slope * _SOON * self._run.span.length < large)
        if not weak.any():
            return slope
        # Linearise f on the small species that a weak source reaches, directly or
        # through others. The rest cost no evaluation, however many they are.
        reached, waiting = weak.copy(), weak.copy()
        columns: dict[int, Array] = {}
        while waiting.any():
            i = int(np.nonzero(waiting)[0][0])
            column = difference_quotient(f, y, slope, i, _SCALE_SHARE * self._atol[i])
            column = np.where(small & waiting[i] & np.isfinite(column), column, 0)
            columns[i], waiting[i] = columns.get(i, 0) + column, False
            waiting |= (column != 0) & ~reached
            reached |= waiting
        species = list(columns)
        J = np.transpose([column[species] for column in columns.values()])
        least = _LEAST_GROWTH / self._run.span.length
        growth = np.linalg.eigvals(J).real.max(axis=-1).clip(least)
        # The seed is what has arrived when growth takes over from the source. One
        # implicit Euler step, of half the time scale of that growth, finds it.
        matrix = np.multiply.outer(2 * growth, np.eye(len(species))) - J
        inflow = np.where(weak, slope, 0)[species].T[..., None]
        seed = y.copy()
        seed[species] += abs(np.linalg.solve(matrix, inflow)[..., 0].T)
        multiplies = reached & (growth > least) & (seed > 0)
        self._atol = self._atol_for(np.where(multiplies, seed, np.inf))
        return slope

    def error_norm(self, step: Step, dt: PerCell, elapsed: PerCell) -> PerCell:
        """Return the error norm of a step that begins `elapsed` into its stretch."""
        run, each = self._run, self._run.each
        has_scarce = self._scarce.size and np.count_nonzero(step.y.take(self._scarce))
        if run.y.ndim == 1 and len(run.y) <= _FEW and not has_scarce:
            norm = self._local_error_by_loop(run.y, step, float(dt))
        else:
            size = np.maximum(abs(run.y), abs(step.y))
            error = abs(step.y - step.first_order)
            if not run.scheme.stiff:  # There dt * slope may be huge, and says nothing.
                # A parabola leaves its chord a quarter as far as it leaves its tangent.
                error = np.maximum(error, abs(step.y - run.y - dt * step.slope) / 4)
            norm = (error / (self._atol + self._rtol * size)).max(axis=0)
        if has_scarce:
            peak = np.maximum(self._peak, size)
            strict = error / (self._atol_for(peak, self._share) + self._rtol * size)
            if each.any(elapsed == 0):
                # A species that rises from 0 like t² has an error of 100 % in a first
                # step of any size, so it is exempt from that one.
                strict *= (elapsed > 0) | (2 * dt * step.slope >= size)
            # Scarce species cannot ask for a step below this floor. It limits their
            # cost to 1 / self._share steps, and a few more for each decade of time.
            floor = each.minimum(_FLOOR_SHARE * elapsed, self._share * run.horizon())
            at_floor = (SAFETY * dt / floor) ** 2  # the norm that makes dt = floor next
            norm = np.maximum(norm, each.minimum(at_floor, strict.max(axis=0)))
        # The clock error is costly, so it is found only if it can be the larger one.
        if each.any(abs(1 - step.factor) > self._least_clock_rtol * norm):
            norm = each.maximum(norm, self._clock_error(step, dt, elapsed))
        if has_scarce:  # Only an accepted step leaves a record.
            np.fmax(self._worst_error, error, out=self._worst_error, where=norm <= 1)
            self._set_peak(each.where(norm <= 1, peak, self._peak))
        return norm

    def _local_error_by_loop(self, y: Array, step: Step, dt: float) -> PerCell:
        """Return the local error as `error_norm` defines it, by a loop over floats."""
        arrays = y, step.y, step.slope, step.first_order, self._atol, self._rtol
        worst = 0.0
        species = zip(*map(np.ndarray.tolist, arrays), strict=True)
        for old, new, slope, first, atol, rtol in species:
            error, off_chord = abs(new - first), abs(new - old - dt * slope) / 4
            if off_chord > error and not self._run.scheme.stiff:
                error = off_chord
            error /= atol + rtol * abs(old if abs(old) > abs(new) else new)
            if error > worst or math.isnan(error):
                worst = error
        return np.float64(worst)

    def _clock_error(self, step: Step, dt: PerCell, elapsed: PerCell) -> PerCell:
        """Return |1 - factor|, weighted by its effect on the species."""
        size = np.maximum(abs(self._run.y), abs(step.y))
        # This is what a clock error of 100 % would do to a species over the whole span.
        effect = abs(step.slope) * self._run.span.length
        atol = self._atol
        if self._scarce.size:  # The effect gives them a scale, so they need no floor.
            scale = np.maximum(np.maximum(self._peak, size), effect)
            atol = self._atol_for(scale, self._share)
        running = step.factor > 0
        effect = self._run.each.where(running, np.minimum(effect, size + atol), effect)
        effect /= _CLOCK_SLACK * atol + self._clock_rtol * size
        # Very short steps, as at an extinction, count less, unless the clock stands.
        weight = dt / (dt + (_BRIEF * elapsed + LEAST_STEP) * running)
        return abs(1 - step.factor) * effect.max(axis=0) * weight

    def doubt(self) -> str | None:
        """Return a warning if the floor has left a scarce species unresolved."""
        peak = self._peak
        allowed = _UNRESOLVED * self._share * peak + LEAST_AMOUNT
        unresolved = (self._worst_error > allowed) & (self._share * peak < ATOL)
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
    tolerance = finite_array(run.system.by_species(value, name), name)
    if tolerance.shape not in ((), run.y.shape[:1]):
        raise ValueError(
            f"{name} has shape {tolerance.shape}; pass one number, or one for each of "
            f"the {len(run.y)} species."
        )
    if tolerance.min() < least:
        raise ValueError(
            f"{name} = {tolerance.min():g} cannot be met; pass at least {least:g}."
        )
    return np.full(len(run.y), tolerance).reshape(-1, *[1] * (run.y.ndim - 1))
