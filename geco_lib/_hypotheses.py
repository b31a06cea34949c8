"""Check the hypotheses under which a steady state can be analysed."""

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array
from .systems import RightHandSide, System

# A state counts as steady below this imbalance: half the digits of a float.
_STEADY = 1e-8


def require_system(system: System) -> None:
    if not isinstance(system, System):
        raise TypeError(
            f"system is a {type(system).__name__}, but analysis needs the formulas; "
            "pass a gl.LinearSystem or a gl.ReactionSystem."
        )
    if system.cell_count:
        raise ValueError(
            "system has parameters that differ by cell; analyse one cell, made with "
            "system.with_parameters(...)."
        )


def require_autonomous(system: System) -> None:
    require_system(system)
    if not system.is_autonomous:
        raise ValueError(
            "system depends on time, so it has no steady state to analyse; make the "
            "time a parameter with a fixed value."
        )


def one_state(system: RightHandSide, value: ArrayLike, name: str) -> Array:
    y = system.read_state(value, name)
    if y.ndim != 1:
        raise ValueError(f"{name} has shape {y.shape}; pass one state, of shape (N,).")
    return y


def imbalance(S: Array, rates: Array, J: Array, y: Array) -> float:
    """Return the largest |f_i| as a share of what flows through species i.

    Here f = S rates, and J is its Jacobian at `y`.
    """
    # A rate may itself be a difference, so count how it varies with y too.
    flow = abs(S) @ np.abs(rates) + np.nan_to_num(np.abs(J) * y).sum(axis=1)
    return float((np.abs(S @ rates) / np.where(flow > 0, flow, 1)).max())


def imbalance_at(system: System, y: Array) -> float:
    with np.errstate(all="ignore"):
        return imbalance(system.network.S, system.flux(0.0, y), system.linearise(y), y)


def require_steady(residual: float, f: object, J: Array) -> None:
    """Refuse a y* unless its `imbalance` is negligible, and J = f′(y*) is finite."""
    if not residual < _STEADY:
        raise ValueError(
            f"y_star is no steady state: f(y_star) = {f}. Pass a zero of f, or use "
            "gl.steady_state(system, y0) to find one."
        )
    if not np.isfinite(J).all():
        raise ValueError(
            "The rates are not differentiable at y_star, so there is no "
            "linearisation; pass a positive steady state at which they are smooth."
        )
