"""Newton's method for a stage v = G(v), in all cells at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._checks import Array, PerCell
from ..systems import LEAST_AMOUNT

_ITERATIONS = 50  # enough to creep down to a root near 0, a decade at a time
# When both hold, one more correction takes the error down to round-off.
_RESIDUAL = 1e-13  # in each row, relative to its terms
_CORRECTION = 1e-9  # relative to the state
# An update that would cross 0 keeps a share of the amount instead, between these. The
# least is round-off, and the most still makes progress.
_LEAST_KEPT, _MOST_KEPT = 1e-15, 0.1
_NOISY = 1e3  # a row whose terms exceed its amounts by this factor has lost digits
_LEAST_WEIGHT = 1e-100  # of a row, relative to the largest amount, so none overflows


def newton(
    linearised: Callable[[Array], tuple[Array, Array, Array]],
    guess: Array,
    origin: Array,
    invariants: Array,
    bounded: PerCell,
    scale: Array,
    floor: Array,
) -> Array:
    """Return the root that is reached from `guess`, shape (K, m), or else NaN.

    `linearised(v)` gives G(v), the size of its terms, and G'(v). The stage may or may
    not give v the `invariants` of `origin`. The rows in `bounded` stay non-negative.
    A change is judged by the `scale` of its row, and a residual below `floor` is none.
    """

    @cache
    def conserves() -> PerCell:
        """Tell for each invariant and cell if G keeps it, by trying an arbitrary v."""
        # The sines stand for positive random numbers, and are the same in every call.
        shares = 1.5 + np.sin(1 + np.arange(len(guess)))
        value, size, _ = linearised(np.outer(shares, np.abs(guess).max(axis=0)))
        defects = np.abs(invariants @ (value - origin))
        return defects <= _RESIDUAL * (np.abs(invariants) @ size)

    # Only a row that starts in underflow may end there. Any other that sinks so far is
    # heading for a point at which G has no value, as w = 1 / y does for a huge y.
    floor = floor + _RESIDUAL * LEAST_AMOUNT * (np.abs(origin) < LEAST_AMOUNT)
    v = guess
    running = np.ones(v.shape[1], bool)
    solved = np.zeros(v.shape[1], bool)
    for _ in range(_ITERATIONS):
        value, size, gradient = linearised(v)
        size = size + np.abs(v)
        residual = value - v
        matrix = np.eye(len(v))[:, :, None] - gradient
        # For each cell, the linear equations with their right side as a last column.
        rows = np.concatenate([matrix, residual[:, None]], axis=1).transpose(2, 0, 1)
        weights = size.T + LEAST_AMOUNT
        amounts = (np.abs(v) + np.abs(origin)).T + LEAST_AMOUNT
        if len(invariants) and (weights > _NOISY * amounts).any():
            defects = np.where(conserves(), invariants @ (origin - v), np.nan)
            _use_invariants(rows, weights, invariants, defects.T, amounts)
        change = _solve(rows, weights, amounts).T
        running &= np.isfinite(change).all(axis=0)

        small = np.abs(change) <= _CORRECTION * np.maximum(scale, np.abs(v).max(axis=0))
        small &= np.abs(residual) <= _RESIDUAL * size + floor
        # The nearer to 0 an update ends below it, the nearer to 0 the root is likely.
        new = v + change
        shrunk = np.clip(-new, _LEAST_KEPT * v, _MOST_KEPT * v)
        v = np.where(running, np.where(bounded & (new <= 0), shrunk, new), v)
        solved |= running & small.all(axis=0)
        running &= ~solved
        if not running.any():
            break
    return np.where(solved, v, np.nan)


def _use_invariants(
    rows: Array, weights: Array, invariants: Array, defects: Array, amounts: Array
) -> None:
    """Put each invariant in the place of the row with the most round-off.

    The root is the same. But in a very long step the rows are differences of huge
    terms, and have lost the digits that fix the total amounts.
    """
    cells = np.arange(len(rows))
    noise = weights.copy()
    laws = np.dstack([np.tile(invariants, (len(rows), 1, 1)), defects[:, :, None]])
    for k in range(len(invariants)):
        law = laws[:, k]
        sizes = np.abs(law[:, :-1])
        i = (sizes * noise).argmax(axis=1)
        total = (sizes * amounts).sum(axis=1)
        better = ((sizes * noise)[cells, i] > _NOISY * total) & np.isfinite(law[:, -1])
        place = cells[better], i[better]
        rows[place] = law[better]
        weights[place] = total[better]
        noise[place] = 0
        # The later invariants must not claim the same row.
        shares = laws[cells, k + 1 :, i] / law[cells, i, None]
        laws[better, k + 1 :] -= (shares[:, :, None] * law[:, None])[better]


def _solve(rows: Array, weights: Array, amounts: Array) -> Array:
    """Solve each cell's equations; NaN where they are singular."""
    # What no residual reaches does not change, so that an empty species stays empty.
    moves = reached = rows[:, :, -1:] != 0
    while reached.any() and not moves.all():
        reached = ((rows[:, :, :-1] != 0) @ moves) & ~moves
        moves = moves | reached
    # Each row is scaled by its terms, so that pivoting does not pass over a scarce one.
    least = _LEAST_WEIGHT * amounts.max(axis=1, keepdims=True)
    rows = rows / (weights + least)[:, :, None]
    matrix = np.where(moves & moves.mT, rows[:, :, :-1], np.eye(rows.shape[1]))
    matrix[~np.isfinite(rows).all(axis=(1, 2))] = np.nan
    return solve_dense(matrix, rows[:, :, -1])


def solve_dense(matrices: Array, vectors: Array) -> Array:
    """Solve a stack of linear systems, with NaN for the singular ones."""
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], float)
    except np.linalg.LinAlgError:
        # NumPy refuses the whole stack for one singular matrix, but lets NaN through.
        matrices[np.linalg.slogdet(matrices).sign == 0] = np.nan
        return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], float)
