"""Read the species, rates and parameters of a network. Nothing is parsed as code."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import TypeVar

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from .._checks import refuse_masks_and_units
from ._labels import Labels, by_name, has_names

T = TypeVar("T")

# SymPy walks through a formula by recursion, for which Python has limited room, and it
# visits a part as often as that occurs.
_DEEPEST, _MOST_PARTS = 200, 10**6
_LEVELS_OF_A_CALL = 2  # `_lambdify` wraps a function, and its arguments too.


def _entries(value: object, name: str) -> tuple[object, ...]:
    if isinstance(value, str | set | frozenset) or not np.iterable(value):
        raise TypeError(f"{name} is {value!r}; pass a list of SymPy objects, in order.")
    return tuple(value)


def read_symbols(value: Iterable[object], name: str) -> tuple[sp.Symbol, ...]:
    symbols = _entries(value, name)
    for symbol in symbols:
        if not isinstance(symbol, sp.Symbol):
            raise TypeError(
                f"{name} has {symbol!r}, which is not a SymPy symbol; "
                "make one with sympy.Symbol(name)."
            )
    return symbols


def by_symbol(
    parameters: Mapping[sp.Symbol, T] | None, known: Iterable[sp.Symbol]
) -> dict[sp.Symbol, T]:
    """Return the parameters as a dict, with the `known` symbols for their names."""
    if parameters is None:
        return {}
    if not hasattr(parameters, "items"):
        raise TypeError(
            f"parameters is {parameters!r}; pass a dict from symbols to values."
        )
    pairs, named = list(parameters.items()), {s.name: s for s in known}
    keys = [named.get(p, sp.Symbol(p)) if isinstance(p, str) else p for p, _ in pairs]
    _refuse_repeats(read_symbols(keys, "parameters"))
    return {key: value for key, (_, value) in zip(keys, pairs, strict=True)}


def read_rates(value: Iterable[object], reactions: Labels) -> tuple[sp.Expr, ...]:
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


def check_symbols(rates: Sequence[sp.Expr], declared: Sequence[sp.Symbol]) -> None:
    """Check that each rate is a real function of the `declared` symbols."""
    _refuse_repeats(declared)
    known = set(declared)
    for j, rate in enumerate(rates):
        unknown = (rate.free_symbols - known) | rate.atoms(AppliedUndef)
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
            doubt = namesakes(rate, known) if rate.has(sp.NumberSymbol, sp.exp) else ""
            if doubt:
                warnings.warn(f"Check rates[{j}] = {rate}.{doubt}", stacklevel=3)
            continue
        raise ValueError(f"rates[{j}] = {rate} {fault}{namesakes(rate, known)}")


def namesakes(e: sp.Basic, declared: Collection[sp.Symbol]) -> str:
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
