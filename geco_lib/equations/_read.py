"""Ask a scheme for its equations, check them, and order them into blocks."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import sympy as sp

from ..core.equations import Pairs
from ..core.phi import phi
from ..systems import RightHandSide, fraction
from ._model import DT, Entry, Model, NeedsFormulas, Point, Rows, T, nodes, rewriter

_PRINTED = 5e-15  # the largest relative error of a number that has 15 digits


class Equation(NamedTuple):
    """One stage: ``unknown = right``, row by row."""

    unknown: Rows
    right: Rows
    is_state: bool  # and not a slope, as in k = f(x + dt k)


class Block(NamedTuple):
    """Stages that are solved together; nearly always just one."""

    stages: tuple[Equation, ...]
    unknowns: Rows  # those of all its stages, one after the other
    right: Rows
    implicit: bool


class Equations(NamedTuple):
    """One step in the symbols `x`, `T` and `DT`. Equal equations compare equal."""

    name: str
    positive: bool
    x: Rows
    blocks: tuple[Block, ...]
    parameters: frozenset[sp.Symbol]  # the symbols that have no value

    @property
    def stages(self) -> list[Equation]:
        return [stage for block in self.blocks for stage in block.stages]

    @property
    def stage_names(self) -> list[str]:
        """The book's letters for the stages: u, or u⁽¹⁾, u⁽²⁾, ..., and last y."""
        inner = [f"u^({k})" for k in range(1, len(self.stages))]
        return ["u", "y"] if len(inner) == 1 else [*inner, "y"]

    @property
    def implicit(self) -> bool:
        return any(block.implicit for block in self.blocks)

    def nodes(self) -> set[sp.Basic]:
        return nodes(row for block in self.blocks for row in block.right)

    def time_nodes(self) -> list[float]:
        """Return the c of each evaluation at t + c dt; 1 where c is not constant."""
        points = (node for node in self.nodes() if isinstance(node, Point))
        shares = (sp.expand((point.entries[0] - T) / DT) for point in points)
        return [float(c) if c.is_number else 1.0 for c in shares]

    def require_values(self) -> None:
        if self.parameters:
            raise ValueError(
                f"The equations of {self.name} have symbols with no value: "
                f"{', '.join(sorted(map(str, self.parameters)))}. Give them numbers, "
                "or use gl.jacobian or gl.stability_function."
            )


class HasEquations(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def positive(self) -> bool: ...

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs: ...


def read(
    scheme: HasEquations, system: RightHandSide, size: int, opaque: bool = True
) -> Equations:
    """Return the equations of a step; with the system's formulas, unless `opaque`."""
    model = Model(system, size, opaque)
    try:
        pairs = scheme.equations(model, sp.Matrix(model.x), DT)
    except NeedsFormulas:
        return read(scheme, system, size, opaque=False)
    except TypeError as error:
        if not re.search("truth value|ufunc|convert expression", str(error)):
            raise
        raise TypeError(
            f"{scheme.name}.equations treats a SymPy expression as a number. Branch "
            "with sp.Piecewise, sp.Max or sp.Min in place of if, max or min, and take "
            "functions such as exp from SymPy."
        ) from error
    sides = _checked(pairs, model, f"{scheme.name}.equations")
    parts = nodes(row for right in sides.values() for row in right)
    symbols = frozenset(part for part in parts if part.is_Symbol)
    parameters = symbols.difference([T, DT], model.x, *sides)
    if any(parameters.intersection(unknown) for unknown in model.unknowns):
        raise ValueError(
            f"{scheme.name}.equations uses an unknown that has no equation; return a "
            "pair (unknown, right side) for each model.unknown()."
        )
    blocks = tuple(_blocks(list(_stages(sides, model.x))))
    return Equations(scheme.name, scheme.positive, model.x, blocks, parameters)


def _stages(sides: dict[Rows, Rows], x: Rows) -> Iterator[Equation]:
    """Tell the states, which a positive scheme keeps non-negative, from other stages.

    A stage is a state if it is the last, or if it holds one that is neither an argument
    of the system, as in a slope, nor inside a logarithm.
    """
    tidy = rewriter(lambda node: _in_terms_of_phi(_exact(node)))
    states = set(x)
    for k, (unknown, right) in enumerate(sides.items(), 1):
        outside = nodes(right, stop=(Entry, sp.log))
        is_state = k == len(sides) or not states.isdisjoint(outside)
        if is_state:
            states.update(unknown)
        yield Equation(unknown, tuple(map(tidy, right)), is_state)


def _blocks(stages: list[Equation]) -> Iterator[Block]:
    """End a block as soon as none of its stages needs a later one."""
    first = 0
    for end in range(1, len(stages) + 1):
        unknowns = tuple(u for stage in stages[first:end] for u in stage.unknown)
        right = tuple(row for stage in stages[first:end] for row in stage.right)
        used = nodes(right)
        if all(used.isdisjoint(later.unknown) for later in stages[end:]):
            implicit = not used.isdisjoint(unknowns)
            yield Block(tuple(stages[first:end]), unknowns, right, implicit)
            first = end


def _checked(pairs: Pairs, model: Model, source: str) -> dict[Rows, Rows]:
    pairs = [] if pairs is None else list(pairs)
    if not pairs or not all(isinstance(p, tuple | list) and len(p) == 2 for p in pairs):
        raise TypeError(
            f"{source} did not return its stages; return a list of pairs, such as "
            "[(y, x + dt * model.f(x))] with y = model.unknown()."
        )
    sides = {}
    for k, (left, right) in enumerate(pairs, 1):
        unknown = model.rows(left, f"The unknown of stage {k} of {source}")
        if unknown not in model.unknowns or unknown in sides:
            raise ValueError(
                f"Stage {k} of {source} has no unknown of its own on the left; give "
                "each stage one from model.unknown()."
            )
        sides[unknown] = model.rows(right, f"Stage {k} of {source}")
    return sides


def _exact(node: sp.Basic) -> sp.Basic:
    """Read 1 - 1/3, which Python rounds twice, and 0.666666666666667 as 2/3."""
    return fraction(float(node), _PRINTED) if node.is_Float else node


def _in_terms_of_phi(node: sp.Basic) -> sp.Basic:
    """Write 1 - exp(-x) as x φ(x), which cancels a division by x without loss."""
    if node.is_Add and len(node.args) == 2:
        constant, rest = node.as_coeff_Add()
        coefficient, power = rest.as_coeff_Mul()
        if isinstance(power, sp.exp) and coefficient == -constant:
            return constant * -power.exp * phi(-power.exp)
    return node
