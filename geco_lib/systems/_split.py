"""Split a net rate into a forward and a backward rate, neither of them negative."""

import warnings
from collections.abc import Callable, Iterator
from typing import TypeAlias

import sympy as sp

from ._expressions import Values, rebuild
from ._signs import Signs, value_at_empty

#: Puts a drain into words: the species, and the part that consumes it at some point.
Explain: TypeAlias = Callable[[sp.Symbol, sp.Expr, Values], str]

# Opening brackets can take exponential time. After this many parts a rate is split by
# its sign, which gives the same right-hand side but other steps, so the user is told.
_MOST_PARTS = 200


class Splitter:
    """Splits a rate, given what is `consumed` forward (way 1) and backward (way -1)."""

    def __init__(self, consumed: dict[int, list[sp.Symbol]], signs: Signs) -> None:
        self._consumed = consumed
        self._signs = signs
        self._budget = _MOST_PARTS

    def split(self, rate: sp.Expr, explain: Explain) -> tuple[sp.Expr, sp.Expr]:
        """Return the forward and the backward rate, or refuse one that drains."""
        terms = [rate] if self._stops(rate, 1) else self._terms(rate)
        if self._budget < 0:
            warnings.warn(
                f"A net rate has more than {_MOST_PARTS} parts, so it is split by its "
                "sign and not term by term. Write it as two reactions to choose.",
                stacklevel=4,
            )
        if terms is None:
            # A failed search proves no drain. Only a state that shows one does.
            self._refuse_drains(rate, explain)
            terms = [rate]
        return self._positive_part(terms), self._positive_part([-v for v in terms])

    def _stops(self, e: sp.Expr, way: int) -> bool:
        """Return whether `e` vanishes with each species that this direction uses."""
        return all(self._signs.vanishes(e, y) for y in self._consumed[way])

    def _terms(self, e: sp.Expr) -> list[sp.Expr] | None:
        """Write `e` as a sum of terms that could each be a reaction's own rate."""
        self._budget -= 1
        way = self._signs.proved(e)
        if way:
            return [e] if self._stops(e, way) else None
        ways = [way for way in (1, -1) if self._stops(e, way)]
        # A factor such as 1 - B stays whole: it is meant to be positive, as it is
        # while B is scarce.
        fits = len(ways) == 2 or (bool(ways) and self._signs.when_dilute(e) in ways)
        if fits and all(self._consumed[way] for way in ways):
            return [e]
        for parts in self._sums(e):
            terms: list[sp.Expr] = []
            for part in parts:
                found = None if self._budget < 0 else self._terms(part)
                if found is None:
                    break
                terms += found
            else:
                return terms
        return [e] if fits else None

    def _sums(self, e: sp.Expr) -> Iterator[list[sp.Expr]]:
        """Yield ways to write `e` as a sum, each opening one pair of brackets."""
        if e.is_Add:
            yield list(e.args)
            for way in (-1, 1):  # the rest may stop only as a whole, as 1 - exp(-A)
                own = [v for v in e.args if self._signs.proved(v) == way]
                own = [v for v in own if self._stops(v, way)]
                rest = e - sp.Add(*own)
                if own and rest.is_Add and self._signs.proved(rest):
                    yield [*own, rest]
        elif e.is_Mul:
            for factor in sorted(e.args, key=lambda f: not f.is_Add):
                if not self._signs.proved(factor):
                    rest = sp.Mul(*(f for f in e.args if f is not factor))
                    yield from ([rest * v for v in s] for s in self._sums(factor))
        elif isinstance(e, sp.Piecewise):
            cases = [k for k, (value, _) in enumerate(e.args) if value != 0]
            if len(cases) > self._budget:
                self._budget = -1
            elif len(cases) > 1:
                yield [_only(e, k, e.args[k].expr) for k in cases]
            elif len(cases) == 1:
                for parts in self._sums(e.args[cases[0]].expr):
                    yield [_only(e, cases[0], part) for part in parts]

    def _positive_part(self, terms: list[sp.Expr]) -> sp.Expr:
        parts = []
        for term in terms:
            low, high = self._signs.bounds(term)
            # A bound may be NaN, and then the term has to stay.
            if not high <= 0:
                parts.append(term if low >= 0 else sp.Max(term, 0, evaluate=False))
        return sp.Add(*parts)

    def _refuse_drains(self, rate: sp.Expr, explain: Explain) -> None:
        for way, species in self._consumed.items():
            for y in species:
                for point, value in self._signs.where_empty(rate, y):
                    if way * value > 0:
                        part = self._culprit(rate, way, y, point)
                        raise ValueError(explain(y, part, point))

    def _culprit(self, e: sp.Expr, way: int, y: sp.Symbol, point: Values) -> sp.Expr:
        """Return the term of `e` that drains `y` fastest at `point`."""
        parts = next(self._sums(e), [])
        sizes = [way * value_at_empty(part, point, y) for part in parts]
        if not any(size > 0 for size in sizes):
            return e
        worst = max(size for size in sizes if size > 0)
        return self._culprit(parts[sizes.index(worst)], way, y, point)


def _only(cases: sp.Piecewise, k: int, value: sp.Expr) -> sp.Piecewise:
    """Return what is `value` where case `k` holds, and 0 elsewhere."""
    earlier = [(0, condition) for _, condition in cases.args[:k]]
    condition = cases.args[k].cond
    later = [] if condition == sp.true else [(0, True)]
    return rebuild(cases, [*earlier, (value, condition), *later])
