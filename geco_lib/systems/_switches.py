"""The times at which a rate jumps or kinks.

Between two switches the argument of each condition is a line a + b t. So the rates
are read from the inside out, each part giving the line that it follows just after t.

What is not known, such as a species, is NaN. Where a comparison or a choice would lose
a NaN, adding 0 times it hands it on.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from .._checks import PerCell
from ._expressions import BRANCHES, STAIRS, THRESHOLDS, TIME, Values, value_of
from ._functions import is_users
from ._lambdify import COMPARISONS


class Line(NamedTuple):
    """The function a + b t. Both are NaN for a part that is no line."""

    a: PerCell
    b: PerCell = 0.0

    def plus(self, other: "Line", times: PerCell = 1.0) -> "Line":
        return Line(self.a + times * other.a, self.b + times * other.b)

    def times(self, other: "Line") -> "Line":
        curved = np.where(self.b * other.b == 0, 0.0, np.nan)
        slope = self.a * other.b + self.b * other.a
        return Line(self.a * other.a + curved, slope + curved)

    def constant(self) -> PerCell:
        return np.where(self.b == 0, self.a, np.nan)


def switching_parts(rates: Iterable[sp.Expr], t: sp.Symbol) -> list[sp.Basic]:
    """Return the parts of the rates that can switch as t passes."""
    timed = (rate.atoms(*BRANCHES) for rate in rates if rate.has(t))
    return [part for part in set().union(*timed) if part.has(t)]


def first_switch(parts: Iterable[sp.Basic], t: PerCell, values: Values) -> PerCell:
    """Return the first time after `t` at which one of `parts` switches, or inf."""
    search = _Search(TIME, t, values)
    with np.errstate(all="ignore"):
        for part in parts:
            search.line(part)
    return search.first if np.ndim(search.first) else float(search.first)


class _Search:
    """Follows expressions from t on, and keeps the `first` switch that it meets."""

    def __init__(self, time: sp.Symbol, t: PerCell, values: Values) -> None:
        self.first: PerCell = np.full(np.shape(t), np.inf)
        self._time, self._t, self._values = time, t, values
        self._lines = {time: Line(np.float64(0), np.float64(1))}

    def line(self, e: sp.Basic) -> Line:
        """Return the line that `e` follows just after t. A condition is 0 or 1."""
        if e not in self._lines:
            self._lines[e] = self._follow(e)
        return self._lines[e]

    def _follow(self, e: sp.Basic) -> Line:
        if e.is_Symbol:
            return Line(np.float64(value_of(e, self._values)))
        if e.is_Atom:
            return Line(np.float64(bool(e) if e.is_Boolean else e))
        if isinstance(e, sp.Piecewise):
            result = Line(np.nan)
            for value, condition in reversed(e.args):
                result = _choose(self.line(condition).a, self.line(value), result)
            return result
        lines = [self.line(arg) for arg in e.args]
        if e.is_Add:
            return reduce(Line.plus, lines)
        # On conditions that are 0 or 1, And is a product.
        if e.is_Mul or isinstance(e, sp.And):
            return reduce(Line.times, lines)
        if isinstance(e, sp.Or):
            return Line(reduce(np.maximum, (line.a for line in lines)))
        if isinstance(e, sp.Not):
            return Line(1 - lines[0].a)
        if isinstance(e, sp.ITE):
            return _choose(lines[0].a, *lines[1:])
        if isinstance(e, THRESHOLDS):
            return self._threshold(e, lines)
        if isinstance(e, STAIRS):
            return self._stair(e, lines)
        function = np.power if e.is_Pow else getattr(np, type(e).__name__, None)
        if not isinstance(function, np.ufunc) or is_users(e):
            return Line(np.float64("nan"))
        return Line(function(*(line.constant() for line in lines)))

    def _threshold(self, e: sp.Basic, lines: list[Line]) -> Line:
        if isinstance(e, sp.Min | sp.Max):
            best, larger = lines[0], 1 if isinstance(e, sp.Max) else -1
            for k, line in enumerate(lines[1:], 1):
                for j in range(k):  # each pair, since a third may hold a species
                    self._sign(line.plus(lines[j], -1))
                    self._wave([e.args[k], e.args[j]])
                gain = larger * self._sign(line.plus(best, -1))
                best = _choose(np.maximum(gain, 0), line, best)
            return best
        if isinstance(e, sp.Rel):
            self._wave(e.args)
            sign = self._sign(lines[0].plus(lines[1], -1))
            return Line(COMPARISONS[type(e).__name__](sign, 0) + 0 * sign)
        self._wave(e.args[:1])
        sign = self._sign(lines[0])
        if isinstance(e, sp.Heaviside):
            return Line(np.heaviside(sign, lines[1].a))
        return lines[0].times(Line(sign)) if isinstance(e, sp.Abs) else Line(sign)

    def _stair(self, e: sp.Basic, lines: list[Line]) -> Line:
        if isinstance(e, sp.Mod):
            period = lines[1].constant()
            return lines[0].plus(Line(period), -self._floor(lines[0], period))
        self._wave(e.args, whole_numbers=True)
        if isinstance(e, sp.ceiling):
            return Line(-self._floor(lines[0], -1.0))
        floor = Line(self._floor(lines[0], 1.0))
        return floor if isinstance(e, sp.floor) else lines[0].plus(floor, -1)

    def _meet(self, time: PerCell) -> None:
        self.first = np.fmin(self.first, np.where(time > self._t, time, np.inf))

    def _sign(self, line: Line) -> PerCell:
        """Return the sign of a line just after t, and meet its zero."""
        zero = np.divide(-line.a, line.b)
        self._meet(zero)
        sloped = np.where(zero > self._t, -line.b, line.b)
        return np.sign(np.where(line.b == 0, line.a, sloped)) + 0 * line.a

    def _floor(self, line: Line, period: PerCell) -> PerCell:
        """Return floor(line / period) just after t, and meet its next jump."""
        way = np.sign(line.b * period)
        floor = np.floor((line.a + line.b * self._t) / period)
        # Round-off may put t on the wrong stair. The times of the jumps decide.
        level = floor + (way > 0) - way
        for _ in range(2):
            level = level + way * ((level * period - line.a) / line.b <= self._t)
        self._meet((level * period - line.a) / line.b)
        return level - (way > 0)

    def _wave(self, sides: list[sp.Expr], whole_numbers: bool = False) -> None:
        """Meet the times at which c + d sin(a + b t) is 0, or a whole number."""
        waves = {w for side in sides for w in side.atoms(sp.sin, sp.cos)}
        waves = {wave for wave in waves if wave.has(self._time)}
        if len(waves) != 1:
            return
        (wave,) = waves
        if any(part.has(wave) for part in switching_parts(sides, self._time)):
            return
        # Follow the sides again, as lines in the wave in place of t.
        inner = _Search(wave, self._t, self._values)
        c, d = reduce(lambda x, y: x.plus(y, -1), map(inner.line, sides))
        a, b = self.line(wave.args[0])
        a = a + (math.pi / 2 if isinstance(wave, sp.cos) else 0)
        now = np.round(c + d * np.sin(a + b * self._t))
        # A wave can only pass the nearest whole number or a neighbour next.
        for level in (now - 1, now, now + 1) if whole_numbers else (0,):
            angle = np.arcsin((level - c) / d)
            for phase in (angle, math.pi - angle):
                self._floor(Line(a - phase, b), 2 * math.pi)


def _choose(condition: PerCell, yes: Line, no: Line) -> Line:
    a = np.where(condition == 1, yes.a, no.a) + 0 * condition
    return Line(a, np.where(condition == 1, yes.b, no.b))
