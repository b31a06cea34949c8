"""What differentiation needs of a system: its rates and their gradients at y*."""

from collections.abc import Set
from functools import cache
from typing import TypeAlias

import numpy as np
import sympy as sp

from .._checks import Array
from .._hypotheses import imbalance, require_steady
from ..equations import DT, Entry, Loss, Slope
from ..systems import TRACE, System, exact

Column: TypeAlias = tuple[sp.Expr, ...]
Sparse: TypeAlias = sp.ImmutableSparseMatrix
Sample: TypeAlias = dict[sp.Symbol, sp.Expr]
State: TypeAlias = sp.Matrix | Array

# Stands for an empty species until the end, so that 0/0 takes its limit.
EMPTY = sp.Dummy("trace", positive=True)
DIGITS = 350  # with fewer, SymPy takes log(1 + x) for 0 at the smallest floats x
_PRINTED = 1e-14  # the error of a few coefficients that are printed to 15 digits
_RESIDUALS = 4  # a value may add up the imbalance of y* from this many terms
# Samples are drawn from within 35 % of 1 at first, and within a factor of 150 at last.
_SPREADS = np.linspace(0.3, 5, 200)


class SteadyState:
    """A system at y*. It is exact if `y` is a SymPy column, and in floats if not.

    Formulas cannot always tell if two values are the same, and a computed y* is steady
    only to round-off. So values are compared as numbers, with an arbitrary `sample`
    for the system's symbols and those in `others`, and at each of the `steps`.
    """

    def __init__(self, system: System, y: State, steps: Column, others: Set) -> None:
        self.system = system
        self.columns, self.number = cache(self._columns), cache(self._number)
        self._parts = _parts(system, exact(sp.Matrix(y)))
        if isinstance(y, np.ndarray):  # Fractions would grow long in a large system.
            self._parts = [part.evalf(DIGITS) for part in self._parts]
        S, rates, _, y = self._parts
        self.y = tuple(amount or EMPTY for amount in y)
        symbols = sp.Tuple(S, y, *steps, *others).free_symbols
        self.sample = _sample(symbols, sp.Tuple(*y, *steps))
        self.steps = [float(sp.S(dt).xreplace(self.sample)) for dt in steps]

        matrix, v, gradients, amounts = map(self._floats, self._parts)
        with np.errstate(all="ignore"):
            v, self.amounts, self.J = v[:, 0], amounts[:, 0], matrix @ gradients
            residual = imbalance(matrix, v, self.J, self.amounts)
        require_steady(residual, list(sp.N(S * rates)), self.J)
        self.tolerance = _PRINTED + _RESIDUALS * residual
        # A net rate that is 0 at the true steady state comes out as round-off here.
        round_off = self.tolerance * abs(gradients) @ self.amounts
        for j in np.flatnonzero(abs(v) < round_off):
            rates[j] = 0
        #: A typical amount of each species: that at y*, unless it is empty.
        self.units = np.where(self.amounts > 0, self.amounts, self.amounts.max() or 1)

    def _columns(self, kind: type[Entry], state: Column) -> tuple[Column, Sparse]:
        """Return f, the rates or the loss rates at a state, and their gradients."""
        lifted, at_rest = sp.Matrix(state), state == self.y
        S, values, slopes, y = self._parts if at_rest else _parts(self.system, lifted)
        values = values + slopes * (lifted - y)  # with a trace of each empty species
        if kind is Slope:
            values, slopes = 0 * y if at_rest else S * values, S * slopes
        elif kind is Loss:
            drain = 0 * S  # the paper's S⁻
            for i, j in np.transpose((self.system.network.matrix < 0).nonzero()):
                drain[i, j] = -S[i, j]
            values = sp.diag(*(1 / amount for amount in state)) * (drain * values)
            # The gradient of an empty species' loss rate is only ever multiplied by 0.
            per_amount = sp.diag(*(1 / amount if amount else 0 for amount in y))
            slopes = per_amount * (drain * slopes - sp.diag(*values))
        return tuple(values), Sparse(*slopes.shape, slopes.todok())

    def _number(self, value: sp.Expr, dt: float) -> complex:
        """Return a value at the sample; NaN if that does not settle it."""
        if value.is_Number:  # Most are, and SymPy is slow to make one complex.
            return float(value)
        numbers = {EMPTY: sp.Float(TRACE), DT: sp.Float(dt), **self.sample}
        value = value.xreplace(numbers).evalf(DIGITS)
        return complex(value) if value.is_number else np.nan

    def _floats(self, matrix: sp.Matrix) -> Array:
        array = np.zeros(matrix.shape)
        for place, entry in matrix.todok().items():
            array[place] = self.number(entry, 0).real
        return array

    def total(self, *terms: sp.Expr) -> sp.Expr:
        """Return the sum of `terms`, or 0 if they cancel to round-off at every step."""
        total = sp.Add(*terms)

        def cancels(dt: float) -> bool:
            size = sum(abs(self.number(term, dt)) for term in terms)
            return abs(self.number(total, dt)) <= self.tolerance * size < np.inf

        return sp.S.Zero if total == 0 or all(map(cancels, self.steps)) else total

    def same(self, a: sp.Expr, b: sp.Expr) -> bool:
        return a == b or self.total(a, -b) == 0

    def snapped(self, value: sp.Expr, amount: sp.Expr) -> sp.Expr:
        """Return the `amount` of a species at rest, if that is what `value` is."""
        still_empty = amount is EMPTY and value.xreplace({EMPTY: sp.S.Zero}) == 0
        return amount if still_empty or self.same(value, amount) else value


def _parts(system: System, y: sp.Matrix) -> list[sp.Matrix]:
    """Return S, the rates, their gradients and y."""
    parts = [*system.formulas(y, sp.S.Zero), system.gradient_formulas(y), y]
    return [part.as_mutable() for part in parts]


def _sample(symbols: set[sp.Symbol], amounts: sp.Tuple) -> Sample:
    """Return arbitrary values for `symbols` with which no amount is negative."""
    random = np.random.default_rng(0)
    for spread in _SPREADS:
        values = {}
        for symbol in sorted(symbols, key=str):
            size = sp.Float(np.exp(spread * random.uniform(-1, 1)), DIGITS)
            size = sp.floor(size + 2) if symbol.is_integer else size
            values[symbol] = -size if symbol.is_nonpositive else size
        if all(amount.evalf().is_nonnegative for amount in amounts.xreplace(values)):
            return values
    raise ValueError(
        f"y_star and dt, {list(amounts)}, have a negative entry wherever they were "
        "tried; write them in symbols that may be any positive number."
    )
