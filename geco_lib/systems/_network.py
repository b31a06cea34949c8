"""Stoichiometric matrices: what each reaction makes, consumes and conserves."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.linalg
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._checks import EPS, Array, finite_array
from ._expressions import fraction

Matrix: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix | sp.MatrixBase

# A sparse product costs about as much as a dense one with this many entries, and so
# many more for each entry that is not 0.
_SPARSE_OVERHEAD, _SPARSE_COST = 2500, 10
# A column that was typed in, or summed in floats, is off by up to this many round-offs,
# and by a few more for each species.
_TYPED_IN, _FOR_EACH = 200, 4
# The weights in an invariant are usually fractions with a denominator that divides 6!.
_DENOMINATOR = 720
# In a null space from the SVD, a weight below this is noise.
_LEAST_WEIGHT = 1e-7
# A reaction that changes the mass by less than this share of its turnover conserves it.
_BALANCED = 1e-14


class Network:
    """A stoichiometric matrix of one-way reactions, in the forms that schemes use.

    Each negative entry is a *sink*: one species consumed by one reaction.

    Fields
    ------
    matrix : sparse array
        A row for each species and a column for each reaction.
    S, S_plus : ndarray or sparse array
        The matrix and its positive part, in the form that multiplies faster.
    sink_species, sink_reaction, sink_amount : ndarray
        The row, the column and the size of each sink.
    sum_by_species : ndarray or sparse array
        Adds up a value for each sink, times its size, by species.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        self.S = operator(matrix)
        self.S_plus = operator(matrix.maximum(0))
        entries = matrix.tocoo()
        sink = entries.data < 0
        self.sink_species, self.sink_reaction = entries.row[sink], entries.col[sink]
        self.sink_amount = -entries.data[sink]
        unit = sparse.eye_array(matrix.shape[0], format="csc")
        self.sum_by_species = operator(unit[:, self.sink_species] * self.sink_amount)

    @cached_property
    def consumed(self) -> tuple[tuple[int, ...], ...]:
        """For each reaction, the indices of the species that it consumes."""
        return reactants(self.matrix)

    @cached_property
    def exact(self) -> sp.Matrix:
        """The matrix in SymPy, with fractions for its floats."""
        entries = {place: fraction(x) for place, x in self.matrix.todok().items()}
        return sp.Matrix(sp.SparseMatrix(*self.matrix.shape, entries))


def reactants(matrix: sparse.csr_array) -> tuple[tuple[int, ...], ...]:
    """Return for each column the rows in which it is negative."""
    return tuple(map(tuple, (matrix.T < 0).tolil().rows))


def read_matrix(value: Matrix, name: str) -> tuple[sparse.csr_array, float]:
    """Copy a dense or sparse matrix, and give the round-off of its number type."""
    stored = sparse.coo_array(value) if sparse.issparse(value) else None
    given = value if stored is None else stored.data
    numbers = finite_array(given, name)
    checked = numbers if stored is None else stored
    if checked.ndim != 2 or 0 in checked.shape:
        raise ValueError(
            f"{name} has shape {checked.shape}; pass a matrix with a row per species."
        )
    kind = np.asarray(given).dtype
    epsilon = max(float(np.finfo(kind).eps) if kind.kind == "f" else 0, EPS)
    matrix = sparse.csr_array(checked.astype(float), copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, epsilon


def operator(matrix: sparse.sparray) -> Array | sparse.csr_array:
    """Return the form of a sparse matrix that multiplies a state faster."""
    entries = matrix.shape[0] * matrix.shape[1]
    is_small = entries < _SPARSE_OVERHEAD + _SPARSE_COST * matrix.nnz
    return matrix.toarray() if is_small else matrix.tocsr()


def left_null_space(matrix: Array, epsilon: float = EPS) -> Array:
    """Return rows n with n @ matrix = 0, in reduced echelon form.

    The entries count as known to the relative round-off `epsilon`.
    """
    # Unit columns, so that a slow reaction counts as much as a fast one.
    sizes = np.abs(matrix).max(axis=0)
    matrix = matrix / np.where(sizes > 0, sizes, 1)
    round_off = max((_TYPED_IN + _FOR_EACH * len(matrix)) * EPS, _FOR_EACH * epsilon)
    noise = max(_LEAST_WEIGHT, epsilon**0.5)
    basis = scipy.linalg.null_space(matrix.T, rcond=round_off).T
    # The pivots are the first species that are independent, so the rows that result
    # do not depend on which basis the SVD happened to find.
    pivots: list[int] = []
    for i in range(len(matrix)):
        if len(pivots) == len(basis):
            break
        if np.linalg.matrix_rank(basis[:, [*pivots, i]], tol=noise) > len(pivots):
            pivots.append(i)
    basis = np.linalg.solve(basis[:, pivots], basis)
    # Keep simple fractions where they fit just as well.
    tidy = np.round(_DENOMINATOR * basis) / _DENOMINATOR + 0.0
    fits = np.abs(tidy @ matrix) <= round_off * (np.abs(tidy) @ np.abs(matrix))
    return np.where(fits.all(axis=1, keepdims=True), tidy, basis)


def mass_balance(
    columns: Array, consumed: NDArray[np.intp]
) -> tuple[Array, Array, Array]:
    """Weigh the species so that, if possible, no reaction in `columns` creates mass.

    Return those masses and, per unit of mass in the species that a reaction has
    `consumed`, what each other species gains and what leaks out of the system.
    """
    mass = np.ones(len(columns))
    if (mass @ columns > _BALANCED * (mass @ np.abs(columns))).any():
        unit = columns / np.abs(columns).max(axis=0)
        zeros = np.zeros(len(unit.T))
        found = scipy.optimize.linprog(mass, unit.T, zeros, bounds=(1, None))
        mass = found.x if found.success else mass
    columns = mass[:, None] * columns / mass[consumed]
    leaks = -columns.sum(axis=0)
    leaks[np.abs(leaks) < _BALANCED * np.abs(columns).sum(axis=0)] = 0
    return mass[:, None], np.maximum(columns, 0), leaks
