"""Evaluate a scheme's equations in floats, for a step that has no tuned code.

Each value comes with the size of its round-off, which tells Newton's method when to
stop, and with its gradient by the unknowns, which only steers that iteration. No
Jacobian that a user sees comes from here.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from .._checks import EPS, Array, PerCell
from ..core.phi import phi, phi_value
from ..systems import LEAST_AMOUNT, RightHandSide, System
from ._model import Entry, Loss, Point, Slope

_NUDGE = 2e-8  # about √EPS, where a difference quotient is most accurate


class Number(NamedTuple):
    """The value of an expression in each of m cells."""

    value: PerCell
    size: PerCell = 0.0  # of the terms that went into it; round-off is relative to this
    gradient: Array | None = None  # shape (K, m), or None for a constant


def chain(value: PerCell, *parts: tuple[PerCell, Number]) -> Number:
    """Return a function's value, given its partial derivative by each argument."""
    size, gradient = abs(value), None
    for partial, argument in parts:
        size = size + abs(partial) * argument.size
        if argument.gradient is not None:
            # A factor that vanishes hides a kink in the other one.
            term = np.where(partial == 0, 0.0, partial * argument.gradient)
            gradient = term if gradient is None else gradient + term
    return Number(value, size, gradient)


def stack(numbers: Sequence[Number], cells: int) -> Number:
    """Join n numbers into one, of the shapes (n, m), (n, m) and (n, K, m)."""
    value, size = np.empty((2, len(numbers), cells))
    gradient = None
    for i, number in enumerate(numbers):
        value[i], size[i] = number.value, number.size
        if number.gradient is not None:
            if gradient is None:
                gradient = np.zeros((len(numbers), len(number.gradient), cells))
            gradient[i] = number.gradient
    return Number(value, size, gradient)


def unstack(column: Number) -> list[Number]:
    value, size, gradient = column
    if gradient is None:
        return list(map(Number, value, size))
    return list(map(Number, value, size, gradient))


def _sum(terms: list[Number]) -> Number:
    value = sum(term.value for term in terms)
    # Terms that cancel to the last digit leave a residue whose sign means nothing, so
    # it counts as 0. Otherwise x - x (1 - exp(-s)) could pass for a negative amount,
    # and w + |w|, once divided by a nearly empty species, for a huge rate.
    residue = abs(value) < EPS * sum(abs(term.value) for term in terms)
    gradients = [term.gradient for term in terms if term.gradient is not None]
    size = abs(value) + sum(term.size for term in terms)
    return Number(
        np.where(residue, 0.0, value),
        size,
        reduce(np.add, gradients) if gradients else None,
    )


def _times(a: Number, b: Number) -> Number:
    return chain(a.value * b.value, (b.value, a), (a.value, b))


def _product(node: sp.Mul, factors: list[Number]) -> Number:
    product = reduce(_times, factors)
    if product.gradient is None:
        # A known term that is switched off is 0, even if it is divided by 0.
        for part, factor in zip(node.args, factors, strict=True):
            if isinstance(part, sp.Max | sp.Min | sp.Piecewise):
                product = _select(factor.value == 0, Number(0.0), product)
    return product


def _sign_of_difference(a: Number, b: Number) -> PerCell:
    return np.where(a.value == b.value, 0.0, np.sign(a.value - b.value))  # inf ties inf


def _select(truth: PerCell, a: Number, b: Number) -> Number:
    """Return `a` where `truth` is 1, `b` where it is 0, and NaN where it is NaN."""
    gradient = None
    if a.gradient is not None or b.gradient is not None:
        slopes = (0.0 if n.gradient is None else n.gradient for n in (a, b))
        gradient = np.where(truth == 1, *slopes)
    value = np.where(truth == 1, a.value, b.value) + 0 * truth
    return Number(value, np.where(truth == 1, a.size, b.size), gradient)


_SIGNS = {"<": [-1], "<=": [-1, 0], "==": [0], "!=": [-1, 1], ">=": [0, 1], ">": [1]}


class Evaluator:
    """Turns expressions into numbers, each shared part once.

    A condition is 1 or 0. Adding ``0 * x`` to one makes it NaN wherever x is, so that
    a 0/0 cannot choose a branch unseen.
    """

    def __init__(
        self, known: dict[sp.Basic, Number], system: RightHandSide, shape: tuple
    ) -> None:
        self._known, self._system, self._shape = dict(known), system, shape
        self.cells = shape[1] if len(shape) == 2 else 1
        self._columns: dict[tuple[type, Point], list[Number]] = {}

    def __call__(self, node: sp.Basic) -> Number:
        if node not in self._known:
            self._known[node] = self._evaluate(node)
        return self._known[node]

    def column(self, rows: Sequence[sp.Basic]) -> Number:
        return stack([self(row) for row in rows], self.cells)

    def _evaluate(self, node: sp.Basic) -> Number:
        if isinstance(node, Entry):
            row, point = node.args
            if (node.func, point) not in self._columns:
                t, y = self(point.entries[0]), self.column(point.entries[1:])
                column = self._of_system(node.func, t, y)
                self._columns[node.func, point] = unstack(column)
            return self._columns[node.func, point][row.p]
        if not node.args:
            return Number(np.float64(bool(node) if node.is_Boolean else float(node)))
        if isinstance(node, sp.Piecewise):
            result = Number(np.nan)
            for branch, condition in reversed(node.args):
                result = _select(self(condition).value, self(branch), result)
            return result
        args = [self(arg) for arg in node.args]
        if node.is_Add:
            return _sum(args)
        if node.is_Mul:
            return _product(node, args)
        if node.is_Pow and node.exp.is_Number:
            base, n = args[0], float(node.exp)
            return chain(base.value**n, (n * base.value ** (n - 1), base))
        if hasattr(node, "given"):
            cells = stack(args, self.cells).value.T
            return chain(np.array([node.given(*cell) for cell in cells]))
        return _function(node, args)

    def _of_system(self, kind: type[Entry], t: Number, y: Number) -> Number:
        system, method = self._system, self._system.slope
        if isinstance(system, System):
            method = system.loss if kind is Loss else system.flux
        time = t.value.item() if t.value.size == 1 else t.value

        def column(state: Array) -> PerCell:
            return method(time, state.reshape(self._shape)).reshape(-1, self.cells)

        value = column(y.value)
        size, slopes = np.abs(value), None
        if y.gradient is not None:
            slopes = _differences(column, y.value, value)
            size = size + (np.abs(slopes) * y.size).sum(axis=1)
        if kind is Slope and isinstance(system, System):
            # Summing the rates last, and with spare digits where the machine has
            # them, keeps the errors of fast reactions out of the slow ones.
            S = system.network.S
            value, size = (S @ value.astype(np.longdouble)).astype(float), abs(S) @ size
            if slopes is not None:
                flat = slopes.reshape(len(slopes), -1)  # a sparse S needs two axes
                slopes = (S @ flat).reshape(-1, *y.value.shape)
        if slopes is None or y.gradient is None:
            return Number(value, size)
        gradient = slopes.transpose(2, 0, 1) @ y.gradient.transpose(2, 0, 1)
        return Number(value, size, gradient.transpose(1, 2, 0))


def _differences(function: Callable[[Array], Array], y: Array, value: Array) -> Array:
    """Return difference quotients, with the species on the second axis."""
    # An empty species is nudged on the scale of the largest one, or else of 1.
    largest = np.abs(y).max(axis=0)
    largest += largest < LEAST_AMOUNT
    scale = np.where(np.abs(y) > LEAST_AMOUNT, np.abs(y), largest)
    slopes = np.empty((len(value), *y.shape))
    for i in range(len(y)):
        moved = y.copy()
        moved[i] += _NUDGE * scale[i]
        slopes[:, i] = (function(moved) - value) / (moved[i] - y[i])
    return slopes


def _function(node: sp.Basic, args: list[Number]) -> Number:
    """Return a branch, a condition or a smooth function of these arguments."""
    first, values = args[0], [a.value for a in args]
    match node:
        case sp.Rel():
            sign = _sign_of_difference(*args)
            return Number(np.isin(sign, _SIGNS[node.rel_op]) + 0 * sign)
        case sp.Max() | sp.Min():
            wins = 1 if isinstance(node, sp.Max) else -1
            for other in args[1:]:
                sign = _sign_of_difference(other, first)
                first = _select((sign == wins) + 0 * sign, other, first)
            return first
        case sp.sign():
            return Number(np.sign(first.value))
        case sp.Heaviside():
            return Number(np.heaviside(*values))
        case sp.And() | sp.Or():
            both = np.minimum if isinstance(node, sp.And) else np.maximum
            return Number(reduce(both, values))
        case sp.Not():
            return Number(1 - first.value)
        case sp.ITE():
            return _select(first.value, *args[1:])
    value, *partials = _with_partials(node.func, len(args))(*values)
    return chain(value, *zip(partials, args, strict=True))


@cache
def _with_partials(function: sp.FunctionClass, count: int) -> Callable[..., list]:
    """Return code for a function and its derivatives; NaN where SymPy has none."""
    xs = sp.symbols(f"x:{count}", cls=sp.Dummy, real=True)
    partials = (function(*xs).diff(x) for x in xs)
    results = [
        function(*xs),
        *(sp.nan if p.has(sp.Derivative) else p for p in partials),
    ]
    return with_phi(xs, results)


def with_phi(arguments: object, expressions: object) -> Callable[..., PerCell]:
    """Return SymPy's `lambdify` of expressions that may hold φ."""
    return sp.lambdify(arguments, expressions, [{phi.__name__: phi_value}, "scipy"])
