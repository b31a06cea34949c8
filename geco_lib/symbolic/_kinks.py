"""Find the rates that kink or jump at a steady state, where f has no one Jacobian.

The rates and their gradients are read at four points of a short line through y*. A
smooth one changes about as much between the inner two as between the outer pairs. At a
kink the gradient changes almost only between the inner two, and at a jump the rate.
"""

import warnings

import numpy as np
import sympy as sp

from .._checks import EPS, Array
from ..systems import BRANCHES, STAND_IN, ReactionSystem, System

_REACH = 1e-7  # of the inner points, as a share of y*: beyond the error of any y*
_LINES = 32  # one line crosses a single border, but it takes many to enter a corner
_SUDDEN = 100  # how many times larger than the outer changes the inner one must be
_NOISE = 1e-10  # a change below this share of a rate and its gradient may be round-off


def warn_of_kinks(system: System, y: Array, stacklevel: int) -> str:
    """Warn if the state `y` lies on a kink. Return that warning, or else ""."""
    if not (isinstance(system, ReactionSystem) and (kinked := _kinked(system, y))):
        return ""
    rates = " and of ".join(f"rates[{j}] = {system.rates[j]}" for j in kinked)
    message = (
        f"y* lies on a kink or jump of {rates}. The linearisation holds on one side "
        "only, so a step that it calls stable may not be. Smooth the rate, or try the "
        "step with gl.orbit from several starts near y*."
    )
    warnings.warn(message, stacklevel=stacklevel + 1)
    return message


def _kinked(system: ReactionSystem, y: Array) -> list[int]:
    """Return the indices of the rates by which f is not smooth at `y`."""
    suspects = np.flatnonzero([_may_kink(rate) for rate in system.rates])
    S = system.S[:, suspects]
    units = np.where(y > 0, y, y.max() or 1)

    def read(offset: Array) -> Array:
        """Return a row for each suspect: its value and its gradient, in like units."""
        # An empty species can only rise, so it stays empty on half of the line.
        state = y + np.where(y > 0, _REACH * y * offset, STAND_IN * offset.clip(0))
        values, gradients = system.rates_and_gradients(state)
        if not state.all():
            # A 0/0 has an exact gradient at 0, but not beside it. That is no kink.
            beside = np.where(state > 0, state, EPS * STAND_IN * abs(offset))
            _, gradients = system.rates_and_gradients(beside)
        return np.column_stack([values, gradients * units])[suspects]

    kinked = np.zeros(len(suspects), bool)
    random = np.random.default_rng(0)
    for direction in random.uniform(-1, 1, (_LINES if S.size else 0, len(y))):
        with np.errstate(all="ignore"):
            a, b, c, d = (read(k * direction) for k in (-2, -1, 1, 2))
            smooth = _SUDDEN * (abs(b - a) + abs(d - c))
            smooth += _NOISE * (abs(b) + abs(c)).sum(axis=1, keepdims=True)
            sudden = abs(c - b) > smooth
            # Kinks may cancel from f, as those of the two halves of a net rate do.
            jumps, allowed = np.where(sudden, [c - b, smooth], 0)
        left_in_f = abs(S @ jumps) > abs(S) @ allowed
        kinked |= (sudden & ((S.T != 0) @ left_in_f)).any(axis=1)
    return suspects[kinked].tolist()


def _may_kink(rate: sp.Expr) -> bool:
    """Tell if a rate branches, or has a root, as in √((A - B)²)."""
    return rate.has(*BRANCHES) or not all(p.exp.is_integer for p in rate.atoms(sp.Pow))
