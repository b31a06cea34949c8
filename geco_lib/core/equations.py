"""The paper's four schemes as equations, in SymPy.

Each takes the step of Euler's or Heun's method, and multiplies all of it by one
positive number p. That keeps every linear invariant, since the direction of the step
is unchanged. The schemes differ in how they choose p so that no species runs out.

A step leads from the state x to the state y, perhaps by way of a stage u. Each function
returns a pair (unknown, right side) for each stage, and the last unknown is y.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import sympy as sp

from .phi import phi

__all__ = ["gbbks1", "gbbks2", "gbbks_factor", "geco1", "geco2"]
__all__ += ["LinearModel", "Model", "Pairs"]

Pairs: TypeAlias = Sequence[tuple[sp.Matrix, sp.Matrix]]


class Model(Protocol):
    """What the equations ask of a system y' = f(t, y). Each method gives a column."""

    t: sp.Expr  # the time at the start of the step

    def unknown(self) -> sp.Matrix: ...
    def f(self, y: sp.Matrix, t: sp.Expr | None = None) -> sp.Matrix: ...
    def loss_rates(self, y: sp.Matrix) -> sp.Matrix: ...


class LinearModel:
    """The paper's test problem y' = Ay, where only the diagonal may be negative."""

    t = sp.S.Zero

    def __init__(self, A: sp.Matrix) -> None:
        self.A = A

    def unknown(self) -> sp.Matrix:
        """Return a column of fresh symbols, for a state."""
        return sp.Matrix([sp.Dummy("u") for _ in range(self.A.rows)])

    def f(self, y: sp.Matrix, t: sp.Expr | None = None) -> sp.Matrix:
        return self.A * y

    def loss_rates(self, y: sp.Matrix) -> sp.Matrix:
        """Return each species' destruction divided by its amount.

        The paper splits A = S⁺ - S⁻ into non-negative parts. S⁻ is diagonal, so these
        rates are its entries, whatever the state.
        """
        return self.A.diagonal().T.applyfunc(lambda a: sp.Max(-a, 0))


def geco1(model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
    """GeCo1: Euler's step, scaled for the sum of all loss rates."""
    y = model.unknown()
    p = phi(dt * sum(model.loss_rates(x)))
    return [(y, x + dt * p * model.f(x))]


def geco2(model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
    """GeCo2: Heun's step, with a GeCo1 step for its stage."""
    u, y = model.unknown(), model.unknown()
    f1, f2 = model.f(x), model.f(u, model.t + dt)
    p1 = phi(dt * sum(model.loss_rates(x)))
    # Heun's step would end at u - dt w / 2. The stage u is positive, so only a species
    # with w > 0 is in danger, and only those count towards p2.
    w = 2 * p1 * f1 - f1 - f2
    p2 = phi(dt * sum(sp.Max(0, w[i]) / x[i] for i in range(len(x))))
    return [(u, x + dt * p1 * f1), (y, x + dt / 2 * p2 * (f1 + f2))]


def gbbks_factor(
    x: sp.Matrix, y: sp.Matrix, d: sp.Matrix, sigma: sp.Matrix, r: sp.Expr
) -> sp.Expr:
    """Return the p of a stage y = x + p d: (∏ y_m / σ_m)^r, over the falling species.

    The new state y stands in its own factor. As a species nears 0, so does p, and the
    step stops short of emptying it.
    """
    ratios = [
        sp.Piecewise((y[m] / sigma[m], d[m] < 0), (1, True)) for m in range(len(x))
    ]
    return sp.Mul(*ratios) ** r


def gbbks1(
    model: Model,
    x: sp.Matrix,
    dt: sp.Expr,
    sigma: sp.Matrix | None = None,
    r: sp.Expr = sp.S.One,
    factor: Callable[..., sp.Expr] = gbbks_factor,
) -> Pairs:
    """gBBKS1, with positive weights σ and a positive exponent r that depend on x.

    The defaults, σ = x and r = 1, give BBKS1. With `factor` = 1 it is Euler's method.
    """
    y = model.unknown()
    d = dt * model.f(x)
    return [(y, x + factor(x, y, d, x if sigma is None else sigma, r) * d)]


def gbbks2(
    model: Model,
    x: sp.Matrix,
    dt: sp.Expr,
    alpha: sp.Expr = sp.S.One,
    pi: sp.Matrix | None = None,
    q: sp.Expr = sp.S.One,
    sigma: Callable[[sp.Matrix, sp.Matrix], sp.Matrix] | None = None,
    r: sp.Expr = sp.S.One,
    factor: Callable[..., sp.Expr] = gbbks_factor,
) -> Pairs:
    """gBBKS2(α): its stage is a gBBKS1 step of size α dt, with π and q for σ and r.

    The weights of the result, sigma(x, u), may depend on that stage. The defaults give
    BBKS2. With `factor` = 1 and α = 1 it is Heun's method.
    """
    ((u, stage),) = gbbks1(model, x, alpha * dt, pi, q, factor)
    y = model.unknown()
    f1, f2 = model.f(x), model.f(u, model.t + alpha * dt)
    d = dt * ((1 - 1 / (2 * alpha)) * f1 + f2 / (2 * alpha))
    # Second order needs σ = y + O(dt²), so BBKS2 extrapolates from x and u to t + dt.
    extrapolated = [
        x[m] ** (1 - 1 / alpha) * u[m] ** (1 / alpha) for m in range(len(x))
    ]
    weights = sigma(x, u) if sigma else sp.Matrix(extrapolated)
    return [(u, stage), (y, x + factor(x, y, d, weights, r) * d)]
