"""The core's chain rule, extended to any scheme that a reader may write.

The paper's schemes branch only inside a factor that is frozen at rest. Another scheme
may branch where it matters, and y* may lie on the very border, as it does for f < 0.
Each such border gets a switch: a symbol for the sign, +1 or -1, on the side that the
state is on. One formula then covers all branches, and if no switch is left in the
derivative, they agree.
"""

from collections.abc import Iterator
from functools import cache
from itertools import cycle

import sympy as sp

from ..core.analysis import ChainRule, Gradient
from ..equations import DT, Entry, Point, T
from ..systems import HIGHEST_ROOT
from ._steady import EMPTY, Column, Sample, Sparse, SteadyState

_EXPONENT_DIGITS = 50  # enough that two powers which should cancel do so in floats


class Switch(sp.Dummy):
    """The sign, beside y*, of something that is 0 at y*."""


class AtRest(ChainRule):
    """Differentiates at a steady state. Each `Entry` counts as a variable too."""

    def __init__(self, steady: SteadyState, point: Sample, dt: sp.Expr) -> None:
        super().__init__(point)
        self._steady, self._constants = steady, {T: sp.S.Zero, DT: dt}
        #: By the direction of its border: each switch, and something of its sign.
        self.switches: dict[frozenset, tuple[Switch, sp.Expr]] = {}
        self.direct, self.through_system = cache(self._direct), cache(self._through)

    def _direct(self, G: Column, v: Column) -> Sparse:
        """Return D_v G, with the system's values held fixed unless `v` holds them."""
        places, entries = {v_j: j for j, v_j in enumerate(v)}, {}
        for i, row in enumerate(G):
            for v_j, slope in self.gradient(row).items():
                if v_j in places:
                    entries[i, places[v_j]] = self._settled(_at_no_trace(slope))
        return Sparse(len(G), len(v), entries)

    def _through(self, G: Column) -> list[tuple[Point, Sparse, Sparse]]:
        """Return (point, D_c G, c′) for each column c of the system that G uses."""
        used = (v for row in G for v in self.gradient(row) if isinstance(v, Entry))
        links = []
        for kind, point in dict.fromkeys((v.func, v.args[1]) for v in used):
            _, slopes = self._steady.columns(kind, self.value(point))
            column = tuple(kind(j, point) for j in range(slopes.rows))
            links.append((point, self.direct(G, column), slopes))
        return links

    def column(self, rows: Column) -> Column:
        """Return the values of one or more states: y* itself, where they are at it."""
        values = (self._settled(self.value(row)) for row in rows)
        return tuple(map(self._steady.snapped, values, cycle(self._steady.y)))

    def _settled(self, value: sp.Expr) -> sp.Expr:
        """Drop each switch that makes no difference to `value`."""
        for switch in value.atoms(Switch):
            above, below = (value.xreplace({switch: sp.S(side)}) for side in (1, -1))
            if self._steady.same(above, below):
                value = above
        return value

    def _value(self, part: sp.Basic) -> sp.Expr:
        if part in self._constants:
            return self._constants[part]
        if isinstance(part, Point):
            return self.column(part.entries[1:])
        if isinstance(part, Entry):
            row, point = part.args
            return self._steady.columns(part.func, self.value(point))[0][row]
        if part.is_Piecewise:
            values = [self.value(case.expr) for case in part.args]
            if all(self._steady.same(value, values[-1]) for value in values):
                return values[-1]
            return self._settled(self._by_case(part, values))

        values = [self.value(argument) for argument in part.args]
        if any(value in (sp.nan, sp.zoo) for value in values):
            return sp.nan  # SymPy would raise if it had to compare one
        if hasattr(part, "given"):
            # A user's weight is its species, and an exponent is some positive number.
            index = part.given.index
            return sp.Dummy(positive=True) if index is None else values[index]
        if part.is_Add:
            return self._steady.total(*values)
        if part.is_Relational:
            return part.func(self._side(*part.args), 0)
        if isinstance(part, sp.sign | sp.Heaviside):
            return part.func(self._side(part.args[0]), *values[1:])
        if part.is_Pow and values[0] == 0 and values[1].is_negative:
            # A time to empty, such as -x / f, is infinite with the sign of its side.
            side = 1 if part.base.is_nonnegative else self._side(part.base)
            return sp.oo * side ** values[1]
        if part.is_Pow and values[1].is_Rational and values[1].q > HIGHEST_ROOT:
            return values[0] ** values[1].evalf(_EXPONENT_DIGITS)
        return super()._value(part)

    def _gradient(self, part: sp.Expr) -> Gradient:
        return {part: sp.S.One} if isinstance(part, Entry) else super()._gradient(part)

    def _by_argument(self, part: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        if part.is_Piecewise:
            for chosen in part.args:
                taken = [int(case is chosen) for case in part.args]
                yield chosen.expr, self._by_case(part, taken)
        elif isinstance(part, sp.Max | sp.Min):
            sign = 1 if isinstance(part, sp.Max) else -1
            arguments = list(enumerate(part.args))
            for k, a in arguments:
                # It counts where it beats each other argument. A tie goes to the first.
                leads = ((j, sign * self._side(a, b)) for j, b in arguments if j != k)
                yield a, sp.Mul(*(sp.Heaviside(lead, int(k < j)) for j, lead in leads))
        elif isinstance(part, sp.Abs):
            yield part.args[0], sp.sign(self._side(part.args[0]))
        elif hasattr(part, "given"):
            yield from ((argument, sp.nan) for argument in part.args)  # not known
        elif not isinstance(part, sp.sign | sp.Heaviside):  # flat on each side
            yield from super()._by_argument(part)

    def _by_case(self, part: sp.Piecewise, values: list[sp.Expr]) -> sp.Expr:
        conditions = [self.value(case.cond) for case in part.args]
        if sp.nan in conditions:
            return sp.nan
        return sp.Piecewise(*zip(values, conditions, strict=True))

    def _side(self, a: sp.Expr, b: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return something that has the sign of a - b beside the steady state."""
        if not self._steady.same(self.value(a), self.value(b)):
            return self.value(a) - self.value(b)
        gradient = {v: d for v, d in self.gradient(a - b).items() if d != 0}
        if not gradient or self.value(a).is_infinite:
            return sp.S.Zero
        # Multiples, such as f and -2f, have one border and must share one switch.
        scale = gradient[min(gradient, key=hash)]
        if scale.has(Switch, sp.nan):
            scale = sp.S.One
        sign = -1 if self._steady.number(scale, self._steady.steps[0]).real < 0 else 1
        direction = frozenset((v, d / scale) for v, d in gradient.items())
        new = Switch("side", real=True, nonzero=True), sign * (a - b)
        return sign * self.switches.setdefault(direction, new)[0]


def _at_no_trace(slope: sp.Expr) -> sp.Expr:
    """Let the trace of each empty species vanish, once y^(1 - a) y^a has become y."""
    if not all(power.exp.is_Number for power in slope.atoms(sp.Pow)):
        slope = sp.expand(slope, mul=False, multinomial=False, log=False)
    return slope.xreplace({EMPTY: sp.S.Zero})
