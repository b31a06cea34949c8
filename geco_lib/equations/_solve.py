"""Take a step from a scheme's equations alone.

An implicit stage is solved by Newton's method. Cells that fail are tried again: with
a tiny stand-in for each empty species, which gives 0/0 its limit; then by following the
root from a short step up to the whole one; then so again from a padded state, since the
root turns a sharp corner where a scarce species takes off.
"""

from functools import partial

import numpy as np

from .._checks import Array, PerCell
from ..systems import NEGLIGIBLE, STAND_IN, RightHandSide, StepFailure, System
from ._model import DT, T
from ._newton import newton
from ._numbers import RightSide
from ._read import Equations

# A root is followed from this share of the step. If that fails, the share shrinks by
# the same factor again, until the step is too short to change anything.
_FIRST_SHARE, _LEAST_SHARE = 1e-3, 1e-30
# From one trial to the next the step grows by a factor between these. If even the least
# fails, the root has turned back or left the positive states.
_LEAST_STRIDE, _MOST_STRIDE = 1.001, 10.0
# In logarithms, a success adds half to the stride, and a failure halves it.
_LONGER, _SHORTER = 1.5, 0.5
_TRIALS = 200  # enough to cross 30 decades with a few sharp corners on the way


def solve_step(
    equations: Equations, system: RightHandSide, t: PerCell, y: Array, dt: PerCell
) -> Array:
    """Return the new state, or raise `StepFailure`."""
    stages = _Step(equations, system, t, y).search(dt)
    if equations.implicit and _failed(stages).any():
        stage = 1 + np.isfinite(stages).all(axis=(1, 2)).argmin()
        raise StepFailure(
            f"Stage {stage} of {equations.name} could not be solved: no "
            f"{'non-negative ' * equations.positive}root of its equation was found to "
            "round-off. Use a smaller dt."
        )
    least = stages[-1].min()
    if equations.positive and -np.inf < least < 0:
        name = system.names_for(len(y))[stages[-1].min(axis=1).argmin()]
        raise StepFailure(
            f"{equations.name} has positive = True, but its equations give "
            f"{name} = {least:.3g}. Use a smaller dt, or set positive = False."
        )
    return stages[-1].reshape(y.shape)


def _failed(stages: Array) -> PerCell:
    return ~np.isfinite(stages).all(axis=(0, 1))


class _Step:
    """One step. Stages are arrays (stage, species, cell), NaN in a cell that fails."""

    def __init__(
        self, equations: Equations, system: RightHandSide, t: PerCell, y: Array
    ) -> None:
        self._equations = equations
        self._t = t
        self._x = y.reshape(len(y), -1)
        self._sides = [RightSide(block, system, y.shape) for block in equations.blocks]
        self._is_state = np.array([s.is_state for s in equations.stages])[:, None, None]
        self._empty = np.zeros_like(self._x, bool)
        self._invariants = np.empty((0, len(y)))
        if equations.implicit and isinstance(system, System):
            self._invariants = system.invariants

    def search(self, dt: PerCell) -> Array:
        """Solve, and try the cells that go wrong again in slower and slower ways."""
        x = self._x
        stages = self._solve(x, dt, self._is_state * x)
        if not self._wrong(stages).any():
            return stages
        self._empty = np.abs(x) < STAND_IN
        lifted = np.where(self._empty, STAND_IN, x)
        stages = self._better(stages, self._solve(lifted, dt, self._is_state * lifted))

        # The padding leaves an empty species alone, since it may have to stay empty.
        paddings = [np.zeros_like(x)]
        if self._equations.positive:
            paddings.append(np.where(self._empty, 0, np.abs(x).mean(axis=0)))
        for padding in paddings:
            wrong = self._wrong(stages)
            if self._equations.implicit and wrong.any():
                stages = self._better(stages, self._follow(lifted, padding, dt, wrong))
        return stages

    def _wrong(self, stages: Array) -> PerCell:
        if self._equations.positive and self._equations.implicit:
            # Another root may lead to a result that is not negative.
            return _failed(stages) | (stages[-1] < 0).any(axis=0)
        return _failed(stages)

    def _better(self, old: Array, new: Array) -> Array:
        """Choose for each cell, once the stand-ins are taken out of `new` again."""
        new[self._empty & (np.abs(new) < NEGLIGIBLE)] = 0
        return np.where(_failed(old) | self._wrong(old) & ~self._wrong(new), new, old)

    def _solve(self, x: Array, dt: PerCell, guess: Array) -> Array:
        # As NumPy's floats these give inf or NaN where Python's would raise.
        known = {T: np.float64(self._t), DT: np.float64(dt)}
        known.update(zip(self._equations.x, x, strict=True))
        stages = np.full_like(guess, np.nan)
        done = 0
        for G in self._sides:
            count = len(G.block.stages)
            own = slice(done, done + count)
            done = done + count
            v = np.concatenate(guess[own])
            is_state = self._is_state[own, 0]
            if G.block.implicit:
                is_state = np.repeat(is_state, len(x), axis=0)
                # A state has the size and the invariants of x. A slope has the size of
                # x / dt, and its invariants are 0.
                v = newton(
                    partial(G.linearised, known),
                    v,
                    origin=is_state * np.tile(x, (count, 1)),
                    invariants=np.asarray(np.kron(np.eye(count), self._invariants)),
                    bounded=is_state & self._equations.positive,
                    scale=np.abs(x).max(axis=0) / np.where(is_state, 1, dt),
                    floor=np.tile(NEGLIGIBLE * self._empty, (count, 1)),
                )
            else:
                v = G(known, v)
            stages[own] = v.reshape(-1, *x.shape)
            if _failed(stages[own]).all():
                break
            known.update(zip(G.block.unknowns, v, strict=True))
        return stages

    def _follow(self, x: Array, padding: Array, dt: PerCell, wanted: PerCell) -> Array:
        """Solve for longer and longer steps, each from the roots of the last.

        A cell has `reached` a share of dt, and tries `stride` times that next. The
        padding shrinks to nothing on the way.
        """
        stages = self._is_state * (x + padding)
        reached = np.where(wanted, 0.0, 1.0)
        share = np.where(wanted, _FIRST_SHARE, _LEAST_SHARE)
        stride = np.full(len(wanted), _MOST_STRIDE)
        for _ in range(_TRIALS):
            running = (reached < 1) & (share > _LEAST_SHARE) & (stride > _LEAST_STRIDE)
            if not running.any():
                break
            trial = self._solve(x + (1 - share) * padding, share * dt, stages)
            solved = running & ~_failed(trial)
            stages = np.where(solved, trial, stages)
            reached = np.where(solved, share, reached)
            growth = np.where(solved | (reached == 0), _LONGER, _SHORTER)
            stride = np.minimum(stride**growth, _MOST_STRIDE)
            longer = np.minimum(reached * stride, 1)
            share = np.where(reached > 0, longer, share * _FIRST_SHARE)
        # A failed trial is kept, since its first NaN tells which stage is to blame.
        return np.where(reached == 1, stages, np.where(_failed(trial), trial, np.nan))
