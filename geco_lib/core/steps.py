"""One step of each scheme in floating point, from the state x at the time t.

A state has the shape (N,), or (N, m) for m cells that are stepped at once. At an empty
species a quotient may be inf or 0/0 by design, so call these under `np.errstate`.
A step writes into no array that it is given, by its caller or by the system. It reads
a slope again after later calls, so the system must not overwrite one either.

The schemes are positive in exact arithmetic. In floats, x + p d can cancel and come out
below 0. Where that threatens, the same value is computed as a sum of non-negative
terms. Nothing is ever clipped.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy.special import gammainc

from .phi import TINY, PerCell, phi_value
from .root import Array, solve_stage

__all__ = ["gbbks1", "gbbks2", "geco1", "geco2"]
__all__ += ["EPS", "LEAST_SHARE", "Slopes", "Solver", "Split", "Step"]

EPS = float(np.finfo(float).eps)
LEAST_SHARE = 1 / 16  # a sum that keeps less of x has lost over a digit to cancellation
_SAFE_FACTOR = 0.35  # φ(s) above this means exp(-s) > LEAST_SHARE
_NOISE_IN_W = 8 * EPS  # the round-off of GeCo2's w, relative to the slopes in it

Solver: TypeAlias = Callable[[Array, Array, Array, PerCell], tuple[Array, PerCell]]


class Slopes(Protocol):
    """A system y' = f(t, y). The gBBKS schemes need no more."""

    def slope(self, t: PerCell, y: Array) -> Array: ...


class Split(Slopes, Protocol):
    """A system whose slope is split as gain - loss * y, as the GeCo schemes need."""

    def gain(self, t: PerCell, y: Array) -> Array: ...
    def loss(self, t: PerCell, y: Array) -> Array: ...
    def total_loss(self, t: PerCell, y: Array) -> PerCell: ...


class Step(NamedTuple):
    """The outcome of one step."""

    y: Array
    factor: PerCell  # p, what the scheme multiplied dt by
    slope: Array  # f at the start of the step
    first_order: Array  # a first-order result for the same step, to estimate the error
    factorisations: int = 0  # of matrices; the paper's schemes need none


def geco1(system: Split, t: PerCell, x: Array, dt: PerCell) -> Step:
    f = system.slope(t, x)
    p = phi_value(dt * system.total_loss(t, x))
    y = x + (dt * p) * f

    cancelled = _cancelled(x, y, p)
    if cancelled is not None:
        # With Λ the total loss, 1 - dt p Λ = exp(-dt Λ). A species keeps that share,
        # and the part of dt p Λ that is the other species' loss.
        loss = system.loss(t, x)
        kept = np.exp(-dt * loss.sum(axis=0)) + dt * p * _sum_of_others(loss)
        y = np.where(cancelled, kept * x + dt * p * system.gain(t, x), y)
    return Step(y, p, f, y)


def geco2(system: Split, t: PerCell, x: Array, dt: PerCell) -> Step:
    u, p1, f1, *_ = geco1(system, t, x, dt)
    both = f1 + system.slope(t + dt, u)
    # At an empty species any w > 0 stops the step, so round-off must not pass for it.
    w = (2 * p1 - _NOISE_IN_W) * f1 - both
    quotients = np.fmax(w / x, 0.0)  # fmax takes 0/0 to 0
    s = dt * quotients.sum(axis=0)
    p2 = phi_value(s)
    y = x + (dt / 2 * p2) * both

    cancelled = _cancelled(x, y, p1)
    if cancelled is not None:
        # Here y = (1 - p2) x + p2 (u - dt w / 2). The incomplete gamma functions give
        # 1 - p2 - s p2 / 2, which is never negative, without cancelling at a small s.
        kept = gammainc(2, s) / 2 - gammainc(3, s) / (s + TINY)
        kept = kept + dt / 2 * p2 * _sum_of_others(quotients)
        y = np.where(cancelled, kept * x + p2 * (u + dt / 2 * np.maximum(-w, 0)), y)
    return Step(y, p2, f1, u)


def gbbks1(
    system: Slopes,
    t: PerCell,
    x: Array,
    dt: PerCell,
    sigma: Array | None = None,
    r: PerCell = 1.0,
    solve: Solver = solve_stage,
) -> Step:
    """The parameters are those of `equations.gbbks1`; `solve` finds the factor."""
    f = system.slope(t, x)
    y, p = solve(x, dt * f, x if sigma is None else sigma, r)
    return Step(y, p, f, y)


def gbbks2(
    system: Slopes,
    t: PerCell,
    x: Array,
    dt: PerCell,
    alpha: float = 1.0,
    pi: Array | None = None,
    q: PerCell = 1.0,
    sigma: Callable[[Array, Array], Array] | None = None,
    r: PerCell = 1.0,
    solve: Solver = solve_stage,
) -> Step:
    """The parameters are those of `equations.gbbks2`; `solve` finds the factors."""
    u, _, f1, *_ = gbbks1(system, t, x, alpha * dt, pi, q, solve)
    d = system.slope(t + alpha * dt, u) * (dt / (2 * alpha))
    d += dt * (1 - 1 / (2 * alpha)) * f1  # In place, which is quicker on many cells.
    extrapolated = u if alpha == 1 else x * (u / x) ** (1 / alpha)
    y, p = solve(x, d, sigma(x, u) if sigma else extrapolated, r)
    return Step(y, p, f1, u if alpha == 1 else x + (u - x) / alpha)


def _cancelled(x: Array, y: Array, p1: PerCell) -> PerCell:
    """Return where a GeCo step has lost digits, or None if it has lost none."""
    # A stage with the factor φ(s) keeps the share exp(-s) of every species, or more.
    least = p1 if isinstance(p1, float) else p1.min()
    if least > _SAFE_FACTOR and y.min() >= 0:
        return None
    cancelled = y < LEAST_SHARE * x
    return cancelled if np.count_nonzero(cancelled) else None


def _sum_of_others(terms: Array) -> Array:
    """Return, for each row, the sum of all other rows, without a subtraction."""
    others = np.zeros_like(terms)
    others[1:] += np.cumsum(terms[:-1], axis=0)
    others[:-1] += np.cumsum(terms[:0:-1], axis=0)[::-1]
    return others
