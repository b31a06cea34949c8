"""The values of a network's parameters: numbers, numbers by cell, or functions of t."""

import copy
import keyword
import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._checks import Cells, Function, PerCell, finite_array, real_array
from ._base import StepFailure
from ._expressions import TIME, plain
from ._labels import shared_labels
from ._lambdify import ON_ARRAYS, for_floats, lambdify, require_code

Value: TypeAlias = ArrayLike | Callable[[float], ArrayLike]

# A function's values on arrays and on floats may differ by this share, as round-off.
_AGREEMENT = 1e-12


class Forcing:
    """A parameter that is a function of t. The function need not take arrays.

    If it returns a value for each cell, the `choices` narrow these one after another.
    """

    def __init__(self, name: str, function: Function, *choices: Cells) -> None:
        self.name, self.function, self._choices = name, function, choices

    def __call__(self, t: PerCell) -> PerCell:
        if np.ndim(t) == 0:
            return self._at(float(t))
        first = self._at(float(t.min()))
        if first.ndim:  # each cell has its own function, and its own time
            cells = np.broadcast_to(np.arange(len(first)), t.shape)
            return np.array([self._at(x)[c] for x, c in zip(t, cells, strict=True)])
        try:
            values = real_array(self.function(t.copy()), self.name).copy()
            # A function written for one time may mix up several, as `if t.max() > 1`
            # does. That shows at the earliest time or at the latest.
            ends = [first, self._at(float(t.max()))]
            if values.shape == t.shape and np.isfinite(values).all():
                gaps = abs(values[[t.argmin(), t.argmax()]] - ends)
                if (gaps <= _AGREEMENT * np.abs(ends)).all():
                    return values
        except Exception:  # any true fault is raised again below
            pass
        times, where = np.unique(t, return_inverse=True)
        return np.array([self._at(x) for x in times.tolist()])[where]

    def number(self, t: float) -> float:
        """Return the value for one state."""
        value = self._at(t)
        if value.ndim:
            raise ValueError(
                f"parameters[{self.name}] returned shape {value.shape} for one state; "
                "return one number, or m numbers for m cells."
            )
        return float(value)

    def _at(self, t: float) -> PerCell:
        value = self.function(t)
        if isinstance(value, float) and math.isfinite(value):
            return np.float64(value)
        name = f"parameters[{self.name}] at t = {t:g}"
        value = real_array(value, name).copy()  # The function may use it again.
        if not np.isfinite(value).all():
            raise StepFailure(f"{name} is not finite; define it on the whole t_span.")
        if value.size == 1:
            return value.flat[0]
        for cells in self._choices:
            value = value[cells]
        return value

    def for_cells(self, cells: Cells) -> "Forcing":
        return Forcing(self.name, self.function, *self._choices, cells)

    def next_knot(self, t: PerCell) -> PerCell:
        """Return the first data point after `t`, if this is a SciPy interpolator."""
        if not type(self.function).__module__.startswith("scipy.interpolate"):
            return np.inf
        knots = getattr(self.function, "x", getattr(self.function, "t", ()))
        knots = np.append(np.sort(knots), np.inf)
        return knots[np.searchsorted(knots[:-1], t, side="right")]

    def symbolic(self, t: sp.Expr) -> sp.Expr:
        """Return a call that prints as the parameter and that `lambdify` can run."""
        name = re.sub(r"\W|^(?=\d)", "_", self.name)
        # This is what SymPy's `implemented_function` does, except that no two of its
        # results are equal, and two formulas with one forcing must be able to cancel.
        return sp.Function(name + "_" * keyword.iskeyword(name), _imp_=self)(t)


class Parameters:
    """The checked values that a user gave.

    Fields
    ------
    given : dict
        The user's symbols, in their order, with the values.
    names : list of symbols
        The same in the plain notation.
    numbers, forced : dict
        For each of those names, its number or array, or else its `Forcing`.
    """

    def __init__(self, given: Mapping[sp.Symbol, Value]) -> None:
        self.given = {p: _read(p, value) for p, value in given.items()}
        self.cell_labels = shared_labels(given.values(), "the cells of parameters")
        self.by_cell = {p for p, v in self.given.items() if getattr(v, "ndim", 0)}
        self.names = [sp.Symbol(f"p{k}") for k in range(len(given))]
        self.numbers: dict[sp.Symbol, PerCell] = {}
        self.forced: dict[sp.Symbol, Forcing] = {}
        for name, (symbol, value) in zip(self.names, self.given.items(), strict=True):
            if isinstance(value, sp.Lambda):  # `given` keeps it, as code has no pickle.
                value = _as_code(symbol, value)
            if callable(value):
                self.forced[name] = Forcing(symbol.name, value)
            else:
                self.numbers[name] = value
        shapes = {value.shape for value in self.numbers.values()} - {()}
        if len(shapes) > 1 or any(len(s) > 1 or s == (0,) for s in shapes):
            raise ValueError(
                f"parameters has values of shapes {sorted(shapes)}; give each one "
                "number, m numbers for m cells, or a function of t."
            )
        self.cell_count: int | None = shapes.pop()[0] if shapes else None

    def at(self, t: PerCell) -> list[PerCell]:
        """Return the values at time `t`, as NumPy numbers or arrays."""
        values = self.numbers | {p: forcing(t) for p, forcing in self.forced.items()}
        return [values[p] for p in self.names]

    def floats(self, t: float) -> list[float]:
        """Return the values for one state, as Python floats."""
        floats, places = self._for_one_state
        if places:
            # The list is kept for the next call, so it must not be written to.
            floats = floats.copy()
            for k, forcing in places:
                floats[k] = forcing.number(t)
        return floats

    @cached_property
    def _for_one_state(self) -> tuple[list[float], list[tuple[int, Forcing]]]:
        places = [(self.names.index(p), f) for p, f in self.forced.items()]
        return [float(self.numbers.get(p, 0)) for p in self.names], places

    def for_cells(self, cells: Cells) -> "Parameters":
        part = copy.copy(self)
        part.numbers = {p: v[cells] if v.ndim else v for p, v in self.numbers.items()}
        part.forced = {p: v.for_cells(cells) for p, v in self.forced.items()}
        return part


def _as_code(name: sp.Symbol, function: sp.Lambda) -> Function:
    """Write a function of t as a rate is written, so that it knows as much."""
    if not isinstance(function.expr, sp.Expr) or function.expr.is_Matrix:  # by cell
        return sp.lambdify(function.variables, function.expr)
    formula = plain(function(TIME), {})
    require_code(formula, f"parameters[{name}]", function)
    code = lambdify([TIME], [for_floats(formula)], ON_ARRAYS)
    return lambda t: code(np.float64(t))[0]


def _read(name: sp.Symbol, value: Value) -> Value:
    if isinstance(value, sp.Expr) and value.free_symbols:
        raise TypeError(
            f"parameters[{name}] must hold real numbers or a function of t, but is "
            f"{value}; write a formula into the rates themselves."
        )
    if callable(value):
        return value
    return finite_array(value, f"parameters[{name}]").copy()[()]
