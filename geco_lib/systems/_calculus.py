"""Derivatives of rate laws, and their quotients by the amounts that they consume."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from .._checks import Array, PerCell
from ..core.analysis import ChainRule, Gradient
from ._empty import ABOVE_EMPTY
from ._evaluation import Compiled, Symbols
from ._expressions import BRANCHES, rebuild, substitute
from ._functions import by_implementation
from ._lambdify import without_code
from ._parameters import Parameters
from ._signs import Signs

_STEPS = (sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.Rel)
# "Just above" a state is above it by about this share: far more than round-off, and far
# less than the distance between two switches.
_SHIFT = 2.0**-40
# The secant of xⁿ is a sum of n terms. Past this n, a logarithm gives it more cheaply.
_LONGEST_SUM = 8
# SymPy has no bound on its work to simplify a condition, so it gets only short ones.
_SHORT_CONDITION = 10
_SIGN_DIGITS = 30  # well beyond those that a state "just above" another differs in


class Where(sp.Function):
    """``Where(x, a, b)`` is a where x > 0, and b elsewhere.

    SymPy would try to decide the condition of a `Piecewise`, but leaves this alone.
    """


def difference_quotient(
    f: Callable[[Array], Array], y: Array, value: Array, i: int, nudge: PerCell
) -> Array:
    """Return ∂f/∂y_i by a one-sided difference, where `value` is `f(y)`.

    This is for a function that has no formula to differentiate.
    """
    nudged = y.copy()
    nudged[i] += nudge
    return (f(nudged) - value) / nudge


class Rates(Compiled):
    """Compiled rate laws, which can also be differentiated."""

    @cached_property
    def gradients(self) -> "Gradients":
        return Gradients(self._expressions, self._y, self._p)


class Gradients:
    """The derivatives of rates by the species that occur in them.

    At a kink or a jump they are those of the branch that holds just above the state.
    """

    def __init__(self, rates: Sequence[sp.Expr], y: Symbols, p: Symbols) -> None:
        self.beside = [sp.Symbol(f"z{i}") for i in range(len(y))]
        # Shifts in no simple ratio, so that a tie such as A = B is broken too.
        self._shift = _SHIFT * (2 - np.arange(len(y)) / len(y)) ** np.pi
        beside = dict(zip(y, self.beside, strict=True))
        rule, index = _RuleForBranches(beside), {s: i for i, s in enumerate(y)}
        #: The derivative of rate j by species i, under the key (j, i).
        self.entries = {
            (j, index[s]): derivative
            for j, rate in enumerate(rates)
            for s, derivative in rule.gradient(_one_sided(rate, beside)).items()
        }
        part = without_code(self.entries.values())
        if part is not None:
            function = part.expr if isinstance(part, sp.Derivative) else part
            raise ValueError(
                "The rates have no derivative that can be evaluated, because of "
                f"{function.func.__name__}. Write it in other terms, or as a "
                "sympy.Function with both _imp_ and fdiff."
            )
        self.shape = len(rates), len(y)
        self._places = tuple(np.array(list(self.entries), int).reshape(-1, 2).T)
        self._compiled = Compiled(list(self.entries.values()), y + self.beside, p)

    def just_above(self, y: Array) -> Array:
        return y + self._shift * (np.abs(y) + ABOVE_EMPTY)

    def __call__(self, y: Array, parameters: Parameters) -> Array:
        """Return the derivatives at one state, with a row for each rate."""
        result, both = np.zeros(self.shape), np.concatenate([y, self.just_above(y)])
        with np.errstate(all="ignore"):
            result[self._places] = self._compiled(0.0, both, parameters)
        return result


class _RuleForBranches(ChainRule):
    """The core's chain rule at any state, for the result of `_one_sided`."""

    def _value(self, part: sp.Basic) -> sp.Expr:
        return part

    def _gradient(self, part: sp.Expr) -> Gradient:
        species = [s for s in part.free_symbols if s in self.point]
        # Each branch is differentiated in its place, since another may have no value.
        if isinstance(part, Where):
            x, yes, no = part.args[0], *map(self.gradient, part.args[1:])
            return {s: Where(x, yes.get(s, 0), no.get(s, 0)) for s in species}
        if isinstance(part, sp.Piecewise):
            cases = [(self.gradient(value), case) for value, case in part.args]
            slopes = {s: [(d.get(s, 0), case) for d, case in cases] for s in species}
            return {s: rebuild(part, slopes[s]) for s in species}
        if not (species and all(isinstance(arg, sp.Expr) for arg in part.args)):
            return {s: part.diff(s) for s in species}  # a sum or an integral, say
        return super()._gradient(part)

    def _by_argument(self, part: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        if part.is_Pow:  # SymPy's form n xⁿ / x has no value at x = 0.
            yield part.base, part.exp * part.base ** (part.exp - 1)
            yield part.exp, part * sp.log(part.base, evaluate=False)
        else:
            yield from super()._by_argument(part)


def _one_sided(e: sp.Basic, beside: Mapping[sp.Symbol, sp.Symbol]) -> sp.Basic:
    """Return `e` with each of its branches chosen at the state `beside` the species."""
    if not e.has(*BRANCHES):
        return e
    # A step is flat on either side, so it depends on the state beside alone.
    if isinstance(e, _STEPS):
        return substitute(e, beside)
    args = [_one_sided(arg, beside) for arg in e.args]
    there = [substitute(arg, beside) for arg in e.args]
    if isinstance(e, sp.Abs):
        return Where(there[0], 1, -1) * args[0]
    if isinstance(e, sp.Min | sp.Max):
        way, result = 1 if isinstance(e, sp.Max) else -1, args[0]
        for k in range(1, len(args)):
            result = Where(way * (there[k] - rebuild(e, there[:k])), args[k], result)
        return result
    if isinstance(e, sp.frac):
        return args[0] - sp.floor(there[0], evaluate=False)
    if isinstance(e, sp.Mod):
        return args[0] - args[1] * sp.floor(there[0] / there[1], evaluate=False)
    if e.is_Pow and not e.exp.is_Integer and e.base.has(*BRANCHES):
        # The root of something that is switched off has the slope 0, not ∞ · 0.
        is_on = sp.Abs(there[0], evaluate=False)
        return Where(is_on, rebuild(e, args), rebuild(e, there))
    return rebuild(e, args)


def evaluated(e: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """Substitute from the inside out, so that no factor 0 hides an infinite branch."""
    if not e.args:
        return values.get(e, e)
    args = [evaluated(arg, values) for arg in e.args]
    if hasattr(e, "_imp_") and all(arg.is_number for arg in args):
        # SymPy would look for the function's name in mpmath first.
        return sp.sympify(by_implementation(e.func, *args))
    return _cases(*args) if isinstance(e, Where) else e.func(*args)


def _cases(x: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Return `Where(x, a, b)` in SymPy's own terms."""
    # SymPy has no bound on its work to decide a sign exactly.
    if not x.free_symbols:
        return a if x.evalf(_SIGN_DIGITS) > 0 else b
    if x.has(sp.Piecewise):  # as a condition, SymPy would multiply out all its cases
        return sp.Heaviside(x, 0) * a + sp.Heaviside(-x, 1) * b
    small = x.count_ops() <= _SHORT_CONDITION
    return sp.Piecewise((a, sp.Gt(x, 0, evaluate=small)), (b, True), evaluate=small)


def quotient(e: sp.Expr, y: sp.Symbol, signs: Signs) -> sp.Expr:
    """Return e / y, cancelled where possible so that it is accurate near y = 0."""
    cancelled = _cancel(e, y, signs)
    return e / y if cancelled is None else cancelled


def _cancel(e: sp.Expr, y: sp.Symbol, signs: Signs) -> sp.Expr | None:
    """Return e / y with the factor y taken out, or None if `e` shows no such factor."""
    if e == y:
        return sp.S.One
    if not e.has(y):
        return None
    if e.is_Mul:
        # A power of y cancels most simply, and a function least so.
        order = sorted(e.args, key=lambda f: (f.as_base_exp()[0] != y, f.is_Function))
        for factor in order:
            part = _cancel(factor, y, signs)
            if part is not None:
                return sp.Mul(part, *(f for f in e.args if f is not factor))
    elif e.is_Add:
        parts = [_cancel(term, y, signs) for term in e.args]
        if None not in parts:
            return sp.Add(*parts)
        if signs.vanishes(e, y):
            secant = _secant(e, y, signs)
            return None if secant.has(sp.nan, sp.zoo) else secant
    elif e.is_Pow:
        least = signs.bounds(e.exp)[0]
        if least >= 1 or (e.base == y and least > 0):
            part = _cancel(e.base, y, signs)
            return None if part is None else part * e.base ** (e.exp - 1)
        if e.exp == -1 and e.base.is_Add and e.base.has(1 / y):  # 1 / (1 + K / y)
            return 1 / sp.Add(*(term * y for term in e.base.args))
    elif isinstance(e, sp.Piecewise):
        return rebuild(e, [(quotient(v, y, signs), case) for v, case in e.args])
    elif isinstance(e, sp.Min | sp.Max | sp.Abs):
        return rebuild(e, [quotient(arg, y, signs) for arg in e.args])
    return None


def _secant(e: sp.Expr, y: sp.Symbol, signs: Signs) -> sp.Expr:
    """Return (e - e at 0) / y without that subtraction, by the rules of calculus."""

    def at_zero(x: sp.Expr) -> sp.Expr:
        return substitute(x, {y: sp.S.Zero})

    if not e.has(y):
        return sp.S.Zero
    if e.is_Add:
        return sp.Add(*(_secant(term, y, signs) for term in e.args))
    if signs.vanishes(e, y):
        return quotient(e, y, signs)
    # This is the product rule for differences.
    if e.is_Mul:
        a, b = e.as_two_terms()
        return _secant(a, y, signs) * b + at_zero(a) * _secant(b, y, signs)
    x = e.args[0]
    # These two forms become expm1 and log1p when the code is written.
    if isinstance(e, sp.exp):
        return at_zero(e) * (sp.exp(y * _secant(x, y, signs)) - 1) / y
    if isinstance(e, sp.log):
        return rebuild(e, [1 + y * _secant(x, y, signs) / at_zero(x)]) / y
    if e.is_Pow and not e.exp.has(y):
        n, x0 = e.exp, at_zero(x)
        if n.is_Number and n < 0:
            return -_secant(x**-n, y, signs) * e * x0**n
        if n == sp.S.Half:
            return _secant(x, y, signs) / (e + x0**n)
        if n.is_Integer and n <= _LONGEST_SUM:
            others = sum(x**k * x0 ** (n - 1 - k) for k in range(n))
            return _secant(x, y, signs) * others
        if signs.bounds(x)[0] >= 0 and signs.bounds(x0)[0] > 0:
            ratio = sp.log(1 + y * _secant(x, y, signs) / x0, evaluate=False)
            return x0**n * (sp.exp(n * ratio) - 1) / y
    return (e - at_zero(e)) / y
