"""Values and derivatives at a steady state: of the system, and of any scheme.

`SteadyState` holds the rates and their gradients at y*. With them, `AtRest` extends the
core's chain rule to any scheme that a reader may write.

The paper's schemes branch only inside a factor that is frozen at rest. Another scheme
may branch where it matters, and y* may lie on the very border, as it does for f < 0.
Each such border gets a switch: a symbol for the sign, +1 or -1, on the side that the
state is on. One formula then covers all branches, and if no switch is left in the
derivative, they agree.
"""

from collections.abc import Iterator, Set
from functools import cache
from itertools import cycle
from typing import TypeAlias

import numpy as np
import sympy as sp

from .._checks import Array
from .._hypotheses import imbalance, require_steady
from ..core.analysis import ChainRule, Gradient, Matrix
from ..equations import DT, Entry, Loss, Point, Slope, T
from ..systems import HIGHEST_ROOT, STAND_IN, System, exact

Column: TypeAlias = tuple[sp.Expr, ...]
Sparse: TypeAlias = sp.ImmutableSparseMatrix
Sample: TypeAlias = dict[sp.Symbol, sp.Expr]

# Stands for an empty species until the end, so that 0/0 takes its limit.
EMPTY = sp.Dummy("empty", positive=True)
DIGITS = 350  # with fewer, SymPy takes log(1 + x) for 0 at the smallest floats x
_PRINTED = 1e-14  # the error of a few coefficients that are printed to 15 digits
_RESIDUALS = 4  # a value may add up the imbalance of y* from this many terms
_EXPONENT_DIGITS = 50  # enough that two powers which should cancel do so in floats
# Samples are drawn from within 35 % of 1 at first, and within a factor of 150 at last.
_SPREADS = np.linspace(0.3, 5, 200)


class SteadyState:
    """A system at y*. It is exact if `y` is a SymPy column, and in floats if not.

    Formulas cannot always tell if two values are the same, and a computed y* is steady
    only to round-off. So values are compared as numbers, with an arbitrary `sample`
    for the system's symbols and those in `others`, and at each of the `steps`.
    """

    def __init__(self, system: System, y: Matrix, steps: Column, others: Set) -> None:
        self.system = system
        self.columns = cache(self._columns)
        self.number = cache(self._number)
        # As the fraction 1/10, the float 0.1 lies exactly on a rate's switch at 0.1.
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
            v = v[:, 0]
            self.amounts = amounts[:, 0]
            self.J = matrix @ gradients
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
        lifted = sp.Matrix(state)
        at_rest = state == self.y
        S, values, slopes, y = self._parts if at_rest else _parts(self.system, lifted)
        values = values + slopes * (lifted - y)  # to first order in each `EMPTY`
        if kind is Slope:
            values = 0 * y if at_rest else S * values
            slopes = S * slopes
        elif kind is Loss:
            # The loss rates are S⁻v / y, and their gradients follow the quotient rule.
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
        numbers = {EMPTY: sp.Float(STAND_IN), DT: sp.Float(dt), **self.sample}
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


class Switch(sp.Dummy):
    """The sign, beside y*, of something that is 0 at y*."""


class AtRest(ChainRule):
    """Differentiates at a steady state. Each `Entry` counts as a variable too."""

    def __init__(self, steady: SteadyState, point: Sample, dt: sp.Expr) -> None:
        super().__init__(point)
        self._steady = steady
        self._constants = {T: sp.S.Zero, DT: dt}
        #: By the direction of its border: each switch, and something of its sign.
        self.switches: dict[frozenset, tuple[Switch, sp.Expr]] = {}
        self.direct = cache(self._direct)
        self.through_system = cache(self._through)

    def _direct(self, G: Column, v: Column) -> Sparse:
        """Return D_v G, with the system's values held fixed unless `v` holds them."""
        places = {v_j: j for j, v_j in enumerate(v)}
        entries = {}
        for i, row in enumerate(G):
            for v_j, slope in self.gradient(row).items():
                if v_j in places:
                    entries[i, places[v_j]] = self._settled(_at_empty(slope))
        return Sparse(len(G), len(v), entries)

    def _through(self, G: Column) -> list[tuple[Point, Sparse, Sparse]]:
        """Return (point, D_c G, c′) for each column c of the system that G uses."""
        used = (v for row in G for v in self.gradient(row) if isinstance(v, Entry))
        links = []  # One for each column, however many of its entries are used.
        for kind, point in dict.fromkeys((v.func, v.args[1]) for v in used):
            _, slopes = self._steady.columns(kind, self.value(point))
            column = tuple(kind(j, point) for j in range(slopes.rows))
            links.append((point, self.direct(G, column), slopes))
        return links

    def column(self, rows: Column) -> Column:
        """Return the values of one or more states: y* itself, where they are at it."""
        values = (self._settled(self.value(row)) for row in rows)
        return tuple(map(self._steady.snapped, values, cycle(self._steady.y)))

    def _settled(self, value: sp.Expr) -> sp.Expr:
        """Drop each switch that makes no difference to `value`."""
        for switch in value.atoms(Switch):
            above, below = (value.xreplace({switch: sp.S(side)}) for side in (1, -1))
            if self._steady.same(above, below):
                value = above
        return value

    def _value(self, part: sp.Basic) -> sp.Expr:
        if part in self._constants:
            return self._constants[part]
        if isinstance(part, Point):
            return self.column(part.entries[1:])
        if isinstance(part, Entry):
            row, point = part.args
            return self._steady.columns(part.func, self.value(point))[0][row]
        if part.is_Piecewise:
            values = [self.value(case.expr) for case in part.args]
            if all(self._steady.same(value, values[-1]) for value in values):
                return values[-1]
            return self._settled(self._by_case(part, values))

        values = [self.value(argument) for argument in part.args]
        if any(value in (sp.nan, sp.zoo) for value in values):
            return sp.nan  # SymPy would raise if it had to compare one
        if hasattr(part, "given"):
            # A user's weight is its species, and an exponent is some positive number.
            index = part.given.index
            return sp.Dummy(positive=True) if index is None else values[index]
        if part.is_Add:
            return self._steady.total(*values)
        if part.is_Relational:
            return part.func(self._side(*part.args), 0)
        if isinstance(part, sp.sign | sp.Heaviside):
            return part.func(self._side(part.args[0]), *values[1:])
        if part.is_Pow and values[0] == 0 and values[1].is_negative:
            # A time to empty, such as -x / f, is infinite with the sign of its side.
            side = 1 if part.base.is_nonnegative else self._side(part.base)
            return sp.oo * side ** values[1]
        if part.is_Pow and values[1].is_Rational and values[1].q > HIGHEST_ROOT:
            return values[0] ** values[1].evalf(_EXPONENT_DIGITS)
        return super()._value(part)

    def _gradient(self, part: sp.Expr) -> Gradient:
        return {part: sp.S.One} if isinstance(part, Entry) else super()._gradient(part)

    def _by_argument(self, part: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        if part.is_Piecewise:
            for chosen in part.args:
                taken = [int(case is chosen) for case in part.args]
                yield chosen.expr, self._by_case(part, taken)
        elif isinstance(part, sp.Max | sp.Min):
            sign = 1 if isinstance(part, sp.Max) else -1
            arguments = list(enumerate(part.args))
            for k, a in arguments:
                # It counts where it beats each other argument. A tie goes to the first.
                leads = ((j, sign * self._side(a, b)) for j, b in arguments if j != k)
                yield a, sp.Mul(*(sp.Heaviside(lead, int(k < j)) for j, lead in leads))
        elif isinstance(part, sp.Abs):
            yield part.args[0], sp.sign(self._side(part.args[0]))
        elif hasattr(part, "given"):
            yield from ((argument, sp.nan) for argument in part.args)  # not known
        elif not isinstance(part, sp.sign | sp.Heaviside):  # flat on each side
            yield from super()._by_argument(part)

    def _by_case(self, part: sp.Piecewise, values: list[sp.Expr]) -> sp.Expr:
        conditions = [self.value(case.cond) for case in part.args]
        if sp.nan in conditions:
            return sp.nan
        return sp.Piecewise(*zip(values, conditions, strict=True))

    def _side(self, a: sp.Expr, b: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return something that has the sign of a - b beside the steady state."""
        if not self._steady.same(self.value(a), self.value(b)):
            return self.value(a) - self.value(b)
        gradient = {v: d for v, d in self.gradient(a - b).items() if d != 0}
        if not gradient or self.value(a).is_infinite:
            return sp.S.Zero
        # Multiples, such as f and -2f, have one border and must share one switch.
        scale = gradient[min(gradient, key=hash)]
        if scale.has(Switch, sp.nan):
            scale = sp.S.One
        sign = -1 if self._steady.number(scale, self._steady.steps[0]).real < 0 else 1
        direction = frozenset((v, d / scale) for v, d in gradient.items())
        new = Switch("side", real=True, nonzero=True), sign * (a - b)
        return sign * self.switches.setdefault(direction, new)[0]


def _at_empty(slope: sp.Expr) -> sp.Expr:
    """Put 0 for the stand-in of an empty species, once y^(1 - a) y^a has become y."""
    if not all(power.exp.is_Number for power in slope.atoms(sp.Pow)):
        slope = sp.expand(slope, mul=False, multinomial=False, log=False)
    return slope.xreplace({EMPTY: sp.S.Zero})
