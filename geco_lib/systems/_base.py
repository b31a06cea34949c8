"""What the schemes need from a right-hand side."""

from collections.abc import Callable, Iterator, Sized
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from .._checks import Array, Cells, PerCell, real_array, state
from ._labels import Labels, by_name, has_names, labels_of, same_labels
from ._network import Network, left_null_space


class StepFailure(ValueError):
    """A step cannot be taken. `solve` reports it and keeps the steps before it."""


class RightHandSide:
    """A bare ``fun(t, y)``: enough for the schemes that need no split.

    Schemes and solvers call the methods below with input that is already checked,
    and with NumPy's floating-point warnings off. A state `y` has shape (N,), or
    (N, m) for m cells; `t` is a float, or has shape (m,).
    """

    is_autonomous = False  #: Whether f is known not to depend on t.
    follows_data = False  #: Whether a parameter is a function of t.
    names: tuple[str, ...] = ()  #: A bare function has none.
    is_named = False  #: Whether the user named the species, or they are y1, y2, ...
    cell_labels: Labels = ()  #: Those of the parameters that differ by cell.

    def __init__(self, fun: Callable[..., ArrayLike]) -> None:
        self._fun = fun

    def slope(self, t: PerCell, y: Array) -> Array:
        """Return f(t, y) as it was given, in the shape of `y`."""
        # Copies go in and out, since a function may write into its arguments, or
        # return the same buffer from every call.
        value = self._fun(t.copy() if type(t) is np.ndarray else t, y.copy())
        slope = real_array(value, "the value of system(t, y)").copy()
        if slope.shape == y.shape:
            return slope
        if slope.size == y.size == 1:
            return slope.reshape(y.shape)
        raise ValueError(
            f"system(t, y) returned shape {slope.shape} for a state of shape "
            f"{y.shape}; return one derivative for each component."
        )

    def read_state(self, value: object, name: str, *, signed: bool = False) -> Array:
        """Turn the argument `name` into a state. Every state enters here."""
        y = state(self.by_species(value, name), name, signed=signed)
        self.check_shape(y, name)
        return y

    def by_species(self, value: object, name: str) -> object:
        """Return `value` with a row for each species, if it has labels; else as it is.

        A dict, Series, DataFrame or DataArray is matched by name, or refused. If the
        species have no names, an array with labels of its own is read by position.
        """
        if type(value) is np.ndarray or not np.iterable(value):
            return value
        if isinstance(value, Iterator):
            value = list(value)
        names = self.names_for(len(value) if isinstance(value, Sized) else 0)
        array, cells = by_name(value, name, names, binding=self.is_named)
        same_labels([cells, self.cell_labels], f"the cells of {name} and of parameters")
        # In a square table with unnamed rows, the columns may be misspelt species.
        square = len(cells) == len(names) and has_names(cells) and not self.cell_labels
        if square and self.is_named and not has_names(labels_of(value, name, names)[0]):
            by_name(dict.fromkeys(cells), name, names)
        return array

    def check_shape(self, y: Array, name: str) -> None:
        """A bare function accepts any shape."""

    def with_split(self, scheme: str) -> "System":
        """Return this system to a `scheme` that needs more of it than its slope."""
        raise TypeError(
            f"{scheme} needs the production-destruction split or the formulas, which a "
            "bare function does not give. Pass a gl.LinearSystem or gl.ReactionSystem "
            "as system, or use BBKS2."
        )

    def next_switch(self, t: PerCell) -> PerCell:
        """Return the first time after `t` at which f is known to switch, or inf."""
        return np.inf

    def names_for(self, size: int) -> tuple[str, ...]:
        return self.names or tuple(f"y{i + 1}" for i in range(size))


class System(RightHandSide):
    """A right-hand side y' = S v(t, y), split into production and destruction.

    Make one with `LinearSystem` or `ReactionSystem`. With one-way rates v >= 0, and
    S = S⁺ - S⁻ in non-negative parts, production is S⁺v and destruction is S⁻v.
    Every method takes a state of shape (N,), or (N, m) for m cells.

    `production`, `destruction`, `loss_rates` and the call itself check their input.
    The other methods serve schemes and solvers, which have checked it already.

    Examples
    --------
    >>> system = gl.LinearSystem([[-2, 1], [2, -1]])
    >>> system.production(0, [1, 3]), system.loss_rates(0, [1, 3])
    (array([3., 2.]), array([2., 1.]))
    >>> system.invariants
    array([[1., 1.]])
    """

    names: tuple[str, ...]  #: The names of the N species.
    cell_count: int | None = None  #: m, if the parameters differ by cell.
    network: Network  #: The one-way reactions: those given, then any backward ones.
    epsilon: float  #: The round-off of the number type that the matrix came in.

    def __init__(self, network: Network, epsilon: float) -> None:
        self.network, self.epsilon = network, epsilon

    def __call__(self, t: float, y: ArrayLike) -> Array:
        """Return f(t, y), as SciPy's solvers call it."""
        y = real_array(self.by_species(y, "y"), "y")
        self.check_shape(y, "y")
        with np.errstate(all="ignore"):
            return self.slope(t, y)

    def production(self, t: float, y: ArrayLike) -> Array:
        """Return the production terms S⁺v(t, y)."""
        return self._checked(self.gain, t, y)

    def destruction(self, t: float, y: ArrayLike) -> Array:
        """Return the destruction terms S⁻v(t, y)."""
        return self._checked(lambda t, y: self.loss(t, y) * y, t, y)

    def loss_rates(self, t: float, y: ArrayLike) -> Array:
        """Return each species' destruction divided by its amount.

        Where a species is empty this is the limit of the quotient. If that is
        infinite, as for the rate √y, the term counts as 0: nothing is left to lose.
        """
        return self._checked(self.loss, t, y)

    @cached_property
    def invariants(self) -> Array:
        """The rows n with nᵀS = 0, shape (k, N). Each nᵀy is constant in time."""
        rows = left_null_space(self.network.matrix.toarray(), self.epsilon)
        rows.flags.writeable = False
        return rows

    def _checked(self, part: Callable[..., Array], t: float, y: ArrayLike) -> Array:
        y = self.read_state(y, "y")
        with np.errstate(all="ignore"):
            return part(t, y)

    def check_shape(self, y: Array, name: str) -> None:
        size = len(self.names)
        if y.ndim not in (1, 2) or len(y) != size:
            raise ValueError(
                f"{name} has shape {y.shape} but the system has {size} species; "
                f"pass shape ({size},), or ({size}, m) for m cells."
            )
        if self.cell_count and y.shape[1:] != (self.cell_count,):
            raise ValueError(
                f"{name} has shape {y.shape} but the parameters are given for "
                f"{self.cell_count} cells; pass shape {(size, self.cell_count)}."
            )

    def slope(self, t: PerCell, y: Array) -> Array:
        return self.network.S @ self.flux(t, y)

    def gain(self, t: PerCell, y: Array) -> Array:
        """Return each species' production."""
        return self.network.S_plus @ self.flux(t, y)

    def loss(self, t: PerCell, y: Array) -> Array:
        """Return each species' destruction over its amount."""
        return self.network.sum_by_species @ self.sink_rates(t, y)

    def total_loss(self, t: PerCell, y: Array) -> PerCell:
        """Return the sum of `loss` over the species."""
        return self.network.sink_amount.dot(self.sink_rates(t, y))

    def for_cells(self, cells: Cells) -> "System":
        """Return this system with the parameters of `cells` alone."""
        return self

    def with_split(self, scheme: str) -> "System":
        return self

    def require_split(self) -> None:
        """Refuse if it is not known which species each reaction consumes."""

    def timing_groups(self, t: float, cells: int) -> NDArray[np.intp]:
        """Label the cells, alike where their rates rise and fall at the same times."""
        return np.zeros(cells, np.intp)

    def flux(self, t: PerCell, y: Array) -> Array:
        """Return the one-way rates v(t, y), a row for each column of `network`."""
        raise NotImplementedError

    def sink_rates(self, t: PerCell, y: Array) -> Array:
        """Return v_j / y_i, a row for each sink (i, j) of `network`.

        At an empty species this is the limit, or 0 if that is infinite. A rate that
        goes on consuming an empty species raises a `StepFailure`.
        """
        raise NotImplementedError

    def reactant_rates(self, t: PerCell, y: Array) -> Array:
        """Return each one-way rate over the product of the amounts that it consumes.

        Empty species are treated as in `sink_rates`.
        """
        raise NotImplementedError

    def linearise(self, y: Array) -> Array:
        """Return f'(y), of shape (N, N), for one state of an autonomous system.

        At a kink or a jump it belongs to the branch that holds just above `y`.
        """
        raise NotImplementedError

    def rate_gradients(self, y: Array) -> Array:
        """Return v'(y), a row for each one-way rate, in the manner of `linearise`."""
        raise NotImplementedError

    def formulas(self, y: sp.Matrix, t: sp.Expr) -> tuple[sp.Matrix, sp.Matrix]:
        """Return the matrix of `network` and `flux` as exact SymPy matrices.

        Only an exponent that is no fraction with a denominator up to 1000 stays a
        float. A function of t appears under its parameter's name.
        """
        raise NotImplementedError

    def loss_formulas(self, y: sp.Matrix, t: sp.Expr) -> sp.Matrix:
        """Return `loss` as a SymPy column, cancelled where possible."""
        raise NotImplementedError

    def gradient_formulas(self, y: sp.Matrix) -> sp.Matrix:
        """Return `rate_gradients` as a SymPy matrix."""
        raise NotImplementedError

    @property
    def is_linear(self) -> bool:
        """Whether f(t, y) is known to be a matrix times y."""
        raise NotImplementedError
