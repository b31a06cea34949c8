"""The values of rate laws, also where floats overflow or give 0/0.

A value that is finite in floats stands. Any other is found again, as a limit if species
are empty: first in floats, for all such cells at once, and then with many digits in
each cell where those floats cancel or fail. Only code is kept from one call to the
next, so a value depends on nothing but the cell's own numbers.
"""

import math
from functools import cache, cached_property, reduce
from typing import TypeAlias

import mpmath as mp
import numpy as np
import sympy as sp

from .._checks import EPS, Array, PerCell
from ._empty import LIMIT_EXPONENT, LIMIT_MARGIN
from ._expressions import TIME, Constant, Values, fraction, symbols_of, value_of
from ._lambdify import ON_ARRAYS, ON_FLOATS, Code, call, for_floats, in_digits, lambdify
from ._parameters import Parameters

Symbols: TypeAlias = list[sp.Symbol]

# A sum that is this much smaller than its terms has lost half of its digits.
_CANCELLED = math.sqrt(EPS)
# These have a zero away from 0, so they cancel as a sum does: log(cosh(x)) at small x.
_WITH_ZEROS = ("log", "sin", "cos", "tan", "acos", "acosh", "loggamma")
# A value that changes by more than this share between the two stand-ins has no finite
# limit, or the limit 0. A logarithm, the slowest of its kind, changes by a quarter.
_SETTLED = 0.1
# An underflow may hide a term that matters. But below this exponent, as in exp(-1/x),
# no power of a float could make up for it.
_VANISHING_EXPONENT = -1e9
# Many digits suffice for a sum that cancels to below this power of its smallest number,
# as exp(x) - 1 - x does to the second. They always span the whole range of the floats.
_HIGHEST_POWER, _FEWEST_BITS = 6, 1200

_WITH_CHECKS = {
    **ON_ARRAYS,
    "exp": lambda x: np.exp(np.where(x < _VANISHING_EXPONENT, -np.inf, x)),
    "sum_cancels": lambda total, *x: abs(total) < _CANCELLED * sum(map(abs, x)),
    "call_cancels": lambda value, x: abs(value) < _CANCELLED * np.minimum(abs(x), 1),
}


class Compiled:
    """Expressions in (t, species, parameters), evaluated with a row for each."""

    def __init__(self, expressions: list[sp.Expr], y: Symbols, p: Symbols) -> None:
        self._expressions, self._y, self._p = expressions, y, p
        self._rows = [for_floats(e) for e in expressions]
        self._checked_code = cache(_checked_code)

    def __reduce__(self) -> tuple[type, tuple[list[sp.Expr], ...]]:
        # Generated code cannot be pickled, so it is written anew when it is needed.
        return type(self), (self._expressions, self._y, self._p)

    @cached_property
    def _on_floats(self) -> Code:
        return lambdify((TIME, self._y, self._p), self._rows, ON_FLOATS)

    @cached_property
    def _on_arrays(self) -> Code:
        return lambdify((TIME, self._y, self._p), self._rows, ON_ARRAYS)

    def __call__(self, t: PerCell, y: Array, parameters: Parameters) -> Array:
        if y.ndim == 1:
            numbers = parameters.floats(t)
            try:
                rows = self._on_floats(float(t), y.tolist(), numbers)
                if math.isfinite(sum(rows)):
                    return np.array(rows, float)
            except (ArithmeticError, ValueError):
                pass  # NumPy goes on with inf or NaN.
        t, p = np.asarray(t, float)[()], parameters.at(t)
        values = np.empty((len(self._rows), *y.shape[1:]))
        for k, row in enumerate(self._on_arrays(t, y, p)):
            values[k] = row
        if not math.isfinite(values.sum()):
            amounts = dict(zip(self._y, y.reshape(len(y), -1), strict=True))
            point = amounts | dict(zip((TIME, *self._p), (t, *p), strict=True))
            table = values.reshape(len(values), -1)
            failed = ~np.isfinite(table)
            for k in np.flatnonzero(failed.any(axis=1)).tolist():
                cells = np.flatnonzero(failed[k])
                table[k][cells] = self._again(k, point, amounts, cells)
        return values

    def _again(self, k: int, point: Values, species: Values, cells: PerCell) -> Array:
        """Return the value or the limit of row `k` in `cells`, or else NaN."""
        e = self._expressions[k]
        point = _in_cells({s: value_of(s, point) for s in symbols_of(e)}, cells)
        # Only a scarce species can be lost in a sum without a trace.
        scarce = [s for s in point if s in species and (point[s] < _CANCELLED).any()]
        found = np.empty((2, len(cells)))
        found[:] = _near_empty(self._checked_code(e, *scarce), point, scarce)
        for cell in np.flatnonzero(np.isnan(found[1])).tolist():
            found[:, cell] = _near_empty_precisely(e, _in_cells(point, cell), scarce)
        return _limit(*found)


def _checked_code(e: sp.Expr, *scarce: sp.Symbol) -> Code:
    """Return code for `e`, followed by whether each of its parts cancels."""
    rows = [for_floats(e)]
    for part in rows[0].atoms(sp.Add, sp.Function):
        if part.has(*scarce) and part.free_symbols <= rows[0].free_symbols:
            # The difference of two given numbers is exact, however small.
            given = part.is_Add and all(x.as_coeff_Mul()[1].is_Atom for x in part.args)
            if part.is_Add and not (given and len(part.args) == 2):
                rows.append(call("sum_cancels", part, *part.args))
            elif type(part).__name__ in _WITH_ZEROS:
                rows.append(call("call_cancels", part, *part.args))
    # The constants are in the code already, so the arguments for them go unused.
    names = [sp.Dummy() if isinstance(s, Constant) else s for s in symbols_of(e)]
    return lambdify(names, rows, _WITH_CHECKS)


def _near_empty(code: Code, point: Values, scarce: Symbols) -> PerCell:
    """Return the values at both stand-ins, or NaN where floats cannot be trusted."""
    exponents = _stand_in_exponents(point) if scarce else 0
    # Long doubles are slower, but on most processors they have far more range. Without
    # a scarce species, doubles have failed already.
    for kind in (np.float64, np.longdouble) if scarce else (np.longdouble,):
        try:
            with np.errstate(over="raise", under="raise"):
                # An amount that is not 0 is too large to notice this addition.
                stand_ins = np.ldexp(kind(1), exponents)
                near = {s: point[s] + stand_ins for s in scarce}
                value, *cancels = code(*map(kind, (point | near).values()))
        except (FloatingPointError, TypeError):  # SciPy's functions take doubles only.
            continue
        for lost in cancels:
            value = np.where(lost, np.nan, value)
        return value
    return np.nan


def _near_empty_precisely(e: sp.Expr, point: Values, species: Symbols) -> list[float]:
    """Return the values at both stand-ins in one cell, from many digits."""
    if not all(map(math.isfinite, point.values())):
        return [math.nan, math.nan]
    empty = [s for s in species if point.get(s) == 0]
    stand_ins = (mp.ldexp(1, int(n)) for n in _stand_in_exponents(point))
    return [float(precisely(e, point | dict.fromkeys(empty, x))) for x in stand_ins]


def precisely(e: sp.Expr, point: Values) -> mp.mpf:
    """Return the value of `e` from many digits, or NaN if it has no real one."""
    numbers = [value_of(s, point) for s in symbols_of(e)]
    smallest = min(map(abs, filter(None, numbers)), default=1)
    with mp.workprec(max(_FEWEST_BITS, -_HIGHEST_POWER * mp.mag(smallest))):
        # A float is read as the decimal that it shows, so that 0.1 + 0.2 is 0.3.
        ratios = (fraction(x) if isinstance(x, float) else x for x in numbers)
        exact = (mp.mpf(x.p) / x.q if isinstance(x, sp.Rational) else x for x in ratios)
        try:
            return mp.mpf(*in_digits(e)(*exact))
        except (ArithmeticError, TypeError, ValueError, mp.libmp.NoConvergence):
            return mp.nan


def limit_at_empty(e: sp.Expr, point: Values, species: Symbols) -> float:
    """Return the limit of `e` as those `species` that are 0 fall to it together."""
    point = {s: value_of(s, point) for s in e.free_symbols}
    with np.errstate(all="ignore"):
        return float(_limit(*_near_empty_precisely(e, point, species)))


def _stand_in_exponents(point: Values) -> list[PerCell]:
    """Return the exponents of the two powers of 2 from which a limit is read."""
    least = reduce(np.minimum, (np.frexp(x)[1] for x in point.values()), 0)
    near = np.minimum(least - LIMIT_MARGIN, LIMIT_EXPONENT)
    return [near, near + near // 4]


def _limit(near: PerCell, nearer: PerCell) -> PerCell:
    """Return where a value is heading, given it at the two stand-ins."""
    growth = abs(np.divide(nearer, near))
    bounded = np.where(growth < 1 - _SETTLED, 0.0, nearer)
    return np.where(growth > 1 + _SETTLED, np.inf * nearer, bounded)


def _in_cells(point: Values, cells: PerCell) -> Values:
    return {s: x[cells] if getattr(x, "ndim", 0) else x for s, x in point.items()}
