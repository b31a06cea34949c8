"""Reaction networks written in SymPy."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._checks import Array, Cells, PerCell
from ._base import StepFailure, System
from ._expressions import HUGE, TIME
from ._kinetics import Kinetics
from ._labels import by_name, has_names, labels_of, same_labels
from ._network import Matrix, operator, read_matrix
from ._parameters import Parameters, Value
from ._reading import by_symbol, check_symbols, namesakes, read_rates, read_symbols
from ._switches import first_switch


class ReactionSystem(System):
    """The system y' = S v(t, y).

    Parameters
    ----------
    S : (N, M) array_like, sparse matrix or SymPy matrix
        Entry (i, j) is the amount of species i that reaction j makes; it is
        negative if the reaction consumes the species. Labels are matched to the
        species, and to those of the rates.
    rates : M SymPy expressions
        A rate may be a net rate, and may branch with `Piecewise`, `Heaviside`,
        `Min`, `Max`, `Mod` or `floor`. It must not consume an empty species.
    species : N SymPy symbols
        Any name will do, such as ``Symbol("H+")``.
    parameters : mapping from symbols or their names to values, optional
        Each value is a number, m numbers for m cells, or a function of t that
        returns either.
    time : SymPy symbol, optional
        The symbol that stands for t in the rates.

    Notes
    -----
    The GeCo and Patankar schemes need one-way reactions, so a rate that can be
    negative is split. One that vanishes with each reactant, such as A (1 - B),
    counts forward where it is positive and backward where it is negative. Any other
    is split term by term if it can be, so that 2 A - B gives what the two reactions
    2 A and B would, and else by its sign too.

    A rate that is found to drain an empty species is refused, with a state at which
    it does. If a drain needs a factor such as 1 - B to change sign, it stops the run
    that meets it instead.

    Where a rate is 0/0 at empty species, it has its limit as they fall to zero
    together, if its terms cancel to no more than the fifth power. At a tiny amount
    that is not 0, a formula loses digits as it would in NumPy. A rate may be nested
    200 levels deep, a function counting as two.

    Examples
    --------
    >>> A, B = sp.symbols("A B")
    >>> system = gl.ReactionSystem([[-1], [1]], [2 * A - B], [A, B])
    >>> system(0, [1, 3])
    array([ 1., -1.])
    >>> system.destruction(0, [1, 3])
    array([2., 3.])
    """

    def __init__(
        self,
        S: Matrix,
        rates: Iterable[sp.Expr | float],
        species: Iterable[sp.Symbol],
        *,
        parameters: Mapping[sp.Symbol, Value] | None = None,
        time: sp.Symbol | None = None,
    ) -> None:
        self._species = read_symbols(species, "species")
        self.names, self.is_named = tuple(s.name for s in self._species), True
        S, reactions = by_name(S, "S", self.names)
        self._matrix, epsilon = read_matrix(S, "S")
        self._given_rates = read_rates(rates, reactions)
        self._time = () if time is None else read_symbols([time], "time")
        expected = (len(self._species), len(self._given_rates))
        if self._matrix.shape != expected:
            raise ValueError(
                f"S has shape {self._matrix.shape} for {expected[0]} species and "
                f"{expected[1]} rates; give it a row per species and a column per rate."
            )
        parameters = by_symbol(parameters, sp.Tuple(*self._given_rates).free_symbols)
        self._parameters = Parameters(parameters)
        check_symbols(self._given_rates, (*self._species, *parameters, *self._time))
        self._kinetics = Kinetics(
            self._matrix, self._given_rates, self._species, self._parameters, self._time
        )
        super().__init__(self._kinetics.network, epsilon)
        self.cell_count = self._parameters.cell_count
        self.cell_labels = self._parameters.cell_labels
        self.is_autonomous = not self._kinetics.timed
        self.follows_data = bool(self._parameters.forced)
        self._S = operator(self._matrix)

    @classmethod
    def from_reactions(
        cls,
        reactions: Iterable[tuple[sp.Expr, sp.Expr | float]],
        species: Iterable[sp.Symbol],
        *,
        parameters: Mapping[sp.Symbol, Value] | None = None,
        time: sp.Symbol | None = None,
    ) -> "ReactionSystem":
        """Make the system from pairs (products - reactants, rate).

        The reaction 2A + B → C at the rate k A² B is ``(C - 2*A - B, k * A**2 * B)``.
        """
        species, reactions = read_symbols(species, "species"), tuple(reactions)
        rows = {symbol: i for i, symbol in enumerate(species)}
        S = sparse.dok_array((len(species), len(reactions)))
        for j, pair in enumerate(reactions):
            is_pair = isinstance(pair, tuple | list) and len(pair) == 2
            if not (is_pair and isinstance(pair[0], sp.Expr)):
                raise TypeError(
                    f"reactions[{j}] = {pair!r} is not a pair of SymPy expressions; "
                    "write A -> B as (B - A, rate)."
                )
            for term, amount in pair[0].expand().as_coefficients_dict().items():
                if term not in rows:
                    raise ValueError(
                        f"reactions[{j}] changes {term}, which is not in species; "
                        "write products - reactants with numeric coefficients."
                        + namesakes(term, species)
                    )
                S[rows[term], j] = float(amount)
        rates = [rate for _, rate in reactions]
        return cls(S, rates, species, parameters=parameters, time=time)

    def __repr__(self) -> str:
        species = ", ".join(self.names)
        return f"<ReactionSystem of {species}; {len(self._given_rates)} reactions>"

    def __call__(self, t: float, y: ArrayLike, *values: Value) -> Array:
        """Return f(t, y). Any `values` replace the parameters, in their order."""
        if not values:
            return super().__call__(t, y)
        other = copy.copy(self)  # f needs no split, so nothing is made again
        other._parameters = Parameters(self._in_order(values))
        other.cell_count = other._parameters.cell_count
        other.cell_labels = other._parameters.cell_labels
        return other(t, y)

    @property
    def S(self) -> Array:
        """A copy of the stoichiometric matrix, as given."""
        return self._matrix.toarray()

    @property
    def rates(self) -> tuple[sp.Expr, ...]:
        """The rates, as given."""
        return self._given_rates

    @property
    def species(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the species, as given."""
        return self._species

    def with_parameters(
        self, parameters: Mapping[sp.Symbol, Value]
    ) -> "ReactionSystem":
        """Return the same network with new values for some of its parameters."""
        parameters = by_symbol(parameters, self._parameters.given)
        unknown = set(parameters) - set(self._parameters.given)
        if unknown:
            raise ValueError(
                f"parameters has keys that the system lacks: {unknown}; "
                f"use its symbols {tuple(self._parameters.given)}."
                + namesakes(sp.Tuple(*unknown), self._parameters.given)
            )
        system = ReactionSystem(
            self._matrix,
            self._given_rates,
            self._species,
            parameters={**self._parameters.given, **parameters},
            time=self._time[0] if self._time else None,
        )
        both = [system.cell_labels, self.cell_labels]
        if self._parameters.by_cell - parameters.keys():
            system.cell_labels = same_labels(both, "the old and the new parameters")
        system.epsilon = self.epsilon
        return system

    def with_args(self, args: Sequence[Value]) -> "ReactionSystem":
        """Return the same network with a value for each parameter, in their order."""
        if has_names(labels_of(args, "the entries of args")[0]):
            args, _ = by_name(args, "args", [p.name for p in self._parameters.given])
        return self.with_parameters(self._in_order(args))

    def _in_order(self, values: Sequence[Value]) -> dict[sp.Symbol, Value]:
        symbols = tuple(self._parameters.given)
        if len(values) != len(symbols):
            raise TypeError(
                f"args has {len(values)} values but the system has the parameters "
                f"{symbols}; pass one value for each, in that order."
            )
        return dict(zip(symbols, values, strict=True))

    def slope(self, t: PerCell, y: Array) -> Array:
        return self._S.dot(self._kinetics.net_rates(t, y, self._parameters))

    def flux(self, t: PerCell, y: Array) -> Array:
        return self._kinetics.flux(t, y, self._parameters)

    def sink_rates(self, t: PerCell, y: Array) -> Array:
        rates = self._kinetics.sink_rates(t, y, self._parameters)
        return self._without_poles(t, y, rates, range(len(rates)))

    def reactant_rates(self, t: PerCell, y: Array) -> Array:
        rates = self._kinetics.reactant_rates(t, y, self._parameters)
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
            j, name = self._kinetics.origin[reactions[sink]], self.names[species[sink]]
            sign = "positive" if j == reactions[sink] else "negative"
            raise StepFailure(
                f"rates[{j}] = {self._given_rates[j]} is {sign} at this state, and so "
                f"drains {name} even when {name} is empty. Make that part of it vanish "
                f"at {name} = 0, for instance by a factor {name}/(K + {name})."
            )
        sinks, *cells = np.nonzero(poles)
        quotients[np.take(rows, sinks), *cells] = 0
        return np.minimum(quotients, HUGE)

    def for_cells(self, cells: Cells) -> System:
        if self.cell_count is None and not self.follows_data:
            return self
        part = copy.copy(self)
        part._parameters = self._parameters.for_cells(cells)
        return part

    def next_switch(self, t: PerCell) -> PerCell:
        first = first_switch(self._kinetics.switching, t, self._parameters.numbers)
        for forcing in self._parameters.forced.values():
            first = np.minimum(first, forcing.next_knot(t))
        return first

    def timing_groups(self, t: float, cells: int) -> NDArray[np.intp]:
        numbers, forced = self._parameters.numbers, self._parameters.forced
        if any(np.ndim(forcing(t)) for forcing in forced.values()):
            return np.arange(cells)  # Each cell has data of its own.
        traits = [np.zeros(cells)]
        for rate in self._kinetics.timed:
            _, shape = rate.as_independent(TIME, *forced, as_Add=False)
            for p in (p for p in rate.free_symbols if np.ndim(numbers.get(p, 0))):
                # A mere factor can only turn a pulse off, or upside down.
                is_factor = not shape.has(p) and p in sp.Mul.make_args(rate)
                traits.append(np.sign(numbers[p]) if is_factor else numbers[p])
        return np.unique(traits, axis=1, return_inverse=True)[1].ravel()

    def rate_gradients(self, y: Array) -> Array:
        return self._kinetics.gradients(y, self._parameters)

    def linearise(self, y: Array) -> Array:
        # In a sparse product, an infinite slope reaches only its own species.
        return self._matrix @ self._kinetics.net_gradients(y, self._parameters)

    def formulas(self, y: sp.Matrix, t: sp.Expr) -> tuple[sp.Matrix, sp.Matrix]:
        return self.network.exact.copy(), self._kinetics.rate_formulas(y, t)

    def loss_formulas(self, y: sp.Matrix, t: sp.Expr) -> sp.Matrix:
        return self._kinetics.loss_formulas(y, t)

    def gradient_formulas(self, y: sp.Matrix) -> sp.Matrix:
        return self._kinetics.gradient_formulas(y)

    @property
    def is_linear(self) -> bool:
        return self._kinetics.is_linear
