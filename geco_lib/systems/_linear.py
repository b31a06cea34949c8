"""Linear systems y' = Ay."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy as sp

from .._checks import Array, PerCell, refuse_masks_and_units
from ..core.equations import LinearModel
from ..saved import Rebuilt
from ._base import System
from ._expressions import exact
from ._labels import by_name, has_names, labels_of
from ._network import Matrix, Network, read_matrix


class LinearSystem(Rebuilt, System):
    """The system y' = Ay, split as in the paper with S = A and v(y) = y.

    Parameters
    ----------
    A : (N, N) array_like, sparse matrix or SymPy matrix
        A Metzler matrix: no entry off the diagonal is negative. With symbols in it,
        which are taken to be positive, the system serves symbolic work only. The labels
        of a DataFrame or DataArray name the species, in the order of its rows.

    Examples
    --------
    >>> system = gl.LinearSystem([[-2, 1], [2, -1]])
    >>> system(0, [1, 3])
    array([ 1., -1.])
    """

    is_autonomous = is_linear = True

    def __init__(self, A: Matrix) -> None:
        rows, _ = labels_of(A, "the rows of A", ())
        _, columns = labels_of(A, "the rows of A", rows)
        if rows and columns and not isinstance(A, Mapping):
            # Each column goes to the place of the row that has its label.
            places = dict(zip(columns, range(len(columns)), strict=True))
            if has_names(rows) == has_names(columns):
                refuse_masks_and_units(A, "A")
                A = np.asarray(A)[:, by_name(places, "A, in its columns,", rows)[0]]
        self._given = A.as_immutable() if isinstance(A, sp.MatrixBase) else None
        self._unknowns = set() if self._given is None else self._given.free_symbols
        if self._unknowns and not sp.Matrix(A).has(sp.nan, sp.oo, -sp.oo, sp.zoo):
            # The signs are all that is known. An open one is taken for positive, as it
            # must be off the diagonal; `require_split` objects to one on it.
            A = sp.Matrix(A).applyfunc(lambda a: 1 if _sign(a) is None else _sign(a))
        matrix, epsilon = read_matrix(A, "A")
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(
                f"A has shape {matrix.shape} and is not square; pass an N x N matrix, "
                "or use ReactionSystem for a stoichiometric matrix."
            )
        super().__init__(Network(matrix), epsilon)
        sinks = np.transpose([self.network.sink_species, self.network.sink_reaction])
        for i, j in sinks[sinks[:, 0] != sinks[:, 1]]:
            raise ValueError(
                f"A is not a Metzler matrix: A[{i}, {j}] is negative, so the solution "
                "itself can go negative. Make every entry off the diagonal >= 0."
            )
        labels = next(filter(has_names, (rows, columns)), [])
        self.is_named = bool(labels)
        self.names = tuple(map(str, labels)) or self.names_for(matrix.shape[0])
        self._trace = float(self.network.sink_amount.sum())

    def _constructor_arguments(self) -> dict[str, object]:
        return {"A": self.network.matrix if self._given is None else self._given}

    def __repr__(self) -> str:
        return f"<LinearSystem of {len(self.names)} species>"

    @property
    def A(self) -> Array | sp.Matrix:
        """A copy of the matrix, in NumPy, or in SymPy if it has symbols."""
        return self._given if self._unknowns else self.network.matrix.toarray()

    @cached_property
    def invariants(self) -> Array | sp.Matrix:
        """The rows n with nᵀA = 0; a SymPy matrix if A has symbols."""
        if not self._unknowns:
            return super().invariants
        vectors = sp.Matrix(self.A).T.nullspace(simplify=True)
        rows = sp.Matrix.hstack(sp.zeros(len(self.names), 0), *vectors).T
        return rows.rref(simplify=True)[0]

    def _require_numbers(self) -> None:
        if self._unknowns:
            raise ValueError(
                f"A has symbols with no value: {sorted(map(str, self._unknowns))}. "
                "Substitute numbers with A.subs(...), or use gl.jacobian."
            )

    def check_shape(self, y: Array, name: str) -> None:
        self._require_numbers()
        super().check_shape(y, name)

    def flux(self, t: PerCell, y: Array) -> Array:
        return y

    def sink_rates(self, t: PerCell, y: Array) -> Array:
        return np.ones((len(self.network.sink_amount), *y.shape[1:]))

    def reactant_rates(self, t: PerCell, y: Array) -> Array:
        rates = y.copy()
        rates[self.network.sink_reaction] = 1
        return rates

    def total_loss(self, t: PerCell, y: Array) -> float:
        return self._trace

    def linearise(self, y: Array) -> Array:
        self._require_numbers()
        return self.network.matrix.toarray()

    def rate_gradients(self, y: Array) -> Array:
        return np.eye(len(y))

    def formulas(self, y: sp.Matrix, t: sp.Expr) -> tuple[sp.Matrix, sp.Matrix]:
        A = self.network.exact if self._given is None else exact(self._given)
        return sp.Matrix(A), y

    def gradient_formulas(self, y: sp.Matrix) -> sp.Matrix:
        return sp.eye(len(y))

    def loss_formulas(self, y: sp.Matrix, t: sp.Expr) -> sp.Matrix:
        entries, originals = sp.posify(list(self.formulas(y, t)[0]))
        model = LinearModel(sp.Matrix(len(y), len(y), entries))
        return model.loss_rates(y).xreplace(originals)

    def require_split(self) -> None:
        for i, name in enumerate(self.names if self._unknowns else ()):
            if _sign(self.A[i, i]) is None:
                raise ValueError(
                    f"The sign of A[{i}, {i}] = {self.A[i, i]} is open, so it is not "
                    f"known whether {name} is consumed; write it in positive symbols."
                )


def _sign(entry: sp.Expr) -> int | None:
    """Return the sign of an entry whose symbols are positive, or None if it is open."""
    entry = sp.posify(entry)[0]
    if entry.is_nonpositive:
        return 0 if entry.is_zero else -1
    return 1 if entry.is_nonnegative else None
