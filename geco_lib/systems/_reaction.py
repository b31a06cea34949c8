"""Read a reaction network that is written in SymPy. Nothing is parsed as code."""

import copy
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse
from sympy.core.function import AppliedUndef

from .._checks import Array, refuse_masks_and_units
from ..saved import Rebuilt
from ._kinetics import Kinetics
from ._labels import Labels, by_name, has_names, labels_of, same_labels
from ._network import Matrix, read_matrix
from ._parameters import Parameters, Value

# SymPy walks through a formula by recursion, for which Python has limited room, and it
# visits a part as often as that occurs.
_DEEPEST, _MOST_PARTS = 200, 10**6
_LEVELS_OF_A_CALL = 2  # `_lambdify` wraps a function, and its arguments too.


class ReactionSystem(Rebuilt, Kinetics):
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

    A function of your own is a subclass of ``sympy.Function`` with ``_imp_``, which
    gets floats. Steady states and their analysis also need its ``fdiff``. A special
    function that SymPy cannot hand to SciPy, such as ``expint``, is evaluated by SymPy
    itself, and slowly. What cannot be evaluated is refused by name.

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
        self._species = _read_symbols(species, "species")
        self.names, self.is_named = tuple(s.name for s in self._species), True
        S, reactions = by_name(S, "S", self.names)
        matrix, epsilon = read_matrix(S, "S")
        rates = _read_rates(rates, reactions)
        self._time = time
        clock = () if time is None else _read_symbols([time], "time")
        if matrix.shape != (len(self.names), len(rates)):
            raise ValueError(
                f"S has shape {matrix.shape} for {len(self.names)} species and "
                f"{len(rates)} rates; give it a row per species and a column per rate."
            )
        values = Parameters(_by_symbol(parameters, sp.Tuple(*rates).free_symbols))
        symbols = (*self._species, *values.given, *clock)
        _check_symbols(rates, symbols)
        super().__init__(matrix, epsilon, rates, symbols, values)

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
        species, reactions = _read_symbols(species, "species"), tuple(reactions)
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
                if amount == 0:  # as in C - C, which SymPy has turned into 0 times 1
                    continue
                if term not in rows:
                    raise ValueError(
                        f"reactions[{j}] changes {term}, which is not in species; "
                        "write products - reactants with numeric coefficients."
                        + _namesakes(term, species)
                    )
                S[rows[term], j] = float(amount)
        rates = [rate for _, rate in reactions]
        return cls(S, rates, species, parameters=parameters, time=time)

    def _constructor_arguments(self) -> dict[str, Any]:
        return {
            "S": self._matrix,
            "rates": self._given_rates,
            "species": self._species,
            "parameters": self._parameters.given,
            "time": self._time,
        }

    def __repr__(self) -> str:
        species = ", ".join(self.names)
        return f"<ReactionSystem of {species}; {len(self._given_rates)} reactions>"

    def __call__(self, t: float, y: ArrayLike, *values: Value) -> Array:
        """Return f(t, y). Any `values` replace the parameters, in their order."""
        if not values:
            return super().__call__(t, y)
        other = copy.copy(self)  # f needs no split, so nothing is made again
        other._use(Parameters(self._in_order(values)))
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
        parameters = _by_symbol(parameters, self._parameters.given)
        unknown = set(parameters) - set(self._parameters.given)
        if unknown:
            raise ValueError(
                f"parameters has keys that the system lacks: {unknown}; "
                f"use its symbols {tuple(self._parameters.given)}."
                + _namesakes(sp.Tuple(*unknown), self._parameters.given)
            )
        arguments = self._constructor_arguments()
        arguments["parameters"] = self._parameters.given | parameters
        system = ReactionSystem(**arguments)
        both = [system.cell_labels, self.cell_labels]
        # Values that stay must belong to the same cells as the new ones.
        if self._parameters.by_cell - parameters.keys():
            system.cell_labels = same_labels(both, "the old and the new parameters")
        # The matrix is in doubles by now, but is no more exact than when it was given.
        system.epsilon = self.epsilon
        return system

    def with_args(self, args: Sequence[Value]) -> "ReactionSystem":
        """Return the same network with a value for each parameter, in their order."""
        if has_names(labels_of(args, "the entries of args", ())[0]):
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


def _entries(value: object, name: str) -> tuple[object, ...]:
    if isinstance(value, str | set | frozenset) or not np.iterable(value):
        raise TypeError(f"{name} is {value!r}; pass a list of SymPy objects, in order.")
    return tuple(value)


def _read_symbols(value: Iterable[object], name: str) -> tuple[sp.Symbol, ...]:
    symbols = _entries(value, name)
    for symbol in symbols:
        if not isinstance(symbol, sp.Symbol):
            raise TypeError(
                f"{name} has {symbol!r}, which is not a SymPy symbol; "
                "make one with sympy.Symbol(name)."
            )
    return symbols


def _by_symbol(
    parameters: Mapping[sp.Symbol, Value] | None, known: Iterable[sp.Symbol]
) -> dict[sp.Symbol, Value]:
    """Return the parameters as a dict, with the `known` symbols for their names."""
    if parameters is None:
        return {}
    if not hasattr(parameters, "items"):
        raise TypeError(
            f"parameters is {parameters!r}; pass a dict from symbols to values."
        )
    pairs, named = list(parameters.items()), {s.name: s for s in known}
    keys = [named.get(p, sp.Symbol(p)) if isinstance(p, str) else p for p, _ in pairs]
    _refuse_repeats(_read_symbols(keys, "parameters"))
    return {key: value for key, (_, value) in zip(keys, pairs, strict=True)}


def _read_rates(value: Iterable[object], reactions: Labels) -> tuple[sp.Expr, ...]:
    """Return the rates, in the order of the labels that S gives its `reactions`."""
    if isinstance(value, Mapping) and not reactions:
        raise TypeError(
            "rates is a dict, but the columns of S have no labels to match its keys "
            "to; pass a list with one rate for each column."
        )
    ordered, _ = by_name(value, "rates", reactions, binding=has_names(reactions))
    rates = _entries(ordered, "rates")
    refuse_masks_and_units(rates, "rates")
    for j, rate in enumerate(rates):
        if not isinstance(rate, sp.Expr | Real):
            raise TypeError(
                f"rates[{j}] = {rate!r} is not a SymPy expression, and strings are "
                "never evaluated; build the rate from symbols, as in k * A * B."
            )
        if not _is_within_limits(rate):
            raise ValueError(
                f"rates[{j}] is nested more than {_DEEPEST} levels deep, a function "
                f"counting as {_LEVELS_OF_A_CALL}, or has more than {_MOST_PARTS:,} "
                "parts; write it in a flatter or shorter form."
            )
    return tuple(sp.sympify(rate, strict=True) for rate in rates)


def _is_within_limits(rate: object) -> bool:
    parts = [(rate, 0)]
    for part, depth in parts:  # This also reaches the parts that it appends.
        if depth > _DEEPEST or len(parts) > _MOST_PARTS:
            return False
        levels = _LEVELS_OF_A_CALL if isinstance(part, sp.Function) else 1
        parts += [(arg, depth + levels) for arg in getattr(part, "args", ())]
    return True


def _check_symbols(rates: Sequence[sp.Expr], declared: Sequence[sp.Symbol]) -> None:
    """Check that each rate is a real function of the `declared` symbols."""
    _refuse_repeats(declared)
    known = set(declared)
    for j, rate in enumerate(rates):
        undefined = {f for f in rate.atoms(AppliedUndef) if not hasattr(f, "_imp_")}
        unknown = (rate.free_symbols - known) | undefined
        if unknown:
            names = ", ".join(sorted(map(str, unknown)))
            fault = (
                f"has symbols with no value: {names}. List the very same symbols in "
                "species, in parameters or as time."
            )
        elif not _has_real_constants(rate):
            fault = (
                "contains NaN, infinity, a unit or an imaginary number; use finite "
                "real constants, in consistent units."
            )
        elif rate.has(sp.DiracDelta, sp.SingularityFunction):
            fault = (
                "has a generalised function. Write a dose as a short pulse with "
                "Heaviside or Piecewise, or add it to the state between two runs."
            )
        else:
            # The constant may be meant, so this alone is no ground for a refusal.
            doubt = _namesakes(rate, known) if rate.has(sp.NumberSymbol, sp.exp) else ""
            if doubt:
                warnings.warn(f"Check rates[{j}] = {rate}.{doubt}", stacklevel=3)
            continue
        raise ValueError(f"rates[{j}] = {rate} {fault}{_namesakes(rate, known)}")


def _namesakes(e: sp.Basic, declared: Collection[sp.Symbol]) -> str:
    """Explain a part of `e` that prints like a `declared` symbol but is not one."""
    parts = e.atoms(sp.Symbol, sp.NumberSymbol, sp.I)
    if any(power.exp.is_Rational for power in e.atoms(sp.exp)):  # SymPy's E**2
        parts.add(sp.E)
    strangers = {str(part): part for part in parts if part not in declared}
    for symbol in declared if strangers else ():
        if symbol.name in strangers and symbol not in parts:
            if strangers[symbol.name].is_Symbol:
                return f" Two symbols are named {symbol}, but their assumptions differ."
            return (
                f" Its {symbol} is SymPy's constant {strangers[symbol.name].n(4)} and "
                f"not your symbol {symbol}; give sympify your symbols as `locals`."
            )
    return ""


def _refuse_repeats(symbols: Sequence[sp.Symbol]) -> None:
    for symbol, count in Counter(symbols).items():
        if count > 1:
            raise ValueError(
                f"{symbol} appears twice among species, parameters and time; "
                "give each its own symbol."
            )


def _has_real_constants(e: sp.Basic) -> bool:
    if e.is_Boolean or e.is_Relational:  # a condition may compare with infinity
        return True
    unreal = e in (sp.nan, sp.oo, -sp.oo, sp.zoo, sp.I) or hasattr(e, "scale_factor")
    return not unreal and all(map(_has_real_constants, e.args))
