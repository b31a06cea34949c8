"""The GeCo schemes of Martiradonna, Colonna and Diele (2020).

Their equations and steps are in `core`. This adds what solvers and reports ask.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from .._checks import Array, PerCell
from ..core import equations, steps
from ..equations import Model, Pairs
from ..systems import RightHandSide, System
from ._base import Case, Guarantee, Scheme, Step


class _GeCo(Scheme):
    positive = needs_split = True

    def follows_stability_function(self, system: System) -> bool:
        return True


@dataclass(frozen=True)
class GeCo1(_GeCo):
    r"""The first-order GeCo scheme.

    .. math:: y^{n+1} = y^n + \Delta t\,\varphi(\Delta t\,\Lambda)\,f(y^n),\qquad
              \Lambda = \sum_i f_i^{[D]}(y^n)/y_i^n

    Examples
    --------
    >>> decay = gl.LinearSystem([[-1, 0], [1, 0]])
    >>> gl.GeCo1().step(decay, 0, [1, 0], 3).round(4)  # exact: exp(-3)
    array([0.0498, 0.9502])
    """

    order = 1

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        return equations.geco1(model, x, dt)

    def guarantee(self, case: Case) -> Guarantee:
        return Guarantee("Theorem 5", True) if case.papers_split else Guarantee()

    def limiting_rates(
        self, system: RightHandSide, t: PerCell, y: Array, slope: Array
    ) -> Array:
        return system.with_split(self.name).loss(t, y)

    def _advance(self, f: RightHandSide, t: PerCell, y: Array, dt: PerCell) -> Step:
        return steps.geco1(f.with_split(self.name), t, y, dt)


@dataclass(frozen=True)
class GeCo2(_GeCo):
    r"""The second-order GeCo scheme, with a GeCo1 step as its stage.

    .. math:: w = 2\varphi(\Delta t\,\Lambda) f(y^n) - f(y^n) - f(u)

    .. math:: y^{n+1} = y^n + \frac{\Delta t}{2}\,
              \varphi\Big(\Delta t\sum_i \frac{w_i^+}{y_i^n}\Big)
              \big(f(y^n) + f(u)\big)

    At an empty species the quotient is 0 if its w is not positive. Otherwise it is
    infinite, and the scheme stands still.

    Examples
    --------
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> gl.GeCo2().step(swap, 0, [3, 1], 0.5).round(4)
    array([2.3277, 1.6723])
    """

    order = 2
    adaptive = True

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        return equations.geco2(model, x, dt)

    def guarantee(self, case: Case) -> Guarantee:
        if not case.papers_split:
            return Guarantee()
        return Guarantee("Theorem 7" if case.two_by_two else None, every_start=True)

    def limiting_rates(
        self, system: RightHandSide, t: PerCell, y: Array, slope: Array
    ) -> Array:
        relative_slopes = super().limiting_rates(system, t, y, slope)
        return np.maximum(relative_slopes, system.with_split(self.name).loss(t, y))

    def _advance(self, f: RightHandSide, t: PerCell, y: Array, dt: PerCell) -> Step:
        return steps.geco2(f.with_split(self.name), t, y, dt)
