"""A system whose rates are formulas, and all that is derived from them."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial, reduce

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy import sparse

from .._checks import Array, Cells, PerCell
from ._base import StepFailure, System
from ._calculus import Rates, evaluated, quotient
from ._evaluation import Compiled, limit_at_empty
from ._expressions import HUGE, TIME, Constant, Values, fraction, plain, substitute
from ._lambdify import require_code
from ._network import Network, operator, reactants
from ._parameters import Parameters
from ._signs import Signs
from ._split import Splitter
from ._switches import first_switch, switching_parts

# SymPy would take a power such as 12 ** (1234567 / 10**6) in whole numbers, so an
# exponent with a larger denominator than this stays a float.
HIGHEST_ROOT = 1000


class Kinetics(System):
    """What a `ReactionSystem` does once its input has been read and checked.

    The net rates, as given, make the slope. Their one-way parts make all else. Each
    function of them is compiled when it is first called. The formulas, for analysis,
    are exact and have the parameters put in.

    The `symbols` are the user's: the species, then the parameters, then any time.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        epsilon: float,
        rates: tuple[sp.Expr, ...],
        symbols: Sequence[sp.Symbol],
        parameters: Parameters,
    ) -> None:
        self._matrix, self._S = matrix, operator(matrix)
        self._given_rates = rates
        self._use(parameters)
        self._y = [sp.Symbol(f"y{i}") for i in range(matrix.shape[0])]
        self._p = parameters.names
        names = dict(zip(symbols, (*self._y, *self._p, TIME), strict=False))
        self._given_names = {new: old for old, new in names.items()}
        self._net = [plain(rate, names) for rate in rates]
        for j, rate in enumerate(self._net):
            require_code(rate, f"rates[{j}]", rates[j])

        clock = {TIME, *parameters.forced}
        self._timed = [rate for rate in self._net if clock & rate.free_symbols]
        self._switching = switching_parts(self._timed, TIME)
        self.is_autonomous = not self._timed
        self.follows_data = bool(parameters.forced)

        self._signs = Signs(self._y, parameters.numbers)
        self._splits: list[tuple[sp.Expr, sp.Expr]] = []
        # A reaction that runs backward consumes its products.
        rows = {way: reactants(way * matrix) for way in (1, -1)}
        for j, rate in enumerate(self._net):
            consumed = {way: [self._y[i] for i in rows[way][j]] for way in rows}
            splitter = Splitter(consumed, self._signs)
            self._splits.append(splitter.split(rate, partial(self._explain, j)))
        reverse = [j for j, (_, backward) in enumerate(self._splits) if backward != 0]
        self._origin = [*range(len(rates)), *reverse]  # of each one-way reaction
        self._one_way = [forward for forward, _ in self._splits]
        self._one_way += [self._splits[j][1] for j in reverse]
        columns = sparse.hstack([matrix, -matrix[:, reverse]], "csr")
        super().__init__(Network(columns), epsilon)

        self._net_rates = self._flux = Rates(self._net, self._y, self._p)
        if self._one_way != self._net:
            self._flux = Rates(self._one_way, self._y, self._p)
        # A copy for some of the cells lasts one step, so it asks the whole system for
        # what is compiled on demand.
        self._whole = self

    def _use(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.cell_count = parameters.cell_count
        self.cell_labels = parameters.cell_labels

    def _explain(self, j: int, y: sp.Symbol, part: sp.Expr, point: Values) -> str:
        given, names = self._given_rates[j], self._given_names
        name, term = names[y], substitute(part, names)
        culprit = "the rate" if part == self._net[j] else f"its term {term}"
        state = (s for s in point if s not in self._parameters.numbers)
        place = ", ".join(f"{names[s]} = {point[s]:g}" for s in state)
        return (
            f"rates[{j}] = {given} drains {name} even when {name} is empty: {culprit} "
            f"goes on at {place}. Make that part vanish at {name} = 0, for instance "
            f"by a factor {name}/(K + {name}). If another reaction always makes up for "
            "it, write the two as one net rate."
        )

    def slope(self, t: PerCell, y: Array) -> Array:
        return self._S.dot(self._net_rates(t, y, self._parameters))

    def flux(self, t: PerCell, y: Array) -> Array:
        return self._flux(t, y, self._parameters)

    def sink_rates(self, t: PerCell, y: Array) -> Array:
        rates = self._whole._sink_rates(t, y, self._parameters)
        return self._without_poles(t, y, rates, range(len(rates)))

    def reactant_rates(self, t: PerCell, y: Array) -> Array:
        rates = self._whole._reactant_rates(t, y, self._parameters)
        return self._without_poles(t, y, rates, self.network.sink_reaction)

    def _without_poles(
        self, t: PerCell, y: Array, quotients: Array, rows: range | NDArray[np.intp]
    ) -> Array:
        """Take an infinite quotient, as of √y by y, for 0: nothing is left to lose.

        Each sink has its quotient in one of the `rows`. Refuse a sink that still runs.
        """
        if math.isfinite(quotients.sum()):
            return quotients
        species, reactions = self.network.sink_species, self.network.sink_reaction
        poles = (y[species] == 0) & ~np.isfinite(np.take(quotients, rows, axis=0))
        for sink in np.nonzero(poles & (self.flux(t, y)[reactions] > 0))[0]:
            j, name = self._origin[reactions[sink]], self.names[species[sink]]
            sign = "positive" if j == reactions[sink] else "negative"
            raise StepFailure(
                f"rates[{j}] = {self._given_rates[j]} is {sign} at this state, and so "
                f"drains {name} even when {name} is empty. Make that part of it vanish "
                f"at {name} = 0, for instance by a factor {name}/(K + {name})."
            )
        sinks, *cells = np.nonzero(poles)
        quotients[np.take(rows, sinks), *cells] = 0
        # At a tiny amount a quotient may overflow, and a scheme needs it finite.
        return np.minimum(quotients, HUGE)

    def for_cells(self, cells: Cells) -> System:
        if self.cell_count is None and not self.follows_data:
            return self
        part = copy.copy(self)
        part._parameters = self._parameters.for_cells(cells)
        return part

    def next_switch(self, t: PerCell) -> PerCell:
        first = first_switch(self._switching, t, self._parameters.numbers)
        for forcing in self._parameters.forced.values():
            first = np.minimum(first, forcing.next_knot(t))
        return first

    def timing_groups(self, t: float, cells: int) -> NDArray[np.intp]:
        numbers, forced = self._parameters.numbers, self._parameters.forced
        if any(np.ndim(forcing(t)) for forcing in forced.values()):
            return np.arange(cells)  # Each cell has data of its own.
        traits = [np.zeros(cells)]
        for rate in self._timed:
            _, shape = rate.as_independent(TIME, *forced, as_Add=False)
            for p in (p for p in rate.free_symbols if np.ndim(numbers.get(p, 0))):
                # A mere factor can only turn a pulse off, or upside down.
                is_factor = not shape.has(p) and p in sp.Mul.make_args(rate)
                traits.append(np.sign(numbers[p]) if is_factor else numbers[p])
        return np.unique(traits, axis=1, return_inverse=True)[1].ravel()

    def rate_gradients(self, y: Array) -> Array:
        return self._flux.gradients(y, self._parameters)

    def rates_and_gradients(self, y: Array) -> tuple[Array, Array]:
        """Return the rates as given, not split, and their gradients, at one state."""
        rates = self._net_rates
        return rates(0.0, y, self._parameters), rates.gradients(y, self._parameters)

    def linearise(self, y: Array) -> Array:
        # In a sparse product, an infinite slope reaches only its own species.
        return self._matrix @ self._net_rates.gradients(y, self._parameters)

    @cached_property
    def _sinks(self) -> list[sp.Expr]:
        """Each one-way rate over the amount of each species that it consumes."""
        pairs = zip(self.network.sink_species, self.network.sink_reaction, strict=True)
        return [self._over(self._one_way[j], i) for i, j in pairs]

    @cached_property
    def _sink_rates(self) -> Compiled:
        return Compiled(self._sinks, self._y, self._p)

    @cached_property
    def _reactant_rates(self) -> Compiled:
        pairs = zip(self._one_way, self.network.consumed, strict=True)
        quotients = [reduce(self._over, consumed, rate) for rate, consumed in pairs]
        return Compiled(quotients, self._y, self._p)

    def _over(self, rate: sp.Expr, i: int) -> sp.Expr:
        return quotient(rate, self._y[i], self._signs)

    @cached_property
    def is_linear(self) -> bool:
        species, bounds = set(self._y), self._signs.bounds

        def is_fixed(e: sp.Basic) -> bool:
            return not e.free_symbols & species

        def is_linear(e: sp.Expr) -> bool:
            if e in species or bounds(e) == (0, 0):
                return True
            if e.is_Mul:
                rest = [f for f in e.args if not is_fixed(f) and np.ptp(bounds(f))]
                return len(rest) == 1 and is_linear(rest[0])
            if isinstance(e, sp.Piecewise):
                return all(is_linear(v) and is_fixed(case) for v, case in e.args)
            if e.is_Pow:
                return bounds(e.exp) == (1, 1) and is_linear(e.base)
            return e.is_Add and all(map(is_linear, e.args))

        pairs = zip(self._net, self._splits, strict=True)
        # The split may have opened brackets that hid a linear form.
        return all(is_linear(net) or all(map(is_linear, ways)) for net, ways in pairs)

    @cached_property
    def _exact_values(self) -> dict[sp.Symbol, sp.Expr]:
        """The numbers as fractions. A parameter that differs by cell stays a symbol."""
        rates = sp.Tuple(*self._net)
        floats = {c: float(c.name) for c in rates.atoms(Constant)}
        floats |= {p: v for p, v in self._parameters.numbers.items() if v.ndim == 0}
        exponents = sp.Tuple(*(e.exp for e in rates.atoms(sp.Pow))).free_symbols
        values = {p: self._given_names[p] for p in self._p}
        for symbol, x in floats.items():
            stays = symbol in exponents and fraction(x).q > HIGHEST_ROOT
            values[symbol] = sp.Float(x) if stays else fraction(x)
        return values

    def formulas(self, y: sp.Matrix, t: sp.Expr) -> tuple[sp.Matrix, sp.Matrix]:
        rates, values = self._one_way[: len(self._net)], self._at(y, t)
        for backward in self._one_way[len(self._net) :]:
            rates.append(sp.Add(*map(_mirrored, sp.Add.make_args(backward))))
        flux = sp.Matrix([self._put_in(rate, values) for rate in rates])
        return self.network.exact.copy(), flux

    def loss_formulas(self, y: sp.Matrix, t: sp.Expr) -> sp.Matrix:
        loss, values = sp.zeros(len(y), 1), self._at(y, t)
        for k, sink in enumerate(self._sinks):
            i, j = self.network.sink_species[k], self.network.sink_reaction[k]
            rate = self._put_in(sink, values)
            if not (y[i] == 0 and rate.has(sp.oo, sp.zoo)):  # nothing is left to lose
                loss[i] -= self.network.exact[i, j] * rate
        return loss

    def gradient_formulas(self, y: sp.Matrix) -> sp.Matrix:
        gradients, values = self._flux.gradients, self._at(y, sp.S.Zero)
        numbers = np.array([x if x.is_number else 0 for x in y], float)
        above = gradients.just_above(numbers)
        for symbol, x, shifted in zip(gradients.beside, y, above, strict=True):
            values[symbol] = sp.Rational(shifted) if x.is_number else x
        entries = {k: self._put_in(e, values) for k, e in gradients.entries.items()}
        return sp.Matrix(sp.SparseMatrix(*gradients.shape, entries))

    def _at(self, y: sp.Matrix, t: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        state = dict(zip(self._y, y, strict=True))
        forced = {
            p: forcing.symbolic(t) for p, forcing in self._parameters.forced.items()
        }
        return self._exact_values | state | forced | {TIME: sp.sympify(t)}

    def _put_in(self, e: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """Put the values in, and take the limit if that gives 0/0 at empty species."""
        try:
            result = evaluated(e, values)
        except (TypeError, ValueError):  # SymPy refuses to compare NaN
            result = sp.nan
        used = {s: values[s] for s in e.free_symbols}
        if result.has(sp.nan, sp.zoo) and all(x.is_number for x in used.values()):
            empty = [s for s in self._y if used.get(s) == 0]
            value = limit_at_empty(e, {s: float(x) for s, x in used.items()}, empty)
            return fraction(value) if np.isfinite(value) else sp.sympify(value)
        return result


def _mirrored(term: sp.Expr) -> sp.Expr:
    """Write Max(-v, 0) as Max(v, 0) - v, so that the kink cancels from S v."""
    if isinstance(term, sp.Max) and len(term.args) == 2 and 0 in term.args:
        v = -sum(term.args)
        return sp.Max(v, 0, evaluate=False) - v
    return term
