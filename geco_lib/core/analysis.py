"""From a scheme's equations to its Jacobian, stability function and critical step.

A step is a map y = g(x), and a steady state y* is a fixed point of it. Each invariant
gives the Jacobian Dg(y*) an eigenvalue 1. By Theorems 2 and 3 the others decide: y* is
stable if they all lie inside the unit circle, and unstable if one lies outside.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import TypeAlias, TypeVar

import numpy as np
import scipy  # which loads scipy.optimize only when it is used
import sympy as sp

from .equations import Pairs
from .phi import PerCell
from .root import Array

__all__ = ["critical_step", "first_crossing", "jacobian", "stability_function"]
__all__ += ["ROUND_OFF", "ChainRule", "Gradient", "Matrix"]

Gradient: TypeAlias = dict[sp.Expr, sp.Expr]  # by variable; a missing one means 0
Matrix = TypeVar("Matrix", sp.Matrix, Array)

_a, _b = sp.symbols("a b", cls=sp.Dummy, positive=True)  # two rates of exchange
ROUND_OFF = 1e-12  # |R|² must pass 1 by more than this for a step to count as unstable
# A critical step is sought among these, which are 2 % apart. Floats have 16 digits, so
# beyond this range they cannot tell 1 + z from 1 or from z.
_SIZES_OF_Z = np.logspace(-15, 15, 3001)


class ChainRule:
    """Values and derivatives of expressions at one `point`, a value for each variable.

    `sp.diff` would differentiate every factor p, corners and all, and only then find
    that p multiplies an increment that is 0 at a steady state. This looks first. In
    D(p d) = p Dd + d Dp the second term vanishes, so p need only be continuous there:
    the factor is frozen at its value.
    """

    def __init__(self, point: Mapping[sp.Expr, sp.Expr]) -> None:
        self.point = point
        # All rows of a stage share one factor, so each part is worked out only once.
        self.value, self.gradient = cache(self._value), cache(self._gradient)

    def partial(self, G: Sequence[sp.Expr], v: Sequence[sp.Expr]) -> sp.Matrix:
        """Return D_v G, the derivative of the column G by the variables v."""
        return sp.Matrix([[self.gradient(row).get(v_j, 0) for v_j in v] for row in G])

    def _value(self, part: sp.Basic) -> sp.Expr:
        if not part.args:
            return sp.S(self.point.get(part, part))
        return part.func(*map(self.value, part.args))

    def _gradient(self, part: sp.Expr) -> Gradient:
        if part in self.point:
            return {part: sp.S.One}
        terms = defaultdict(list)
        for inner, outer_derivative in self._by_argument(part):
            if outer_derivative != 0:  # or else `inner` is never differentiated
                for variable, derivative in self.gradient(inner).items():
                    terms[variable].append(outer_derivative * derivative)
        return {variable: sp.Add(*summands) for variable, summands in terms.items()}

    def _by_argument(self, part: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Yield each argument of `part` that can vary, and the derivative by it."""
        values, v = list(map(self.value, part.args)), sp.Dummy(real=True)
        for k, argument in enumerate(part.args):
            if argument.is_Number:
                continue
            before, after = values[:k], values[k + 1 :]
            if part.is_Add:
                yield argument, sp.S.One
            elif part.is_Mul:
                yield argument, sp.Mul(*before, *after)
            else:  # a power, φ or any other function that SymPy knows
                yield argument, part.func(*before, v, *after).diff(v).subs(v, values[k])


def _solve(D_u: sp.Matrix, known: sp.Matrix) -> sp.Matrix:
    return (sp.eye(D_u.rows) - D_u).LUsolve(known)


def jacobian(
    stages: Pairs,
    x: sp.Matrix,
    partial: Callable[[sp.Matrix, sp.Matrix], Matrix],
    solve: Callable[[Matrix, Matrix], Matrix] = _solve,
) -> Matrix:
    """Return the derivative of the last stage by x. At a steady state that is Dg(y*).

    A stage u = G(x, earlier stages, u) defines u as a function of x. Differentiate
    both sides, and collect Du on the left, as in the implicit function theorem:

        (I - D_u G) Du = D_x G + Σ D_v G Dv,   over the earlier stages v.

    `partial(G, v)` gives D_v G at the steady state, as `ChainRule.partial` does.
    """
    earlier: list[tuple[sp.Matrix, Matrix]] = []
    for u, G in stages:
        known = sum((partial(G, v) @ Dv for v, Dv in earlier), start=partial(G, x))
        Du = solve(partial(G, u), known)
        earlier.append((u, Du))
    return Du


def stability_function(
    jacobian_on: Callable[[sp.Matrix, sp.Matrix], sp.Matrix], z: sp.Expr, s: sp.Expr
) -> sp.Expr:
    """Return R(z, s), by which a step multiplies the mode of an eigenvalue λ = z / Δt.

    GeCo's R also depends on s = Δt trace S⁻. The scalar test y' = λy has no positive
    steady state, so take two species that exchange at the rate -λ, beside a second pair
    that makes up the rest of s. `jacobian_on(Δt A, y*)` gives Dg(y*) on y' = Ay.
    """
    exchange = sp.Matrix([[-1, 1], [1, -1]]) / 2
    Dg = jacobian_on(sp.diag(_a * exchange, _b * exchange), sp.ones(4, 1))
    # On the first pair, Dg keeps the steady state (1, 1) and multiplies (1, -1) by R.
    R = 1 - 2 * Dg[0, 1]
    return R.xreplace({_a: -z, _b: s + z})


def critical_step(
    R_minus_1: Callable[[PerCell, PerCell], PerCell], eigenvalue: complex, loss: float
) -> float:
    """Return the least Δt at which |R(Δt λ, Δt loss)| passes 1, or inf if none does.

    For a short step R is so near 1 that only R - 1 has the digits that matter.
    """

    def growth(dt: PerCell) -> PerCell:
        change = R_minus_1(dt * eigenvalue, dt * loss)
        excess = 2 * change.real + np.abs(change) ** 2  # |R|² - 1
        return excess / np.minimum(dt * abs(eigenvalue), 1)  # of size 1 at short steps

    steps = _SIZES_OF_Z / abs(eigenvalue)
    return first_crossing(growth, steps, growth(steps))


def first_crossing(
    growth: Callable[[PerCell], PerCell], steps: Array, values: Array
) -> float:
    """Return the step at which `growth` turns positive, given its values at `steps`."""
    unstable = np.flatnonzero(values > ROUND_OFF)
    if not unstable.size:
        return np.inf
    stable = np.flatnonzero(values[: unstable[0]] < 0)
    if not stable.size:
        return 0.0
    # The steps may be of any size, so only the relative tolerance is to count.
    low, high = steps[stable[-1]], steps[unstable[0]]
    return float(scipy.optimize.brentq(growth, low, high, xtol=np.finfo(float).tiny))
