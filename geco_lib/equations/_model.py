"""What a scheme's equations see of a system.

The system stays opaque: `model.f(v)` is a column of placeholders that remember v. So
the equations are as short for 300 species as for 3, and whatever the system can
evaluate, such as parameters that differ by cell, works in every scheme.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import TypeAlias

import numpy as np
import sympy as sp

from .._checks import Function
from ..systems import RightHandSide, System

Column: TypeAlias = sp.Matrix | Iterable[sp.Expr]
Rows: TypeAlias = tuple[sp.Expr, ...]  # a column that can be a key
T, DT = sp.Dummy("t", real=True), sp.Dummy("dt", positive=True)
REMEMBERED = 256  # columns, enough for several schemes; only speed depends on it


class NeedsFormulas(Exception):
    """The equations differentiate the system, so placeholders will not do."""


class Point(sp.Atom):
    """A time and a state, (t, *v). As an atom it costs SymPy nothing to walk past."""

    entries: Rows

    @staticmethod
    @lru_cache(REMEMBERED)  # equal points are one object, and so quick to compare
    def of(*entries: sp.Expr) -> "Point":
        point = Point()
        point.entries = entries
        return point

    @cached_property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(entry.free_symbols for entry in self.entries))

    def _hashable_content(self) -> Rows:
        return self.entries

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> "Point":
        return Point.of(*(entry.subs(old, new) for entry in self.entries))

    def _xreplace(self, rule: dict[sp.Basic, sp.Basic]) -> tuple["Point", bool]:
        point = Point.of(*(entry.xreplace(rule) for entry in self.entries))
        return point, point != self


class Entry(sp.Function):
    """``(i, point)``: a placeholder for row i of one of the system's columns."""

    is_real = is_commutative = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        raise NeedsFormulas

    @classmethod
    def formulas(cls, system: System, v: sp.Matrix, t: sp.Expr) -> sp.Matrix:
        """Return the column for which the placeholders stand."""
        if cls is Loss:
            return system.loss_formulas(v, t)
        S, rates = system.formulas(v, t)
        return rates if cls is Rate else S * rates


class Slope(Entry):
    """An entry of f."""


class Rate(Entry):
    """One of the one-way rates."""


class Loss(Entry):
    """A species' destruction divided by its amount."""


@dataclass(frozen=True)
class Given:
    """A NumPy function of states: one positive number, or weight `index` of N.

    Analysis knows only that it is positive, and that at rest a weight is its species.
    """

    function: Function = field(hash=False)
    size: int
    index: int | None

    def __call__(self, *amounts: float) -> float:
        values = self.function(*np.reshape(amounts, (-1, self.size)))
        return float(np.ravel(values)[self.index or 0])


def given(
    name: str, function: Function, *states: sp.Matrix, index: int | None = None
) -> sp.Expr:
    """Return a SymPy function of `states` that stands for a NumPy one."""
    symbol = sp.Function(name, given=Given(function, len(states[0]), index))
    return symbol(*(amount for state in states for amount in state))


class Model:
    """The system y' = f(t, y) = S v(t, y), as `Scheme.equations` sees it.

    Each method returns a SymPy column. Its argument `y` is any column of N
    expressions, and its time `t` is by default that at the start of the step.
    """

    #: The time at the start of the step.
    #:
    #: :meta hide-value:
    t: sp.Symbol = T

    def __init__(self, system: RightHandSide, size: int, opaque: bool = True) -> None:
        self._system = system
        self._size = size
        self._opaque = opaque
        self.x = _symbols("x", size)  # the state at the start of the step
        self.unknowns: list[Rows] = []

    def unknown(self) -> sp.Matrix:
        """Return a fresh column of N symbols, for one stage."""
        self.unknowns.append(_symbols(f"u{len(self.unknowns) + 1}", self._size))
        return sp.Matrix(self.unknowns[-1])

    def f(self, y: Column, t: sp.Expr | None = None) -> sp.Matrix:
        """Return the right-hand side."""
        return self._column(Slope, self._size, y, t)

    def rates(self, y: Column, t: sp.Expr | None = None) -> sp.Matrix:
        """Return the rates v, one for each column of `S`."""
        return self._column(Rate, len(self.consumed), y, t)

    def loss_rates(self, y: Column, t: sp.Expr | None = None) -> sp.Matrix:
        """Return each species' destruction divided by its amount."""
        self._split.require_split()
        return self._column(Loss, len(self._split.names), y, t)

    @cached_property
    def S(self) -> sp.Matrix:
        """The stoichiometric matrix, with a column for each one-way reaction."""
        return sp.Matrix(self._split.formulas(sp.Matrix(self.x), T)[0])

    @property
    def consumed(self) -> tuple[tuple[int, ...], ...]:
        """For each column of `S`, the indices of the species that it consumes."""
        self._split.require_split()
        return self._split.network.consumed

    @property
    def _split(self) -> System:
        return self._system.with_split("The scheme")

    def rows(self, column: Column, name: str) -> Rows:
        """Check that `column` has an entry for each species, and return those.

        :meta private:
        """
        matrix = sp.Matrix(list(column) if np.iterable(column) else [column])
        if matrix.shape != (self._size, 1):
            raise ValueError(
                f"{name} has {len(matrix)} entries for {self._size} species; make it a "
                "column with one for each."
            )
        return tuple(matrix)

    def _column(
        self, kind: type[Entry], rows: int, y: Column, t: sp.Expr | None
    ) -> sp.Matrix:
        y = self.rows(y, "The state given to the model")
        t = T if t is None else sp.sympify(t, strict=True)
        if not self._opaque:
            return sp.Matrix(kind.formulas(self._split, sp.Matrix(y), t))
        point = Point.of(t, *y)
        return sp.Matrix(rows, 1, [kind(i, point) for i in range(rows)])


@cache
def _symbols(name: str, size: int) -> Rows:
    """Return symbols that cannot clash with a user's, and the same ones every time."""
    return tuple(sp.Dummy(f"{name}_{i + 1}", real=True) for i in range(size))


# SymPy's own traversals visit a shared part once for each use; these do so once.


def _parts(node: sp.Basic) -> tuple[sp.Basic, ...]:
    return node.entries if isinstance(node, Point) else node.args


def nodes(roots: Iterable[sp.Basic], stop: type | tuple = ()) -> set[sp.Basic]:
    """Return every part of some expressions, without looking inside a `stop`."""
    seen: set[sp.Basic] = set()
    waiting = list(roots)
    while waiting:
        node = waiting.pop()
        if node not in seen:
            seen.add(node)
            waiting.extend(() if isinstance(node, stop) else _parts(node))
    return seen


def rewriter(rule: Callable[[sp.Basic], sp.Basic]) -> Callable[[sp.Basic], sp.Basic]:
    """Return a function that applies `rule` to every part, from the leaves up."""

    @cache
    def rewrite(node: sp.Basic) -> sp.Basic:
        args = tuple(map(rewrite, _parts(node)))
        if args == _parts(node):
            return rule(node)
        if isinstance(node, sp.Max | sp.Min | sp.Abs):  # SymPy is slow to find signs
            return rule(node.func(*args, evaluate=False))
        return rule(Point.of(*args) if isinstance(node, Point) else node.func(*args))

    return rewrite
