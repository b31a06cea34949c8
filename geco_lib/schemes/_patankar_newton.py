"""A Patankar stage in which some reactions consume several species.

The stage is y = x + Σ_j S_j k_j ∏ y_c, the product running over the reactants of
reaction j. Count y_i as one more flow, out of species i. Then the equation says that
the flows of each species add up to x_i, and every flow is a product of amounts, so its
derivative by the *relative* change of a reactant is the flow itself. Newton's method
works in those relative changes, with each equation divided by the gross flow through
its species. So a scarce species is as accurate as an abundant one, no iterate is
negative, and a species that nothing can make stays exactly empty.

No limit on the iteration is silent. One state of a small network first gets plain
steps, and damped ones if those fail. A cell that the damped steps cannot solve comes
back as NaN, and the scheme then shortens its step or stops.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dgesv
from scipy.sparse.linalg import splu

from .._checks import EPS, Array
from ..equations import solve_dense
from ..systems import LEAST_AMOUNT, Network, left_null_space, operator

# When the iteration ends.
_SETTLED = 1e-7  # the next correction, this one squared, is round-off
_NOISE = 1e-5  # a residual that is all round-off can still ask for a change this large
_SUM_ERROR = 8 * EPS  # the relative round-off of a sum of a few products
_PLAIN_STEPS = 8  # from a good guess, Newton's method needs about four
_DAMPED_STEPS = 200  # enough to raise the damping to its limit and ease it off, twice

# How far one iteration may move an amount.
_MOST_GROWTH = 1e6  # a longer jump is no longer guided by the linearisation
_SHRINKAGE = 0.01  # stands in for a factor that would be zero or negative
_OVERSHOOT = -1.5  # a change below this aims well past zero, at a negative root

# The damping is added to a diagonal of size 1 at most. It rises faster than it falls,
# so that it still builds up while refused and accepted steps take turns.
_FIRST_DAMPING, _MOST_DAMPING = 1e-4, 1e6  # from hardly felt, to nothing moving
_RAISE, _EASE = 4, 2
_NEAR = 1e-3  # so short a step shows that the damping can go quickly
_EASE_NEAR = 100

# Below this many species, or with factors fuller than this, LAPACK beats SuperLU.
_LEAST_SPARSE = 250
_MOST_FILL = 0.2

# The stiffness is dt times the largest loss rate. A plain residual errs by EPS times
# that, which is harmless up to _MILD. With whole numbers in S, `_residual` is exact,
# and only the last correction errs, by EPS * stiffness * _SETTLED. Beyond these limits,
# the invariants have to be kept by their own equations.
_MILD_IF_WHOLE, _MILD = 1e8, 100

_SPARE_BITS = 6  # of a rounded flow, so that halves and quarters of it are exact too


def index_table(lists: Sequence[Sequence[int]], size: int) -> NDArray[np.intp]:
    """Return a column for each list of species, filled up with the index `size`."""
    width = max(1, *map(len, lists))
    return np.array([[*c, *[size] * (width - len(c))] for c in lists]).T


def products(y: Array, table: NDArray[np.intp]) -> Array:
    """Return the product of `y` over each column of an `index_table`."""
    padded = np.empty((len(y) + 1, *y.shape[1:]))
    padded[:-1], padded[-1] = y, 1
    return np.multiply.reduce(padded[table])


class NewtonStage:
    """The stage equation of one network, for any x and k."""

    def __init__(self, network: Network, work: Counter[str]) -> None:
        self._S = network.matrix
        self._work = work
        size = network.matrix.shape[0]
        self._factors = index_table([*zip(range(size)), *network.consumed], size)
        # The equation is signs @ flows = x. Each stored entry is one of its terms.
        signs = sparse.hstack([sparse.eye_array(size), -self._S], "csr")
        self._terms = terms = signs.tocoo()
        self._gains, self._losses = (operator(s.maximum(0)) for s in (-signs, signs))
        by_species = terms.data, (terms.row, np.arange(terms.nnz))
        self._add_terms = operator(sparse.coo_array(by_species))

        # A term adds to the Jacobian's column of each species that is a factor of it.
        columns = self._factors[:, terms.col]
        factor, term = np.nonzero(columns < size)
        places = terms.row[term].astype(np.intp) * size + columns[factor, term]
        self._places, entry = np.unique(places, return_inverse=True)
        jacobian = sparse.coo_array((terms.data[term], (entry, terms.col[term])))
        jacobian.resize(len(self._places), signs.shape[1])  # sources have no entry
        # One product gives the gross flows, the net flows and the Jacobian's entries.
        self._sums = operator(sparse.vstack([abs(signs), signs, jacobian]))
        self._rows, self._columns = np.divmod(self._places, size)
        self._diagonal = np.flatnonzero(self._rows == self._columns)

        # A trial matrix with the Jacobian's pattern shows how full its factors get.
        trial = self._as_sparse(np.where(self._rows == self._columns, size, 1.0))
        self._sparse = size >= _LEAST_SPARSE and splu(trial).nnz < _MOST_FILL * size**2
        self._mild = _MILD if (signs.data % 1).any() else _MILD_IF_WHOLE

    @cached_property
    def _invariants(self) -> Array:
        return left_null_space(self._S.toarray())

    def solve(self, x: Array, k: Array, guess: Array) -> Array:
        """Return the stage, with NaN in each cell where it was not found."""
        k = np.concatenate([np.ones_like(x), k])
        if guess.min() == 0:
            guess = self._fill_empty(x, k, guess)
        if x.ndim == 2:
            return self._damped(x, k, guess)
        y = None if self._sparse else self._plain(x, k, guess)
        if y is None:
            return self._damped(x[:, None], k[:, None], guess[:, None])[:, 0]
        return y

    def _fill_empty(self, x: Array, k: Array, y: Array) -> Array:
        """Give a positive guess to each empty species that the step fills."""
        # Each round reaches one reaction further, until the amounts underflow.
        while True:
            made = x + self._gains @ (k * products(y, self._factors))
            filled = (y == 0) & (made > 0)
            if not filled.any():
                return y
            # A short-lived species keeps only a small share of what is made of it.
            y = np.where(filled, made, y)
            flows = k * products(y, self._factors)
            kept = (x + self._gains @ flows) * (y / (self._losses @ flows))
            y = np.where(filled, np.fmax(kept, LEAST_AMOUNT), y)
            if y[filled].max() == LEAST_AMOUNT:
                return y

    def _plain(self, x: Array, k: Array, guess: Array) -> Array | None:
        """Undamped Newton steps for one state, in as few NumPy calls as may be."""
        size = len(x)
        padded = np.concatenate([guess, [1.0]])
        y = padded[:-1]
        matrix = np.zeros((size, size))
        for _ in range(_PLAIN_STEPS):
            # This is `products`, without its copy of y.
            sums = self._sums.dot(k * np.multiply.reduce(padded[self._factors]))
            scale, net = sums[:size], sums[size : 2 * size]
            matrix.put(self._places, sums[2 * size :])
            all_ample = y.min() > LEAST_AMOUNT
            if not all_ample:
                # An empty species has no flows, so give it the equation "no change".
                empty = np.flatnonzero(y == 0)
                matrix[empty, empty] = scale[empty] = 1
            matrix /= scale[:, None]
            *_, change, singular = dgesv(matrix, (x - net) / scale)
            self._work["factorisations"] += 1
            if singular:
                return None
            significant = change if all_ample else _significant(change, y)
            y *= _growth(change)
            if significant.dot(significant) < _SETTLED**2:
                # These steps take no care of round-off, so see that it did no harm.
                drift = np.abs(self._invariants.dot(y - x))
                allowed = _SUM_ERROR * np.abs(self._invariants).dot(y + x)
                return y if (drift <= allowed).all() else None
        return None

    def _damped(self, x: Array, k: Array, y: Array) -> Array:
        """Damped Newton steps for many cells, each until it has converged.

        Where a chain reaction ignites, Newton's method heads for a negative root. Such
        a step is refused, and damping then makes the iteration follow the flows, as if
        in time, until it is near the positive root.
        """
        result = np.full_like(x, np.nan)
        cells = np.arange(x.shape[1])
        damping = np.zeros(len(cells))
        for _ in range(_DAMPED_STEPS):
            change, tolerance = self._correction(x, k, y, damping)
            significant = _significant(change, y)
            length = np.abs(significant).max(axis=0)
            accepted = significant.min(axis=0) > _OVERSHOOT
            y = np.where(accepted, y * np.minimum(_growth(change), _MOST_GROWTH), y)
            # A damped step is short anyway, and proves nothing.
            done = (length < tolerance) & (damping == 0)
            result[:, cells[done]] = y[:, done]
            # Ease it by degrees: a slow mode moves only once the damping is as small.
            eased = damping / np.where(length < _NEAR, _EASE_NEAR, _EASE)
            raised = np.where(damping > 0, _RAISE * damping, _FIRST_DAMPING)
            damping = np.where(accepted, eased * (eased > _SUM_ERROR), raised)
            going = ~done & (damping < _MOST_DAMPING)
            if not going.any():
                break
            if not going.all():
                cells, damping = cells[going], damping[going]
                x, k, y = x[:, going], k[:, going], y[:, going]
        return result

    def _correction(
        self, x: Array, k: Array, y: Array, damping: Array
    ) -> tuple[Array, Array]:
        """Return Newton's relative changes, and below what size they end each cell."""
        flows = k * products(y, self._factors)
        sums = self._sums @ flows
        size = len(y)
        gross, net, entries = sums[:size], sums[size : 2 * size], sums[2 * size :]
        # An empty species has no flows, and must not be divided by zero.
        scale = x + gross + np.finfo(float).smallest_subnormal
        # The diagonal is y times 1 + the loss rate times dt.
        stiffness = (entries[self._diagonal] / (y + LEAST_AMOUNT)).max()
        residual = x - net if stiffness <= _MILD else self._residual(x, flows, scale)
        residual /= scale
        at_round_off = np.abs(residual).max(axis=0) < _SUM_ERROR
        tolerance = np.where(at_round_off, _NOISE, _SETTLED)
        # A small network also keeps its invariants while it is damped, since finding
        # them costs it next to nothing.
        needless = stiffness <= self._mild and (self._sparse or not damping.any())
        invariants = np.empty((0, size)) if needless else self._invariants
        entries /= scale[self._rows]
        entries[self._diagonal] += (y == 0) + damping

        # Beside huge flows, the equations lose the invariants to round-off. Adding
        # shares of the invariants' own equations restores them, and moves no root.
        weights = np.abs(invariants)
        totals = (weights @ (x + y) + LEAST_AMOUNT).T
        shares = invariants.T * scale.T[..., None] / (weights @ scale).T[:, None]
        gradients = invariants * y.T[:, None] / totals[..., None]
        drift = (invariants @ (x - y)).T / totals
        vectors = residual.T + np.einsum("cik,ck->ci", shares, drift)
        self._work["factorisations"] += len(vectors)
        if self._sparse:
            cells = zip(entries.T, shares, gradients, vectors, strict=True)
            return np.array([self._solve_sparse(*c) for c in cells]).T, tolerance
        matrices = (shares @ gradients).reshape(-1, size**2)
        matrices.T[self._places] += entries
        return solve_dense(matrices.reshape(-1, size, size), vectors).T, tolerance

    def _residual(self, x: Array, flows: Array, scale: Array) -> Array:
        """Return x minus the net flows, with no digits lost where they cancel."""
        # The terms of one equation, rounded to one coarse grid, add up exactly. So the
        # round-off of a fast equilibrium does not drown the slow reactions beside it.
        coarse = flows[self._terms.col]
        grid = (2**_SPARE_BITS * scale)[self._terms.row]
        coarse += grid
        coarse -= grid
        fine = np.subtract(flows[self._terms.col], coarse, out=grid)
        return x - self._add_terms @ coarse - self._add_terms @ fine

    def _as_sparse(self, entries: Array) -> sparse.csc_array:
        return sparse.csc_array((entries, (self._rows, self._columns)))

    def _solve_sparse(
        self, entries: Array, shares: Array, gradients: Array, vector: Array
    ) -> Array:
        """Solve with the Jacobian plus shares @ gradients; NaN if that is singular."""
        # That product is full. With gradients @ solution as further unknowns, it
        # becomes a thin border of the sparse matrix.
        count = len(gradients)
        blocks = [[self._as_sparse(entries), shares], [gradients, -np.eye(count)]]
        try:
            factors = splu(sparse.block_array(blocks, format="csc"))
        except RuntimeError:
            return vector * np.nan
        return factors.solve(np.pad(vector, (0, count)))[: len(vector)]


def _growth(change: Array) -> Array:
    """Return the factor on an iterate: 1 + `change`, where that is positive."""
    factor = 1 + change
    factor[factor <= 0] = _SHRINKAGE
    return factor


def _significant(change: Array, y: Array) -> Array:
    """Return `change`, discounted where `y` is about to underflow."""
    return change * (y / (y + LEAST_AMOUNT))
