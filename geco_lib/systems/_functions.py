"""Functions that SymPy cannot write code for: a user's own, and some special ones.

SymPy would print the bare name, which may mean nothing in SciPy, or something else. So
a user's function runs its ``_imp_``, and any other goes through SymPy's `evalf`.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TypeAlias

import mpmath as mp
import numpy as np
import sympy as sp
from sympy.printing.codeprinter import CodePrinter

from .._checks import EPS, PerCell

_Printer: TypeAlias = Callable[..., CodePrinter]  # a class, and not an instance

_GUARD_DIGITS = 5  # `evalf` works with so many more digits than its result keeps.


def is_users(e: sp.Basic) -> bool:
    """Return whether `e` calls a user's function, whose name tells us nothing."""
    module = type(e).__module__ or __name__  # The calls that we make up have none.
    return hasattr(e, "_imp_") or not module.startswith(("sympy.", "geco_lib."))


def is_translated(e: sp.Function, printer: _Printer) -> bool:
    """Return whether this printer knows the function that `e` calls."""
    if is_users(e):
        return hasattr(e, printer().printmethod)
    return _prints(e.func, len(e.args), printer)


@cache
def _prints(function: sp.FunctionClass, count: int, printer: _Printer) -> bool:
    with suppress(NotImplementedError, TypeError):  # `hyper` takes tuples, for one
        example = function(*sp.symbols(f"x:{count}"), evaluate=False)
        return bool(printer({"strict": True}).doprint(example))
    return False


def by_implementation(function: sp.FunctionClass, *args: PerCell) -> PerCell:
    """Call a user's function on copies, and cell by cell if it takes no arrays."""
    with np.errstate(all="ignore"):
        try:
            value = function._imp_(*(np.array(x, float)[()] for x in args))
        except (ArithmeticError, TypeError, ValueError):
            value = by_cell(function._imp_, *args)
    return real_or_nan(np.asarray(value)[()])


def by_evalf(formula: sp.Lambda, *args: mp.mpf | float) -> mp.mpf:
    """Return a value at mpmath's precision, or raise TypeError if SymPy has none."""
    for e in filter(is_users, formula.atoms(sp.Function)):
        if type(e)._eval_evalf is sp.Function._eval_evalf:  # This goes by the name.
            raise TypeError(f"{e.func} has no _imp_.")
    digits = mp.mp.dps + _GUARD_DIGITS
    value = formula(*(sp.Float(x, digits) for x in args)).evalf(digits)
    number = complex(value)
    is_real = abs(number.imag) <= EPS * abs(number.real)
    return mp.mpmathify(sp.re(value)) if is_real else mp.nan


def by_cell(function: Callable[..., PerCell], *args: PerCell) -> PerCell:
    """Apply a function of single numbers. As in NumPy, no value means NaN."""
    cells = np.broadcast(*args)
    values = np.full(cells.shape, np.nan)
    for k, numbers in enumerate(cells):
        with suppress(ArithmeticError, ValueError, mp.libmp.NoConvergence):
            values.flat[k] = function(*map(float, numbers))
    return values[()]


def real_or_nan(value: PerCell) -> PerCell:
    """Return NaN for a complex value. SciPy's Lambert W, for one, is of that type."""
    if np.isrealobj(value):
        return value
    return np.where(value.imag == 0, value.real, np.nan)[()]
