"""One step of any scheme, linearised at a steady state.

1. Find the value of each stage at rest. Only the last must be y*.
2. Take the partial derivatives of each right side there, in SymPy.
3. If a switch is left in them, check that all branches give the same Jacobian.
4. Hand them to the core, exactly or as floats.

The system stays a matrix throughout, so that SymPy never multiplies two large ones.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, cached_property, lru_cache
from itertools import product

import numpy as np
import scipy
import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError

from .._checks import Array
from ..core import analysis
from ..core.analysis import Matrix
from ..equations import DT, Block, Equations, with_phi
from ..systems import System
from ._at_rest import DIGITS, EMPTY, AtRest, Column, Sample, Sparse, SteadyState, Switch

_MOST_BRANCHES = 1000  # that are compared one by one, at some milliseconds each
_THINNEST = 1e-9  # a branch that is a thinner wedge than this is round-off
_MARGIN = 1e4  # for what products and eigenvectors add to the round-off of Dg
_KEPT_DIGITS = 50  # of a rounded constant: enough to outlast cancellation in a solve
_REMEMBERED = 4096  # parts of formulas, enough for those of several stages


class LinearisedStep:
    """Dg(y*) of a scheme's `equations`, checked at each of some `steps`.

    If `y` is a SymPy column, Dg is exact and belongs to the first of the steps. If it
    is an array, the step stays a symbol, and `in_floats` gives Dg at any.
    """

    def __init__(
        self, equations: Equations, system: System, y: Matrix, steps: Column
    ) -> None:
        self.steady = SteadyState(system, y, steps, equations.parameters)
        self._equations = equations
        self.name = equations.name
        self._dt = steps[0] if isinstance(y, sp.MatrixBase) else DT
        self._compiled = cache(_compile)

    # 1. The stages at rest.

    @cached_property
    def _at(self) -> AtRest:
        """The chain rule at the values that the stages take in a step from y*."""
        point = dict(zip(self._equations.x, self.steady.y, strict=True))
        for block in self._equations.blocks:
            point.update(zip(block.unknowns, self._root(block, point), strict=True))
        result = tuple(point[y] for y in self._equations.stages[-1].unknown)
        self._require_defined(result)
        if result != self.steady.y:
            raise ValueError(
                f"{self.name} does not fix the steady state: from y_star, the result "
                "moves elsewhere. Check that each increment vanishes where f does."
            )
        return AtRest(self.steady, point, self._dt)

    def _root(self, block: Block, point: Sample) -> Column:
        """Return the value of a block's unknowns in a step from y*."""

        def right_side(values: Column, dt: sp.Expr) -> Column:
            trial = dict(zip(block.unknowns, values, strict=True))
            return AtRest(self.steady, point | trial, dt).column(block.right)

        states = limit = self.steady.y * len(block.stages)
        if not block.implicit:
            return right_side(states, self._dt)
        # At dt = 0 a stage is nearly always explicit, and shows what it is: a state, a
        # slope, a multiple or a function of a state. Each sweep settles one more stage.
        for _ in block.stages:
            limit = right_side(limit, sp.S.Zero)
        # One that divides by dt has no such limit, and is tried as a slope or a state.
        for root in limit, (sp.S.Zero,) * len(states), states:
            image = right_side(root, self._dt)
            if all(map(self.steady.same, image, root)) and sp.nan not in root:
                return root
        self._require_defined(image)
        raise ValueError(
            f"{self.name} does not fix the steady state, or has an implicit stage "
            "that rests neither at y_star, at 0 nor at its value for dt = 0. Check "
            "that increments vanish where f does, and write it as u = a + dt * b."
        )

    def _require_defined(self, values: Column) -> None:
        if sp.Tuple(*values).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise ValueError(
                f"{self.name} need not be differentiable at y_star: its equations give "
                "0/0 or an infinite slope there. Pass a positive steady state at which "
                "the rates are smooth, or write the quotient with gl.symbolic.phi."
            )
        if sp.Tuple(*values).has(Switch):
            raise self._disagreement()

    # 2. The partial derivatives.

    def _partial(self, convert: Callable[[Sparse], Matrix]) -> Callable[..., Matrix]:
        """Return D_v G as a function of G and v. Each factor goes through `convert`."""

        def total_derivative(G: Column, v: Column) -> Matrix:
            total = convert(self._at.direct(G, v))
            for point, by_column, slopes in self._at.through_system(G):
                # The chain rule through a column c of the system: D_c G c′ D_v point.
                if point.free_symbols & set(v):
                    by_state = convert(by_column) @ convert(slopes)
                    total = total + by_state @ partial(point.entries[1:], v)
            return total

        partial: Callable[..., Matrix] = cache(total_derivative)
        return partial

    def _in_floats(self, dt: float, sides: Sample) -> Callable[..., Array]:
        values = frozenset((self.steady.sample | sides).items())
        return self._partial(lambda matrix: self._compiled(matrix, values)(dt))

    # 3. The branches.

    @cached_property
    def _sides(self) -> Sample:
        """A side for each switch, once all branches are seen to give the same Dg."""
        entries: set[sp.Expr] = set()

        def collect(matrix: Sparse) -> Array:
            entries.update(e for e in matrix.todok().values() if not e.is_Float)
            return np.zeros(matrix.shape)

        # A pass that computes nothing finds the entries of all partial derivatives,
        # less the many plain floats, which need no check.
        self._jacobian(self._partial(collect), lambda _, known: known)
        above = {switch: sp.S.One for switch, _ in self._at.switches.values()}
        self._require_defined(sp.Tuple(*entries).xreplace(above))

        branches = self._branches({e for e in entries if e.has(Switch)}, {})
        first = above | next(branches)
        for count, sides in enumerate(branches):
            if count == _MOST_BRANCHES:
                raise ValueError(
                    f"{self.name} has more than {count} branches at the steady state "
                    "that must be compared one by one; try it on fewer species."
                )
            for dt in self.steady.steps:
                Dg, condition = self.in_floats(dt, first)
                if not self.agree(Dg, self.in_floats(dt, above | sides)[0], condition):
                    raise self._disagreement()
        return first

    def _branches(self, entries: set[sp.Expr], sides: Sample) -> Iterator[Sample]:
        """Yield a choice of sides for each form that the `entries` take near y*."""
        switches = sp.Tuple(*entries).atoms(Switch)
        if not switches:
            yield sides
            return
        switch = min(switches, key=lambda s: s.dummy_index)
        for choice in {switch: sp.S.One}, {switch: -sp.S.One}:
            if self._can_be_entered(sides | choice):
                on_this_side = {entry.xreplace(choice) for entry in entries}
                yield from self._branches(on_this_side, sides | choice)

    def _can_be_entered(self, sides: Sample) -> bool:
        """Tell if a state near y* has these sides. In a closed system, not all rise."""
        at = self._at
        partial = self._in_floats(self.steady.steps[0], {})
        rows = [sides[s] * signed for s, signed in at.switches.values() if s in sides]
        # A border that is itself bent, or has no direction, rules nothing out.
        flat = tuple(r for r in rows if not sp.Dict(at.gradient(r)).has(Switch, sp.nan))
        normals = partial(flat, tuple(at.point))  # by x and by every stage
        normals *= np.resize(self.steady.units, len(at.point))
        A = np.array([-n / np.abs(n).max() for n in normals if n.any()])
        if len(A) < 2:
            return True
        # Look for a direction in which each of these rows rises by 1 or more.
        bounds = -1 / _THINNEST, 1 / _THINNEST
        found = scipy.optimize.linprog(0 * A[0], A, -np.ones(len(A)), bounds=bounds)
        return bool(found.success)

    def agree(self, a: Array, b: Array, condition: float) -> bool:
        """Tell if two Jacobians differ only by round-off, in any units of amount."""
        relative = self.steady.units / self.steady.units[:, None]
        size = np.abs(a * relative).max()
        gap = np.abs((a - b) * relative).max()
        return bool(gap <= _MARGIN * self.steady.tolerance * condition * max(1, size))

    # 4. The Jacobian.

    def exactly(self, rounded: bool = False) -> sp.Matrix:
        """Return Dg(y*) in SymPy. If it will be `rounded`, its constants may be too."""

        def solve(D_u: sp.Matrix, known: sp.Matrix) -> sp.Matrix:
            # Nested, each stage would hold all earlier ones, and double in length.
            known = known.applyfunc(_multiplied_out)
            if not D_u.todok():  # An explicit stage needs no common denominator.
                return known
            masked, originals = mask(known.row_join(sp.eye(D_u.rows) - D_u), rounded)
            both = DomainMatrix.from_Matrix(masked).to_field()
            size = known.cols
            solution = both[:, size:].lu_solve(both[:, :size])
            return solution.to_Matrix().xreplace(originals)

        # At each product of matrices SymPy would ponder the signs of the entries, which
        # is slow, unless it knows nothing of their symbols.
        plain = {symbol: sp.Dummy(symbol.name) for symbol in self.steady.sample}
        partial = self._partial(lambda D: sp.Matrix(D).xreplace(self._sides | plain))
        originals = {dummy: symbol for symbol, dummy in plain.items()}
        return self._jacobian(partial, solve).xreplace(originals)

    def in_floats(self, dt: float, sides: Sample | None = None) -> tuple[Array, float]:
        """Return Dg(y*) in NumPy, and by how much its solves may magnify round-off."""
        conditions = []

        def solve(D_u: Array, known: Array) -> Array:
            matrix = np.eye(len(D_u)) - D_u
            inverse = np.linalg.inv(matrix)
            # This measure of the condition does not depend on the species' units.
            conditions.append(np.abs(inverse * matrix.T).sum(axis=1).max())
            return inverse @ known

        with np.errstate(all="ignore"):
            Dg = self._jacobian(self._in_floats(dt, sides or self._sides), solve)
        return Dg, float(max(conditions))

    def _jacobian(self, partial: Callable[..., Matrix], solve: Callable) -> Matrix:
        x = self._equations.x
        stages = [(block.unknowns, block.right) for block in self._equations.blocks]
        try:
            # The last block may hold other stages before the new state.
            return analysis.jacobian(stages, x, partial, solve)[-len(x) :, :]
        except (DMNonInvertibleMatrixError, np.linalg.LinAlgError):
            raise ValueError(
                f"An implicit stage of {self.name} is singular at y_star, so it does "
                "not determine the step; pass another dt."
            ) from None

    def _disagreement(self) -> ValueError:
        return ValueError(
            f"The branches of {self.name} disagree at the steady state, so its map is "
            "not differentiable there and has no Jacobian. Compare "
            "gl.numerical_jacobian with a positive and a negative h."
        )


@lru_cache(_REMEMBERED)
def _multiplied_out(node: sp.Expr) -> sp.Expr:
    """Open the brackets. Unlike `sp.expand`, this visits a shared part only once."""
    if node.is_Mul:
        sums = (sp.Add.make_args(_multiplied_out(factor)) for factor in node.args)
        return sp.Add(*(sp.Mul(*factors) for factors in product(*sums)))
    return sp.Add(*map(_multiplied_out, node.args)) if node.is_Add else node


def _compile(matrix: Sparse, values: frozenset) -> Callable[[float], Array]:
    """Return a sparse matrix of expressions in `DT` as a NumPy function of it."""
    entries = matrix.todok()
    numbers = dict(values) | {EMPTY: sp.S.Zero}
    # Most entries are multiples of a few, such as dt, and `lambdify` is slow on many.
    split = [sp.S(e.xreplace(numbers)).as_coeff_Mul() for e in entries.values()]
    parts = {part: k for k, part in enumerate({part for _, part in split})}
    function = with_phi(DT, list(parts))
    coefficients = np.array([coefficient for coefficient, _ in split], float)
    which = [parts[part] for _, part in split]
    places = tuple(np.array(list(entries), int).reshape(-1, 2).T)

    def evaluate(dt: float) -> Array:
        array = np.zeros(matrix.shape)
        array[places] = coefficients * np.array(function(np.float64(dt)), float)[which]
        return array

    return evaluate


def mask(matrix: sp.Matrix, rounded: bool = False) -> tuple[sp.Matrix, Sample]:
    """Put a symbol for each part that is not rational, and return what they stand for.

    Algebra on what is left ends. On exp(-125000/4157) SymPy's need not: it takes that
    for a polynomial of degree 125000.
    """
    symbols: dict[sp.Expr, sp.Symbol] = defaultdict(sp.Dummy)

    @cache
    def masked(node: sp.Expr) -> sp.Expr:
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(masked, node.args))
        if node.is_Float or (rounded and node.is_number):
            return sp.Rational(node.evalf(DIGITS).evalf(_KEPT_DIGITS))
        return symbols[node]

    return matrix.applyfunc(masked), {symbol: part for part, symbol in symbols.items()}
