"""A scheme's equations, written out for one system."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import Application, AppliedUndef

from .._hypotheses import require_system
from ..equations import DT, Entry, Point, Slope, T, nodes, read, rewriter, typeset
from ..schemes import Scheme, as_scheme
from ..systems import System
from ._jacobian import Scalar, column, scalar, steppable


class Stage(NamedTuple):
    """One equation of a scheme: ``unknown = x + factor * increment``.

    Fields
    ------
    unknown : Matrix
        Symbols for the result: u for an inner stage, y for the new state.
    increment : Matrix
    factor : Expr
        What all species share beyond the step size; 1 if there is nothing.
    switches : tuple of Symbol
        Switch i stands for 1 if species i is in the stage's index set, and for 0 if
        not. One expression so covers every branch.
    """

    unknown: sp.Matrix
    increment: sp.Matrix
    factor: sp.Expr
    switches: tuple[sp.Symbol, ...]

    def _repr_latex_(self) -> str:
        return _Stages([self])._repr_latex_()


class _Stages(list[Stage]):
    def _repr_latex_(self) -> str:
        lines = []
        for k, (unknown, increment, factor, _) in enumerate(self, 1):
            p = sp.Symbol(f"p_{k}" if len(self) > 1 else "p")
            if factor != 1:
                lines.append((p, factor))
            for i, (left, d) in enumerate(zip(unknown, increment, strict=True), 1):
                lines.append((left, sp.Dummy(f"x_{i}") + (d if factor == 1 else p * d)))
        return typeset(lines)


def stages(
    method: Scheme | str, system: System, x: Iterable[Scalar], dt: Scalar, t: Scalar = 0
) -> list[Stage]:
    """Return the equations of one step from the state `x`, a list of symbols.

    The index set holds the species with a negative increment (gBBKS) or a positive
    w (GeCo2). A function that you gave a gBBKS scheme appears as an undetermined
    function: ``sigma_1``, ``pi_1``, ``q``, ``r``. In a notebook the list is typeset.

    Examples
    --------
    >>> a, b, h = sp.symbols("a b h")
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> (stage,) = gl.symbolic.stages("GeCo1", swap, [a, b], h)
    >>> stage.factor, list(stage.increment)
    (phi(2*h), [h*(-a + b), h*(a - b)])
    """
    require_system(system)
    start = column(x, "x", system)
    size = len(system.names)
    scheme = as_scheme(method)
    # A step is tried in numbers, so an amount that is a symbol, or empty, counts as 1.
    amounts = [amount if amount.is_number and amount > 0 else 1 for amount in start]
    scheme.check_step(steppable(system), np.array(amounts, float))
    equations = read(scheme, system, size)
    values = {DT: scalar(dt, "dt"), T: scalar(t, "t")}
    values.update(zip(equations.x, start, strict=True))
    for stage, name in zip(equations.stages, equations.stage_names, strict=True):
        fresh = _fresh(name, size, "positive" if stage.is_state else "real")
        values.update(zip(stage.unknown, fresh, strict=True))

    @cache
    def formulas(kind: type[Entry], point: Point) -> sp.Matrix:
        return kind.formulas(system, sp.Matrix(point.entries[1:]), point.entries[0])

    @rewriter
    def written_out(node: sp.Basic) -> sp.Basic:
        if isinstance(node, Entry):
            return formulas(node.func, node.args[1])[node.args[0]]
        if isinstance(node, AppliedUndef):
            return sp.Function(node.name)(*node.args)
        return values.get(node, node)

    result = _Stages()
    for stage, name in zip(equations.stages, equations.stage_names, strict=True):
        # The book's index is j in an inner stage, and m in the last.
        index = "m" if name == "y" else name.replace("u", "j")
        switches = _fresh(index, size, "nonnegative")
        # Each row's change is taken apart into its factors. Dividing by those that all
        # rows share would not do, since SymPy cannot cancel a Piecewise.
        changes = (row - x_i for row, x_i in zip(stage.right, equations.x, strict=True))
        rows = [set(sp.Mul.make_args(change)) for change in changes]
        shared = set(filter(_holds_function, set.intersection(*rows)))
        increment = sp.Matrix([written_out(sp.Mul(*row - shared)) for row in rows])
        factor = written_out(_with_switches(sp.Mul(*shared), switches))
        unknown = sp.Matrix(stage.unknown).xreplace(values)
        result.append(Stage(unknown, increment, factor, switches))
    return result


def _fresh(name: str, size: int, sign: str) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Dummy(f"{name}_{i + 1}", **{sign: True}) for i in range(size))


def _holds_function(factor: sp.Expr) -> bool:
    """Tell if a function of the scheme's own, such as φ or a branch, is in `factor`."""
    parts = nodes([factor], stop=Entry)
    return any(isinstance(p, Application) and not isinstance(p, Entry) for p in parts)


def _with_switches(factor: sp.Expr, switches: tuple[sp.Symbol, ...]) -> sp.Expr:
    """Replace each branch on the slopes of one species by that species' switch."""
    tests: dict[sp.Integer, sp.Basic] = {}

    def switched(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Max) and len(node.args) == 2 and node.args[0] == 0:
            yes = test = node.args[1]
            no = 0
        elif node.is_Piecewise and len(node.args) == 2 and node.args[1].cond is sp.true:
            (yes, test), (no, _) = node.args
        else:
            return node
        rows = {n.args[0] for n in nodes([test], stop=Entry) if isinstance(n, Slope)}
        # A species has one switch, which stands for the first test that it meets.
        if len(rows) != 1 or tests.setdefault(min(rows), test) != test:
            return node
        m = switches[min(rows)]
        return yes**m if no == 1 else m * yes + (1 - m) * no

    return rewriter(switched)(factor)
