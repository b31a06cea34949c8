"""Rate laws as Python functions, written by SymPy's `lambdify`.

Left to itself, SymPy would multiply out the cases of a branch, and NumPy's `select` is
slow. So each branch is first turned into a call to a function that SymPy knows nothing
of. A table says what such calls mean on arrays, on floats or with many digits.
"""

import itertools
import math
import operator
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache, partial, reduce
from typing import TypeAlias

import mpmath as mp
import numpy as np
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import MpmathPrinter
from sympy.simplify.cse_main import tree_cse

from .._checks import PerCell
from ._expressions import CACHE_SIZE, Constant, rebuild, symbols_of
from ._functions import (
    by_cell,
    by_evalf,
    by_implementation,
    is_translated,
    is_users,
    real_or_nan,
)

Code: TypeAlias = Callable[..., PerCell]
Table: TypeAlias = Mapping[str, Code | float]

# With many digits, a sum whose bits are all gone but these last ones is round-off.
_NOISY_BITS = 100
# The work of exp or sin grows with its argument. One with a binary exponent above this,
# which no float has, counts as infinite.
_INFINITE_EXPONENT = 1100
# SymPy's printer and Python's parser both fail on a line of some 200 nested brackets.
_DEEPEST_LINE = 50
# SymPy has no code for these, but SciPy has the same functions under the same names.
_SAME_IN_SCIPY = (sp.erfi, sp.erfinv, sp.erfcinv, sp.zeta)
# There is code for these parts of a formula, whatever they hold.
_ALWAYS = (sp.Add, sp.Mul, sp.Pow, sp.Tuple, sp.Min, sp.Max, sp.Rel)


def _least(a: float, b: float, *others: float) -> float:
    """Return the minimum. Python's `min` would drop a NaN, where NumPy keeps it."""
    least = a if a < b else b if b <= a else math.nan
    return reduce(_least, others, least) if others else least


def _greatest(a: float, b: float, *others: float) -> float:
    greatest = a if a > b else b if b >= a else math.nan
    return reduce(_greatest, others, greatest) if others else greatest


def _choose(*cases: float) -> float:
    """Return the first value whose condition holds. The two take turns in `cases`."""
    for k in range(0, len(cases), 2):
        if cases[k + 1]:
            return cases[k]
    return math.nan


def _choose_by_cell(*cases: PerCell) -> PerCell:
    result: PerCell = np.nan
    for k in reversed(range(0, len(cases), 2)):
        result = np.where(cases[k + 1], cases[k], result)
    return result


def _sum_or_zero(*terms: mp.mpf) -> mp.mpf:
    total, noise = sum(terms), max(map(mp.mag, terms)) - mp.mp.prec + _NOISY_BITS
    return 0 if mp.mag(total) < noise else total


def _bounded(x: mp.mpf) -> mp.mpf:
    return x * mp.inf if mp.mag(x) > _INFINITE_EXPONENT else x


def _power(x: mp.mpf, n: mp.mpf) -> mp.mpf:
    """Return xⁿ as NumPy would: a branch that is not taken must not raise an error."""
    value = mp.inf if x == 0 and n < 0 else mp.power(x, _bounded(n))
    return mp.nan if value.imag else value.real


#: SymPy's comparisons by the names of their classes, such as "LessThan".
COMPARISONS = {
    sp.Rel.ValidRelationOperator[name].__name__: getattr(operator, name)
    for name in ("lt", "le", "gt", "ge", "eq", "ne")
}
_SHARED: Table = {**COMPARISONS, "Abs": abs, "Not": np.logical_not}
# On single numbers. These pass a NaN on just where their twins on arrays do.
_BRANCHES: Table = {
    **_SHARED,
    "Heaviside": lambda x, at_zero: float(x > 0) if abs(x) > 0 else at_zero + x,
    "Min": _least,
    "Max": _greatest,
    "Where": lambda x, a, b: a if x > 0 else b,
    "ITE": lambda condition, a, b: a if condition else b,
    "Piecewise": _choose,
}
_ELEMENTARY = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh")
ON_ARRAYS: Table = {
    **_SHARED,
    **{name: getattr(np, name) for name in (*_ELEMENTARY, "floor", "sign", "inf")},
    "Heaviside": np.heaviside,
    "Min": lambda *x: reduce(np.minimum, x),
    "Max": lambda *x: reduce(np.maximum, x),
    "Where": lambda x, a, b: np.where(x > 0, a, b),
    "ITE": np.where,
    "Piecewise": _choose_by_cell,
    "Pow": np.power,
    "Mod": operator.mod,
    "real": real_or_nan,
    "softplus": partial(np.logaddexp, 0),
}
# These are several times faster on one state, but raise where NumPy gives inf or NaN.
ON_FLOATS: Table = {
    **ON_ARRAYS,
    **_BRANCHES,
    **{name: getattr(math, name) for name in _ELEMENTARY},
    "Pow": math.pow,
}
_ON_DIGITS: Table = {
    **_BRANCHES,
    "Add": _sum_or_zero,
    "Pow": _power,
    "log": lambda x: mp.log(x) if x >= 0 else mp.nan,
    "bounded": _bounded,
    "real": lambda x: mp.nan if x.imag else x.real,
}
# The code that we have written for other functions, under names that cannot clash.
_OTHERS: dict[str, Code] = {}
_SERIAL_NUMBERS = itertools.count()
# As a call, a division would take longer than all the rest of a typical rate. The form
# is SymPy's: a condition on the arguments, and a function that writes the code.
_INLINE = {"divide": [(lambda *_: True, "(({})/({}))".format)]}


def call(name: str, *args: sp.Basic) -> sp.Expr:
    """Return a call to the function that a table has under this name."""
    # Unless it is told, SymPy asks all the way down a formula whether it commutes.
    return sp.Function(name, commutative=True)(*args)


def lambdify(arguments: Sequence[object], rows: list[sp.Expr], table: Table) -> Code:
    """Return a function that lists the `rows`, computing what they share only once."""
    digits = table is _ON_DIGITS
    settings = {"fully_qualified_modules": False, "allow_unknown_functions": True}
    # Sorting the terms would take longer than all else that SymPy does here.
    own = {"order": "none", "user_functions": {name: name for name in table} | _INLINE}
    printer = (MpmathPrinter if digits else SciPyPrinter)(settings | own)
    modules = [table, _OTHERS, "mpmath" if digits else "scipy"]
    options = {"use_imps": False, "cse": _in_lines, "docstring_limit": 0}
    return sp.lambdify(arguments, rows, modules, printer, **options)


def _layers(rows: Iterable[sp.Expr]) -> list[set[sp.Basic]]:
    """Return the parts of the rows, by their depth."""
    layers = [set(rows)]
    while layers[-1]:
        layers.append({arg for part in layers[-1] for arg in part.args})
    return layers


def without_code(rows: Iterable[sp.Expr]) -> sp.Basic | None:
    """Return an innermost part that cannot be evaluated. Unusual parts are tried."""
    for part in (part for layer in _layers(rows)[::-1] for part in layer):
        if not part.args or isinstance(part, _ALWAYS) or hasattr(part, "_imp_"):
            continue
        if part.is_Function and not _is_unknown(part, ON_ARRAYS):
            continue
        symbols = _variables(part)
        try:
            # The trial's numbers are arbitrary, so its warnings say nothing of a run.
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                code = lambdify(symbols, [for_floats(part)], ON_ARRAYS)
                np.array(code(*np.full(len(symbols), 0.5)), float)  # any number will do
        except Exception:  # SymPy fails in many ways, in printing or in the code.
            return part
    return None


def require_code(e: sp.Expr, name: str, given: sp.Basic) -> None:
    """Refuse the argument `name` if `e`, its plain form, cannot be evaluated."""
    if (part := without_code([e])) is not None:
        raise ValueError(
            f"{name} = {given} has a {part.func.__name__} that cannot be evaluated. "
            "Write it in other terms, or as a sympy.Function whose _imp_ computes it."
        )


def _variables(e: sp.Basic) -> list[sp.Symbol]:
    return [s for s in symbols_of(e) if not isinstance(s, Constant)]


def _in_lines(rows: list[sp.Expr]) -> tuple[list, list[sp.Expr]]:
    """Name each part that is shared or lies deep. Return those, and what is left."""
    layers = _layers(rows)
    # Listed beside the rows, a deep part occurs twice, and so counts as shared.
    deep = [part for layer in layers[_DEEPEST_LINE::_DEEPEST_LINE] for part in layer]
    # A part that holds the index of a sum must stay inside that sum.
    sums = (p for layer in layers for p in layer if isinstance(p, ExprWithLimits))
    indices = {index for part in sums for index in part.variables}
    # Unlike `sp.cse` this regroups no terms, so a row's round-off is its own affair.
    lines, left = tree_cse(rows + deep, sp.numbered_symbols(), {}, "none", indices)
    return lines, left[: len(rows)]


@lru_cache(maxsize=CACHE_SIZE)
def in_digits(e: sp.Expr) -> Code:
    """Return `e` as a function of its symbols, for mpmath's numbers."""
    return lambdify(symbols_of(e), [_for_digits(e)], _ON_DIGITS)


def _for_digits(e: sp.Basic) -> sp.Basic:
    if isinstance(e, sp.Function) and type(e).__name__ not in _ON_DIGITS:
        return _convert(e, lambda x: call("bounded", _for_digits(x)), _ON_DIGITS)
    return _convert(e, _for_digits, _ON_DIGITS)


def for_floats(e: sp.Basic) -> sp.Basic:
    """Return `e` in the form that is fastest and most accurate in floating point."""
    if isinstance(e, Constant) or (e.is_Atom and e.is_number and e not in (0, 1, -1)):
        # Symbols named by their digits come first in a product, so they meet each other
        # before they meet an array. NumPy would take a large integer for an object.
        x = float(getattr(e, "name", e))
        return sp.Symbol(repr(x)) if x > 0 else -sp.Symbol(repr(-x))
    factors = sp.Mul.make_args(e) if e.is_Mul else [e]
    divisors = [f for f in factors if f.is_Pow and f.exp.is_Number and f.exp < 0]
    if divisors:
        # A true division, since x times a shared 1/x need not be 1.
        above = for_floats(sp.Mul(*(f for f in factors if f not in divisors)))
        below = for_floats(sp.Mul(*(1 / f for f in divisors)))
        sign, above = above.as_coeff_Mul()
        return sign * call("divide", above, below)
    if e.is_Pow and e.exp.is_Integer:
        return for_floats(e.base) ** e.exp
    if e.is_Pow and e.exp == sp.S.Half:
        return call("sqrt", for_floats(e.base))
    return _convert(_without_cancellation(e), for_floats, ON_ARRAYS)


def _convert(e: sp.Basic, convert: Code, table: Table) -> sp.Basic:
    """Convert the arguments of `e`, and make it a call if the table has its name."""
    if _is_unknown(e, table):
        return _by_own_code(e, convert, table)
    args = e.args
    if not args:
        return e
    if isinstance(e, sp.Piecewise):
        args = [part for case in args for part in case.args]
    if any(isinstance(arg, sp.Tuple) for arg in args):
        # A sum or an integral is left to SymPy, but for what it does not know.
        is_unknown = partial(_is_unknown, table=table)
        e = e.replace(is_unknown, lambda part: _by_own_code(part, sp.S, table))
        return e if table is _ON_DIGITS else e.replace(sp.Integral, _integral_by_cell)
    name, args = type(e).__name__, list(map(convert, args))
    if name in table and not is_users(e):
        return call(name, *args)
    if isinstance(e, sp.And | sp.Or):  # On truth values these are a product and a sum.
        return sp.Mul(*args) if isinstance(e, sp.And) else sp.Add(*args)
    # The call also puts brackets around SymPy's translation, which may lack them.
    return call("real", rebuild(e, args)) if e.is_Function else rebuild(e, args)


def _is_unknown(e: sp.Basic, table: Table) -> bool:
    """Return whether `e` calls a function that neither the table nor SymPy has."""
    if not isinstance(e, sp.Function):
        return False
    if not is_users(e) and (type(e).__name__ in table or isinstance(e, AppliedUndef)):
        return False
    if table is _ON_DIGITS:
        return not is_translated(e, MpmathPrinter)
    return not (type(e) in _SAME_IN_SCIPY or is_translated(e, SciPyPrinter))


def _by_own_code(e: sp.Function, convert: Code, table: Table) -> sp.Expr:
    """Return a call to code of ours for the function of `e`."""
    if hasattr(e, "_imp_"):
        return call(_name_for(e.func, table is _ON_DIGITS), *map(convert, e.args))
    # An order or a degree may have to be an integer, so those stay in the formula.
    args = [x for x in sp.flatten(e.args) if not x.is_Integer]
    symbols = sp.symbols(f"x:{len(args)}")
    formula = sp.Lambda(symbols, e.xreplace(dict(zip(args, symbols, strict=True))))
    return call(_name_for(formula, table is _ON_DIGITS), *map(convert, args))


@cache
def _name_for(function: sp.FunctionClass | sp.Lambda, digits: bool) -> str:
    """Enter code for a function in `_OTHERS`, and return its name there."""
    name = f"other_{next(_SERIAL_NUMBERS)}"
    if isinstance(function, sp.Lambda):
        value = partial(by_evalf, function)
        _OTHERS[name] = value if digits else partial(by_cell, value)
    else:  # A user's function is written for floats.
        value = partial(by_implementation, function)
        _OTHERS[name] = (lambda *x: mp.mpf(float(value(*x)))) if digits else value
    return name


@cache
def _integral_by_cell(*args: sp.Basic) -> sp.Expr:
    """Return a call to SymPy's code for an integral, which takes no arrays itself."""
    integral = sp.Integral(*args)
    code = lambdify(_variables(integral), [integral], ON_ARRAYS)
    name = f"other_{next(_SERIAL_NUMBERS)}"
    _OTHERS[name] = partial(by_cell, lambda *x: real_or_nan(code(*x)[0]))
    return call(name, *_variables(integral))


def _without_cancellation(e: sp.Basic) -> sp.Basic:
    """Rewrite log(1 + x) and c exp(x) - c, which lose every digit at small x."""
    if isinstance(e, sp.log) and e.args[0].is_Add and 1 in e.args[0].args:
        factor, power = _exponential(e.args[0] - 1)
        if power != 0 and (factor == 1 or isinstance(factor, Constant)):
            # In log(1 + c exp(x)) the exponential may overflow, too.
            return call("softplus", power + sp.log(factor))
        return call("log1p", e.args[0] - 1)
    for term in e.args if e.is_Add else ():
        factor, power = _exponential(term)
        if power != 0 and {term, -factor} <= set(sp.Add.make_args(e)):
            e += factor * call("expm1", power) + factor - term
    return e


def _exponential(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return c and x such that the term is c exp(x)."""
    others, powers = [], []
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            powers.append(factor.args[0])
        elif not power.is_Number and (isinstance(base, Constant) or base.is_positive):
            powers.append(power * sp.log(base, evaluate=False))
        else:
            others.append(factor)
    return (sp.Mul(*others), sp.Add(*powers)) if powers else (term, sp.S.Zero)
