"""The function φ(x) = (1 - exp(-x)) / x, by which the GeCo schemes scale a step.

It falls from φ(0) = 1 towards 0, and x φ(x) stays below 1. So a species that is lost
at the rate Λ loses the share Δt φ(Δt Λ) Λ < 1 in a step, however long that is.
"""

import math
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from scipy.special import hyp1f1
from sympy.printing.latex import LatexPrinter

__all__ = ["TINY", "PerCell", "phi", "phi_value"]

# One number for one state, an (m,) array for m cells. Code treats the two alike, which
# a union of types would not let it do.
PerCell: TypeAlias = Any

# Added to a denominator, this turns 0/0 into its limit and changes nothing else.
TINY = 1e-300


class phi(sp.Function):
    """φ(x) = (1 - exp(-x)) / x in SymPy; ``phi(x, n)`` is its nth derivative.

    At x = 0 it evaluates to the limit. Elsewhere ``doit()`` writes the formula out.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> gl.symbolic.phi(x).doit(), gl.symbolic.phi(x).diff(x).subs(x, 0)
    ((1 - exp(-x))/x, -1/2)
    """

    @classmethod
    def eval(cls, x: sp.Expr, n: int = 0) -> sp.Expr | None:
        # At a steady state GeCo2 needs φ(0), where the formula reads 0/0.
        return sp.Rational((-1) ** n, n + 1) if x.is_zero else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return phi(self.args[0], sum(self.args[1:]) + 1)

    def doit(self, **hints: bool) -> sp.Expr:
        x, n = sp.Dummy(), sum(self.args[1:])
        formula = (1 - sp.exp(-x)) / x
        return formula.diff(x, n).xreplace({x: self.args[0].doit(**hints)})

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return self.doit()._eval_evalf(prec) if self.is_number else None

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        primes, x = "'" * sum(self.args[1:]), printer._print(self.args[0])
        return rf"\varphi{primes}\left({x}\right)" + (f"^{{{exp}}}" if exp else "")


def phi_value(x: PerCell, n: int = 0) -> PerCell:
    """Return φ(x), or its nth derivative, in floating point.

    For a small x, 1 - exp(-x) would cancel. `expm1` keeps every digit, and so does
    Kummer's function, of which the derivatives are multiples.
    """
    if n > 0:
        return (-1) ** n * hyp1f1(n + 1, n + 2, -x) / (n + 1)
    if isinstance(x, float) and x > 0:  # on one number, math is quicker than NumPy
        return -math.expm1(-x) / x
    minus_x = -TINY - x
    return np.expm1(minus_x) / minus_x
