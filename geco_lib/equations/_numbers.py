"""Evaluate a scheme's equations in floats, by SymPy's `lambdify`.

Newton's method also needs the slope of a right side G, and the size of its round-off.
Both come from running the same code on complex numbers, since Im G(v + ih) / h is a
difference quotient in which nothing cancels. Each of the K unknowns is nudged in a copy
of the m cells, and one last copy carries the round-off. So a real value has the shape
(m,) and a complex one (K + 1, m). These slopes only steer the iteration; no Jacobian
that a user sees comes from here.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, partial, reduce

import numpy as np
import sympy as sp

from .. import systems
from .._checks import EPS, Array, PerCell
from ..core.phi import phi, phi_value
from ..systems import LEAST_AMOUNT, Code, RightHandSide, System, difference_quotient
from ._model import REMEMBERED, Entry, Loss, Rows, Slope
from ._read import Block

Known = dict[object, PerCell]  # by symbol, and by the kind and point of a column

_NUDGE = 2e-8  # about √EPS, where a real difference quotient is most accurate
_IMAGINARY = 1e-12  # the imaginary nudge; its square is far below round-off
_SWITCHES = (sp.Max, sp.Min, sp.Piecewise)


class RightSide:
    """The right side G of one block, in a step whose state has this `shape`."""

    def __init__(self, block: Block, system: RightHandSide, shape: tuple) -> None:
        self.block = block
        self.system = system
        self._shape = shape
        self._zeros = np.zeros(shape[1:] or 1)

    def __call__(self, known: Known, v: PerCell) -> PerCell:
        """Return G(v), of shape (K, m), given the values of all other symbols."""
        trial = dict(zip(self.block.unknowns, v, strict=True))
        return self._stack(self._values(self.block.right, known | trial))

    def linearised(self, known: Known, v: Array) -> tuple[Array, Array, Array]:
        """Return G(v), the size of its terms, and G'(v), of shape (K, K, m)."""
        value = self(known, v)
        scale = _scale(v)
        nudges = np.hstack([np.eye(len(v))[:, :, None] * scale, abs(v)[:, None]])
        changes = self(known, v[:, None] + _IMAGINARY * 1j * nudges).imag / _IMAGINARY
        return value, abs(value) + abs(changes[:, -1]), changes[:, :-1] / scale

    def _stack(self, values: Sequence[PerCell]) -> PerCell:
        """Join the rows of a column. Any of them may be the same in all cells."""
        return np.array(np.broadcast_arrays(*values, self._zeros))[:-1]

    def _values(self, rows: Rows, known: Known) -> list[PerCell]:
        """Evaluate `rows`, and add to `known` what the system gives on the way."""
        leaves, code = _code(rows, self.block.unknowns)
        return code(*(self._leaf(leaf, known) for leaf in leaves))

    def _leaf(self, leaf: sp.Basic, known: Known) -> PerCell:
        if leaf.is_Symbol:
            return known[leaf]
        if isinstance(leaf, Entry):
            kind = leaf.func
            row, point = leaf.args
            if (kind, point) not in known:
                values = self._values(point.entries, known)
                known[kind, point] = self._of_system(kind, *values)
            return known[kind, point][row.p]
        # A user's own NumPy function takes one cell at a time.
        cells = _real(self._stack(self._values(leaf.args, known))).T
        return np.array([leaf.given(*cell) for cell in cells])

    def _of_system(self, kind: type[Entry], t: PerCell, *state: PerCell) -> PerCell:
        """Return the system's column of this kind, at a real or a nudged state."""
        system = self.system
        z = self._stack(state)
        t = _real(t)
        time = float(np.squeeze(t)) if np.size(t) == 1 else t
        method = system.slope
        S = None
        if isinstance(system, System):
            method = system.loss if kind is Loss else system.flux
            S = system.network.S if kind is Slope else None

        def column(y: Array) -> Array:
            return method(time, y.reshape(self._shape)).reshape(-1, y.shape[1])

        y = _real(z)
        value = result = column(y)
        if S is not None:
            # Summing the rates last, and with spare digits where the machine has
            # them, keeps the errors of fast reactions out of the slow ones.
            result = (S @ value.astype(np.longdouble)).astype(float)
        if np.isrealobj(z):
            return result

        # A system takes no complex numbers, so its own differences are real ones.
        nudges = enumerate(y + _NUDGE * _scale(y) - y)
        slopes = np.array([difference_quotient(column, y, value, *n) for n in nudges])
        changes = (z.imag.T @ slopes.transpose(2, 0, 1)).T
        size = _IMAGINARY * abs(value) + abs(slopes * z.imag[:, -1:]).sum(axis=0)
        if S is not None:
            flat = changes.reshape(len(changes), -1)  # a sparse S needs two axes
            changes = (S @ flat).reshape(z.shape)
            size = abs(S) @ size
        changes[:, -1] = size
        return result[:, None] + 1j * changes


def _real(z: PerCell) -> PerCell:
    """Return the value of which `z` may be the nudged copies."""
    return z.real[..., 0, :] if np.iscomplexobj(z) else z


def _scale(y: Array) -> Array:
    """Return each amount's size. For an empty one take the largest, or else 1."""
    largest = abs(y).max(axis=0)
    largest += largest < LEAST_AMOUNT
    return np.where(abs(y) > LEAST_AMOUNT, abs(y), largest)


def with_phi(arguments: object, expressions: object) -> Code:
    """Return SymPy's `lambdify` of expressions that may hold φ."""
    return sp.lambdify(arguments, expressions, [{phi.__name__: phi_value}, "scipy"])


@lru_cache(REMEMBERED)  # writing the code takes longer than many steps
def _code(rows: Rows, unknowns: Rows) -> tuple[list[sp.Basic], Code]:
    """Return the symbols and placeholders in `rows`, and a function of their values."""
    leaves: dict[sp.Basic, sp.Symbol] = {}
    table = dict(_TABLE)

    @cache
    def convert(node: sp.Basic) -> sp.Basic:
        if node.is_Symbol or isinstance(node, Entry) or hasattr(node, "given"):
            return leaves.setdefault(node, sp.Symbol(f"a{len(leaves)}"))
        name = type(node).__name__
        args = list(map(convert, node.args))
        if not args:
            return node
        if node.is_Pow:
            return sp.Pow(*args, evaluate=False)
        if name not in table:
            name += f"_{len(args)}"  # φ, for one, comes with one argument or with two
            table[name] = _smooth(node.func, len(args))
        code = systems.call(name, *args)
        if node.is_Mul and node.free_symbols.isdisjoint(unknowns):
            # A known term that is switched off is 0, even if it is divided by 0.
            for switch in (f for f in node.args if isinstance(f, _SWITCHES)):
                code = systems.call("unless_zero", convert(switch), code)
        return code

    calls = list(map(convert, rows))
    return list(leaves), systems.lambdify(list(leaves.values()), calls, table)


@cache
def _smooth(function: sp.FunctionClass, count: int) -> Code:
    """Return code for a function of reals, which a nudge passes by its derivatives."""
    xs = sp.symbols(f"x:{count}", cls=sp.Dummy, real=True)
    slopes = (function(*xs).diff(x) for x in xs)
    partials = with_phi(xs, [sp.nan if s.has(sp.Derivative) else s for s in slopes])
    value = with_phi(xs, function(*xs))

    def code(*args: PerCell) -> PerCell:
        reals = list(map(_real, args))
        nudged = [k for k in range(count) if np.iscomplexobj(args[k])]
        change = sum(1j * partials(*reals)[k] * args[k].imag for k in nudged)
        return value(*reals) + change

    return code


def _sum(*terms: PerCell) -> PerCell:
    total: PerCell = sum(terms)
    size = sum(abs(_real(term)) for term in terms)
    # Terms that cancel to the last digit leave a residue whose sign means nothing, so
    # it counts as 0. Otherwise x - x (1 - exp(-s)) could pass for a negative amount,
    # and w + |w|, once divided by a nearly empty species, for a huge rate.
    total = np.where(abs(total.real) < EPS * size, total - total.real, total)
    if np.iscomplexobj(total):  # Round-off adds up, whatever the signs.
        errors = (abs(term.imag[-1]) for term in terms if np.iscomplexobj(term))
        total.imag[-1] = _IMAGINARY * size + sum(errors)
    return total


def _condition(holds: Code, a: PerCell, b: PerCell) -> PerCell:
    """Return 1 or 0, or NaN where a side is NaN, so that no 0/0 picks a branch."""
    a, b = _real(a), _real(b)
    return np.where((a == a) & (b == b), holds(a, b), np.nan)


def _select(condition: PerCell, yes: PerCell, no: PerCell) -> PerCell:
    return np.where(condition == 1, yes, no) + 0 * condition


def _piecewise(*cases: tuple[PerCell, PerCell]) -> PerCell:
    result: PerCell = np.nan
    for value, condition in reversed(cases):
        result = _select(condition, value, result)
    return result


# What the calls in the code mean. NumPy orders complex numbers by their real parts.
_TABLE: dict[str, Code] = {
    **{name: partial(_condition, test) for name, test in systems.COMPARISONS.items()},
    **dict.fromkeys(["Max", "Or"], lambda *x: reduce(np.maximum, x)),
    **dict.fromkeys(["Min", "And"], lambda *x: reduce(np.minimum, x)),
    "Add": _sum,
    "Mul": lambda *factors: math.prod(factors),
    "Not": lambda condition: 1 - condition,
    "ITE": _select,
    "Piecewise": _piecewise,
    "ExprCondPair": lambda *case: case,
    "Heaviside": lambda x, at_zero: np.heaviside(_real(x), at_zero),
    "sign": lambda x: np.sign(_real(x)),
    "unless_zero": lambda switch, term: np.where(switch == 0, 0.0, term),
}
