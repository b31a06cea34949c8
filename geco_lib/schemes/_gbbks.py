"""The generalised BBKS schemes (Ávila, Kopecz and Meister 2020).

Their equations and steps are in `core`. Every other scheme that scales the increments
of Euler or Heun is a preset of the two base classes here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from .._checks import Array, Function, PerCell, number, positive, real_array
from ..core import equations, steps
from ..equations import Model, Pairs, given
from ..systems import RightHandSide, StepFailure, System, exact
from ._base import Case, Guarantee, Scheme, Step
from ._gbbks_newton import solve_stage

State: TypeAlias = sp.Matrix | Array  # in the equations, and in the step
Weights: TypeAlias = Function | None
Exponent: TypeAlias = Callable[[Array], float] | float

# A weight may underflow to 0 together with a species that is as scarce as this.
_SCARCE = 1e-30
# A weight equals the steady state if it agrees as well as a computed y* is known.
_SAME = 1e-9


class Scaled(Scheme):
    """Each stage is x + p d, for a Runge-Kutta increment d and a p that is 1 at rest.

    A preset may give p other `_parameters`. Or it may replace p, twice over: `_factor`
    in SymPy, and `_solve` in floats.
    """

    positive = True
    _factor: Callable[..., sp.Expr] = staticmethod(equations.gbbks_factor)
    _solve: steps.Solver = staticmethod(solve_stage)

    def _parameters(self, x: State) -> dict[str, PerCell]:
        """Return the weights and exponents of a step from `x`, by the core's names."""
        return {}

    def follows_stability_function(self, system: System) -> bool:
        # At rest p is 1 and multiplies 0, so Dg is the Runge-Kutta method's.
        return True


class OneStage(Scaled):
    """Euler's increment."""

    order = 1

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        parameters = self._parameters(x)
        return equations.gbbks1(model, x, dt, factor=self._factor, **parameters)

    def _advance(self, f: RightHandSide, t: PerCell, y: Array, dt: PerCell) -> Step:
        return steps.gbbks1(f, t, y, dt, solve=self._solve, **self._parameters(y))


class TwoStage(Scaled):
    """The increments of the second-order method with its node at alpha."""

    order = 2
    adaptive = True
    alpha: float = 1.0

    @property
    def last_node(self) -> float:
        return max(self.alpha, 1.0)

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        alpha = exact(sp.sympify(self.alpha))
        parameters = self._parameters(x)
        return equations.gbbks2(model, x, dt, alpha, factor=self._factor, **parameters)

    def _advance(self, f: RightHandSide, t: PerCell, y: Array, dt: PerCell) -> Step:
        parameters = self._parameters(y)
        return steps.gbbks2(f, t, y, dt, self.alpha, solve=self._solve, **parameters)


@dataclass(frozen=True)
class BBKS1(OneStage):
    """`GBBKS1` with σ = yⁿ and r = 1 (Bruggeman et al. 2007).

    Examples
    --------
    >>> gl.BBKS1().step(lambda t, y: [-y[0], y[0]], 0, [1, 0], 3).round(6)
    array([0.25, 0.75])
    """

    def guarantee(self, case: Case) -> Guarantee:
        return Guarantee("Corollary 11" if case.two_by_two else None, every_start=True)


@dataclass(frozen=True)
class BBKS2(TwoStage):
    r"""`GBBKS2` with π = yⁿ, q = r = 1 and the σ below; `alpha` is at least 1/2.

    .. math:: \sigma = (y^n)^{1-1/\alpha}\,u^{1/\alpha}

    Examples
    --------
    >>> gl.BBKS2().step(lambda t, y: [-y[0], y[0]], 0, [1, 0], 1).round(6)
    array([0.4, 0.6])
    """

    alpha: float = 1.0

    def __post_init__(self) -> None:
        alpha = number(self.alpha, "alpha")
        if alpha < 0.5:
            raise ValueError(
                f"alpha = {alpha:g} gives the first slope a negative weight; "
                "pass alpha >= 1/2."
            )
        object.__setattr__(self, "alpha", alpha)  # the way to set a frozen field

    def guarantee(self, case: Case) -> Guarantee:
        if case.size == 2:
            return Guarantee("Corollary 13" if case.two_by_two else None, True)
        safe_step = (math.sqrt(3) - 1) / case.trace
        return Guarantee(safe_step=safe_step if self.alpha == 1 else None)


@dataclass(frozen=True)
class GBBKS1(OneStage):
    r"""The first-order gBBKS family.

    .. math:: y^{n+1} = y^n + \Delta t\,f(y^n)
              \Big(\prod_{m\in M}\frac{y_m^{n+1}}{\sigma_m}\Big)^r,\qquad
              M = \{m : f_m(y^n) < 0\}

    Parameters
    ----------
    sigma : callable, optional
        ``sigma(y)`` returns N positive weights. The default is y.
    r : float or callable
        A positive exponent, or ``r(y)`` that returns one.

    Notes
    -----
    The functions are called with one cell's state at a time. Any positive choice
    gives a positive, conservative step; accuracy needs σ = y + O(Δt).

    Examples
    --------
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> gl.GBBKS1(r=2).step(swap, 0, [3, 1], 0.5).round(4)
    array([2.3739, 1.6261])
    """

    family = True
    sigma: Weights = None
    r: Exponent = 1.0

    def __post_init__(self) -> None:
        _check_fields(self, weights=["sigma"], exponents=["r"])

    def _parameters(self, x: State) -> dict[str, PerCell]:
        sigma = _weights(self.sigma, "sigma", x)
        return {"sigma": sigma, "r": _exponent(self.r, "r", x)}

    def check_at_rest(self, steady_state: Callable[[], Array]) -> None:
        if self.sigma:
            _check_fixed(self.sigma, "sigma", steady_state())

    def guarantee(self, case: Case) -> Guarantee:
        # The theorems ask more of a function than can be checked.
        if self.sigma or callable(self.r):
            return Guarantee()
        return BBKS1().guarantee(case)


@dataclass(frozen=True)
class GBBKS2(TwoStage):
    r"""The second-order gBBKS family.

    Its stage is a `GBBKS1` step of size αΔt with weights π and exponent q. Then

    .. math:: d = \Delta t\Big(\big(1-\tfrac1{2\alpha}\big)f(y^n)
              + \tfrac1{2\alpha}f(u)\Big)

    .. math:: y^{n+1} = y^n + d\,
              \Big(\prod_{d_m<0}\frac{y_m^{n+1}}{\sigma_m}\Big)^r

    Parameters
    ----------
    alpha : float
        The node of the stage, at least 1/2.
    pi, sigma : callable, optional
        ``pi(y)`` and ``sigma(y, u)`` return N positive weights. The defaults are
        those of `BBKS2`.
    q, r : float or callable
        Positive exponents, or functions of y that return one.

    Notes
    -----
    The functions are called with one cell's state at a time. Second order needs
    π = y + O(Δt) and σ = y + Δt f(y) + O(Δt²).

    Examples
    --------
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> scheme = gl.GBBKS2(alpha=0.5, q=lambda y: 1 + y[0])
    >>> scheme.step(swap, 0, [3, 1], 0.5).round(4)
    array([2.336, 1.664])
    """

    family = True
    alpha: float = 1.0
    pi: Weights = None
    q: Exponent = 1.0
    sigma: Weights = None
    r: Exponent = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", BBKS2(self.alpha).alpha)  # checked there
        _check_fields(self, weights=["pi", "sigma"], exponents=["q", "r"])

    def _parameters(self, x: State) -> dict[str, PerCell]:
        return {
            "pi": _weights(self.pi, "pi", x),
            "q": _exponent(self.q, "q", x),
            "sigma": self.sigma and partial(_weights, self.sigma, "sigma"),
            "r": _exponent(self.r, "r", x),
        }

    def check_at_rest(self, steady_state: Callable[[], Array]) -> None:
        if self.pi:
            _check_fixed(self.pi, "pi", steady_state())
        if self.sigma:
            _check_fixed(self.sigma, "sigma", steady_state(), steady_state())

    def guarantee(self, case: Case) -> Guarantee:
        if self.pi or self.sigma or callable(self.q) or callable(self.r):
            return Guarantee()
        bbks2 = BBKS2(self.alpha).guarantee(case)
        if self.q == self.r == 1:
            return bbks2
        every_start = case.size == 2 and (self.alpha <= 1 or self.q >= 1)
        return Guarantee(bbks2.paper, every_start)


# The weights and exponents that a user gives, in SymPy and in NumPy.


def _check_fields(scheme: Scheme, weights: list[str], exponents: list[str]) -> None:
    for name in weights:
        value = getattr(scheme, name)
        if value is not None and not callable(value):
            raise TypeError(
                f"{name} = {value!r} is not callable; pass a function that returns "
                "a weight for each species."
            )
    for name in exponents:
        value = getattr(scheme, name)
        if not callable(value):
            object.__setattr__(scheme, name, positive(value, name))


def _weights(function: Weights, name: str, *states: State) -> State:
    """Return a user's σ or π at `states`; the first of them, if there is none."""
    y = states[0]
    if function is None:
        return y
    if isinstance(y, sp.MatrixBase):  # In the equations they are unknown functions.
        rows = enumerate(f"{name}_{i + 1}" for i in range(len(y)))
        return sp.Matrix([given(row, function, *states, index=i) for i, row in rows])
    if y.ndim == 2:
        cells = zip(*(state.T for state in states), strict=True)
        return np.stack([_weights(function, name, *cell) for cell in cells], axis=1)
    values = real_array(function(*map(np.copy, states)), f"the value of {name}")
    if values.shape != y.shape:
        raise ValueError(
            f"{name} returned shape {values.shape}; return {len(y)} weights, "
            "one for each species."
        )
    valid = np.isfinite(values) & ((values > 0) | ((values == 0) & (y < _SCARCE)))
    # With an empty species the weights are not used, and may be 0/0.
    if not (valid | (np.min(states, axis=0) == 0) & ~(values < 0)).all():
        raise StepFailure(f"{name} returned {values} at y = {y}; it must be positive.")
    return values


def _exponent(r: Exponent, name: str, y: State) -> PerCell:
    if isinstance(y, sp.MatrixBase):
        return given(name, r, y) if callable(r) else exact(sp.Float(r))
    if not callable(r):
        return r
    if y.ndim == 2:
        return np.array([_exponent(r, name, cell) for cell in y.T])
    return positive(r(y.copy()), f"the value of {name}")


def _check_fixed(function: Function, name: str, *states: Array) -> None:
    """Check σ(y*) = y* or π(y*) = y*, on which the Jacobian rests."""
    with np.errstate(all="ignore"):
        values = _weights(function, name, *states)
    if not np.allclose(values, states[0], rtol=_SAME, atol=0):
        raise ValueError(
            f"method has {name} = {values} at the steady state {states[0]}, but its "
            f"Jacobian is known only for a {name} that returns y there. Choose such a "
            f"{name}, or write the scheme by its own equations, as a gl.Scheme."
        )
