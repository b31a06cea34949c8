"""Say why a run stopped or slowed, and which species is the cause."""

from typing import NamedTuple

import numpy as np

from .._checks import Array, PerCell
from ..systems import StepFailure
from ._run import INSET, Run, column, entry

FOR_STIFF = (
    "use method='MPRK22' on a gl.ReactionSystem or gl.LinearSystem, or SciPy's Radau "
    "or LSODA if the sign does not matter"
)
# A solution blows up if it has grown by this factor, and doubles in this share of t.
_BLOW_UP_GROWTH, _BLOW_UP_TIME = 1e3, 1e-9


class StepSizeWarning(UserWarning):
    """A run is positive and conservative, but should not be trusted.

    With fixed steps: the scheme's clock, the sum of ``step_factor * dt``, covered less
    than half of the span; or the run ends standing still where f is not zero, or
    swinging to and fro within a few steps; or the model itself goes negative; or the
    rates have a pulse that is shorter than a step. With adaptive steps: a species
    stays near or below the default `atol`, and was not resolved.

    Examples
    --------
    >>> import warnings
    >>> chain = gl.problems.stiff_chain(1000)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", gl.StepSizeWarning)
    ...     run = gl.solve(chain.system, (0, 2), chain.y0, "GeCo1", dt=0.1)
    >>> str(caught[0].message)[:36]
    'GeCo1 with dt = 0.1 slowed its clock'
    """


def goes_negative(run: Run, deficit: Array, when: str, cell: int) -> str:
    """Say that the fault lies with the model, in the species of the worst `deficit`."""
    name = run.label(column(deficit, cell).argmin(), cell)
    return (
        f"The model itself takes {name} negative {when}: it drains that species even "
        "when it is empty, and a positive scheme cannot follow. Make the drain vanish "
        "at 0, or use one of SciPy's solvers if the sign is meant."
    )


class Attempt(NamedTuple):
    """A step that was taken or tried. Its methods explain what held it back."""

    run: Run
    t: PerCell
    y: Array
    slope: Array
    dt: PerCell

    def drain(self, when: str, cell: int) -> str | None:
        """Say if a species runs out within the step, and falls on when it is empty."""
        run, t, y, slope, dt = self
        rates = np.fmax(-slope / y, 0)
        suspects = (y + dt * slope <= 0) & ((y == 0) | (rates == rates.max(axis=0)))
        soon = y + INSET * dt * np.maximum(slope, 0)  # A drain may be just beginning.
        try:
            left = y + dt * run.slope(t + INSET * dt, np.where(suspects, 0, soon))
        except (ArithmeticError, ValueError):  # f is not defined there.
            return None
        left = np.where(suspects & (left < 0), left, 0)
        is_drained = column(left, cell).any()
        return goes_negative(run, left, when, cell) if is_drained else None

    def bottleneck(self, cell: int) -> str:
        """Say which species holds the scheme back in one cell."""
        run, t, y, slope, _ = self
        rates = column(run.scheme.limiting_rates(run.system, t, y, slope), cell)
        # A scarce species that rises has a short time scale, but may be harmless.
        rising = rates == column(slope / y, cell)
        ranking = np.argsort(-rates, kind="stable")
        suspects = (i for i in ranking if not rising[i] or self._is_limiting(i, cell))
        i = next((i for i in suspects if rates[i] > 0), ranking[0])
        name = run.label(i, cell)
        if rates[i] == np.inf:
            return f"{name} is empty, and the scheme stops its clock to protect it"
        return f"The fastest species is {name}, with time scale {1 / rates[i]:.2g}"

    def _is_limiting(self, i: np.integer, cell: int) -> bool:
        """Return whether more of species i would double the step's factor."""
        run, t, y, slope, dt = self
        filled = y + dt * np.maximum(slope, 0)
        scarce = filled.copy()
        scarce[i] = y[i]
        try:
            more = run.scheme.advance(run.system, t, filled, dt)[1]
            less = run.scheme.advance(run.system, t, scarce, dt)[1]
        except StepFailure:
            return False
        return bool(entry(more > 2 * less, cell))

    def why_failed(self, error_norm: PerCell, cell: int) -> str:
        """Say why even the shortest step misses the tolerance."""
        y, slope = column(self.y, cell), column(self.slope, cell)
        if np.isnan(entry(error_norm, cell)) or not np.isfinite(slope).all():
            return "The system gives NaN or infinity here; check its rates."
        moving = slope != 0  # An idle species says nothing, however large it is.
        i = (moving * y).argmax()
        grown = y[i] > _BLOW_UP_GROWTH * (moving * column(self.run.y_start, cell)).max()
        if grown and 0 < y[i] / slope[i] < _BLOW_UP_TIME * abs(entry(self.t, cell)):
            name = self.run.label(i, cell)
            return f"The solution blows up: {name} has reached {y[i]:.1e}."
        return (
            f"No step is small enough for the tolerance. {self.bottleneck(cell)}. "
            f"Check that the rates stay finite; if the problem is stiff, {FOR_STIFF}."
        )
