"""Motion that round-off hides, in a state that floats take for steady.

Beside a fast exchange, a slow source is lost in the last digit of f. It shows again in
a *pool*: a weighted sum of species that the faster reactions leave unchanged. A rate
that has saturated hides its remainder in the same way, and that shows in many digits.
"""

import numpy as np
import scipy.linalg
import sympy as sp

from .._checks import EPS, Array
from ..systems import System, fraction, left_null_space

NOISE = 1e-9  # A smaller share of a computed rate or vector may be round-off.
TINY = 1e-6  # A share that is well above a solver's error, yet leaves f linear.
BALANCED = 1e-12  # Newton's method can bring the imbalance below this.
VANISHED = 1e-13  # A species below this share of its peak is tried as empty.
BLOWN_UP = 1e100  # No model has amounts so far apart.

_SUM_ERROR = 100  # A sum over a network's reactions is off by so many round-offs.
_DIGITS = 1000  # These tell erf(24) from 1, and tanh(1000).

# A slow step aims to change a species by the first share, and may not pass the second.
_AIM = 0.4
_MOST_CHANGE = 0.5
_MOST_GROWTH = 10  # A step differs from the one before by at most this factor.
_MOST_STEPS = 2000  # They suffice to reach BLOWN_UP twice over.
_LONGEST_STEP = 1e150  # in units of the first step. A longer one might overflow.


def least_imbalance(system: System) -> float:
    """Return the imbalance below which a state counts as steady."""
    return max(BALANCED, _SUM_ERROR * system.epsilon)


def finite(values: Array) -> Array:
    """Put 0 for each value that is not finite, such as the slope of √y at 0."""
    return np.nan_to_num(values, posinf=0, neginf=0)


def unbounded(name: str) -> ValueError:
    return ValueError(
        "No steady state is reached from y0: the solution does not settle, and "
        f"{name} grows without bound, as far as floats can follow it."
    )


class _Pools:
    """The system at `y`, with its reactions eliminated from the fastest to the slowest.

    Fields
    ------
    weights, S, J : ndarray
        A row for each pool: its share of each species, what each reaction adds to it,
        and the Jacobian of its slope. The weights have the determinant 1.
    rates : ndarray
        The one-way rates.
    is_steady : bool
        Whether each pool gains what it loses, on the scale of its own reactions.
    """

    def __init__(self, system: System, y: Array) -> None:
        self.rates = system.flux(0.0, y)
        gradients = finite(system.rate_gradients(y))
        S = system.network.matrix.toarray()
        speeds = abs(S).max(axis=0) * (self.rates + abs(gradients) @ y)
        rows = np.hstack([S, np.eye(len(y))])
        left = np.ones(len(y), bool)  # the rows that are still to be eliminated
        N = system.invariants
        if len(N):
            # An invariant takes the row of its largest species, which is the one with
            # the most round-off. The other rows then cannot contradict each other.
            amounts = y / (y.max() or 1) + VANISHED
            largest = scipy.linalg.qr(N * amounts, pivoting=True)[2][: len(N)]
            rows[largest] = 0
            rows[largest, len(speeds) :] = np.linalg.solve(N[:, largest], N)
            left[largest] = False
        # An entry that cancels to below its error is 0.
        round_off = max(_SUM_ERROR * EPS, system.epsilon)
        errors = round_off * abs(rows)
        for j in np.argsort(-speeds):
            column = rows[:, j] * left
            if column.any():
                pivot = abs(column).argmax()
                left[pivot] = False
                others = np.flatnonzero(column * left)  # In a large network, few.
                factors = column[others] / column[pivot]
                reduced = rows[others] - np.outer(factors, rows[pivot])
                errors[others] += np.outer(abs(factors), errors[pivot])
                rows[others] = np.where(abs(reduced) < errors[others], 0, reduced)
        self.S, self.weights = np.hsplit(rows, [len(speeds)])
        self.J = self.S @ gradients
        flows = abs(self.S) @ self.rates + abs(self.J) @ y
        # In a column of three or more floats, one may be the rounded sum of the others.
        rounded = (S % 1).any(axis=0) & (np.count_nonzero(S, axis=0) > 2)
        doubt = round_off * abs(self.weights) @ abs(S * rounded) @ self.rates
        allowed = least_imbalance(system) * flows + doubt
        self.is_steady = (abs(self.S @ self.rates) <= allowed).all()


def follow_slowly(system: System, start: Array, peak: Array) -> Array | None:
    """Go on from `start` until the pools rest too. Return None if they never do.

    The steps are those of the linearly implicit Euler method, written for the pools.
    """
    y = start
    floor = VANISHED * np.where(peak > 0, peak, peak.max())
    pools = _Pools(system, y)
    if pools.is_steady:
        return y
    dt = first_step = 1 / (abs(pools.S) @ pools.rates / (y + floor)).max()
    for _ in range(_MOST_STEPS):
        # A species that is absent and gains nothing must not be seeded by round-off.
        active = (y > 0) | (system.slope(0.0, y) > 0)
        matrix = (pools.weights - dt * pools.J * active) * (y + floor)
        sizes = abs(matrix).max(axis=1)
        matrix /= sizes[:, None]
        # A step so long that the determinant changes sign would turn growth round.
        change = np.inf
        if np.linalg.slogdet(matrix).sign > 0:
            shares = np.linalg.solve(matrix, dt * (pools.S @ pools.rates) / sizes)
            change = abs(shares * active).max()
        if change <= _MOST_CHANGE:
            y = np.maximum(y + shares * active * (y + floor), 0)
            pools = _Pools(system, y)
            if pools.is_steady:
                return y
            emptied = np.where(y > floor, y, 0)
            if (emptied < y).any() and _Pools(system, emptied).is_steady:
                return emptied
        dt *= np.clip(_AIM / change, 1 / _MOST_GROWTH, _MOST_GROWTH)
        if not (dt < _LONGEST_STEP * first_step and y.max() < BLOWN_UP * peak.max()):
            break
    if TINY * y.max() > start.max():
        raise unbounded(system.names[y.argmax()])
    return None


def refuse_hidden_growth(system: System, y: Array) -> None:
    """Raise if some species rest by round-off alone, as that of y' = 1 - tanh y does.

    Then nothing holds them in place: f'(y) is singular, beyond what invariants explain.
    """
    pools = _Pools(system, y)
    # A derivative counts as 0 if it is negligible beside the flow through its pool. A
    # net rate may have cancelled at y, so the flow is also read at smaller amounts.
    flows = abs(pools.S) @ _rates_at(system, [y, TINY * y, 0 * y, *(y - np.diag(y))])
    J = pools.J * y
    J[abs(J) < NOISE * flows.max(axis=1, keepdims=True)] = 0
    held = np.vstack([J, system.invariants * y])
    directions = left_null_space(np.hstack([held.T, np.diag(y == 0)]), NOISE)
    if not directions.size:
        return
    # Each of these sums of pools has a slope that depends on invariants alone.
    sizes = np.where(held.any(axis=1), abs(held).max(axis=1), 1)
    sums = left_null_space(held / sizes[:, None], NOISE)
    sums = np.where(abs(sums) > TINY, sums / sizes, 0)[:, : len(y)]
    for free in y * (directions > TINY):
        contents = sums @ pools.weights @ free
        for k in np.flatnonzero(contents):
            weights = np.sign(contents[k]) * sums[k] / abs(sums[k]).max()
            if _grows(system, y, free, weights, pools):
                raise unbounded(system.names[free.argmax()])


def _grows(
    system: System, y: Array, free: Array, weights: Array, pools: _Pools
) -> bool:
    """Return whether a sum of pools still grows as the amounts `free` are increased."""
    rates = _rates_at(system, [y + (share - 1) * free for share in (0, TINY, 2)])
    source, _, doubled = weights @ pools.S @ rates
    flows = abs(weights) @ abs(pools.S) @ rates
    variation = abs(weights) @ abs(pools.J) @ y
    if not abs(doubled) < NOISE * (flows.max() + variation):
        return False  # Nothing flows, or floats show that it does not rest there.

    fractions = np.frompyfunc(fraction, 2, 1)
    row = sp.Matrix(fractions(weights, BALANCED) @ fractions(pools.S, BALANCED))
    states = ([sp.Float(x, _DIGITS) for x in y + k * free] for k in (0, 1, 3))
    here, near, far = (
        row.dot(system.formulas(sp.Matrix(x), sp.S.Zero)[1]) for x in states
    )
    # So large a slope is explained by the last digits of y and of the constants.
    error = least_imbalance(system) * variation
    if source > least_imbalance(system) * flows[0]:
        # Only a sink that takes all of this source can end the growth.
        error = min(error, NOISE * source)
        if (near - far).is_positive and (near + error).is_positive:
            return True  # The sink is still on its way to that limit.
    return bool((here - error).is_positive and near.is_positive)


def _rates_at(system: System, states: list[Array]) -> Array:
    """Return the one-way rates, with a column for each state."""
    return finite(np.transpose([system.flux(0.0, y) for y in states]))
