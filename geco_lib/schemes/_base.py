"""What a scheme is, and what the solvers and the analysis may ask of it."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from .._checks import Array, Function, PerCell, per_cell, step_sizes
from ..core.steps import Step
from ..equations import Equations, Model, Pairs, read, scheme_latex, solve_step
from ..systems import LinearSystem, RightHandSide, StepFailure, System

SystemLike: TypeAlias = System | Function

# Cells are stepped in blocks of about this many numbers, which stay in the cache.
_BLOCK = 15_000
_LEAST_WIDTH = 256  # with fewer cells to a block, NumPy's cost per call takes over

# What is written for one set of equations, and what is proved of it.
_TUNED = ("step", "_advance", "adaptive", "limiting_rates")
_PROVED = ("follows_stability_function", "guarantee")
_TRIED_STEPS = np.logspace(-9, 9, 19)  # far beyond the time scales of usual models
_SAME_STEP = 1e-9  # two steps that agree to this differ only in their round-off


class Case(NamedTuple):
    """A system y' = Ay of the paper's class, as far as the theorems ask about it."""

    size: int
    trace: float  # of S⁻ in the paper's split, which is -trace A
    fastest: float  # the largest |a_ii|
    papers_split: bool  # whether the system's own loss rates add up to that
    two_by_two: bool  # the paper's 2×2 problem, at a positive steady state


class Guarantee(NamedTuple):
    """What is proved of a scheme in one `Case`."""

    paper: str | None = None  # the statement that gives the critical step
    every_start: bool = False  # the book proves convergence below the critical step
    safe_step: float | None = None  # or only below this one


class Scheme:
    """A one-step method, defined by its `equations`.

    A subclass needs nothing else to take steps and to be analysed. It may be a plain
    class or a dataclass, and for symbolic work a parameter may be a SymPy symbol.
    The built-in schemes are immutable, and have a tuned step beside their equations.

    Examples
    --------
    >>> class ImplicitEuler(gl.Scheme):
    ...     order = 1
    ...     positive = True
    ...
    ...     def equations(self, model, x, dt):
    ...         y = model.unknown()
    ...         return [(y, x + dt * model.f(y))]
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> ImplicitEuler().step(swap, 0, [1, 0], 2).round(6)
    array([0.6, 0.4])
    >>> gl.stability_function(ImplicitEuler(), sp.Symbol("z"))
    -1/(z - 1)
    """

    order: ClassVar[int]  #: The order of accuracy.
    #: Whether it promises non-negative states. If so, an implicit stage means its
    #: non-negative root, and a step that breaks the promise fails.
    positive: ClassVar[bool] = False
    needs_split: ClassVar[bool] = False  #: Whether a bare function is too little.
    stiff: ClassVar[bool] = False  #: Whether its steps may pass over fast processes.
    #: Whether its tuned step comes with an error estimate. Setting this makes none.
    adaptive: ClassVar[bool] = False
    family: ClassVar[bool] = False  #: Whether it takes parameters to name a scheme.

    def __init_subclass__(cls) -> None:
        """Start afresh if this class changes a scheme's equations or joins two schemes.

        It is then a new scheme, and Python's order of bases decides its equations. No
        theorem of its parents applies, and a step that was tuned for other equations
        would be the wrong step. So the plain defaults below take their place.
        """
        super().__init_subclass__()
        parents = [base for base in cls.__bases__ if _equations_of(base)]
        # The presets of gBBKS share one method `equations`, but not their theorems.
        theorems = {getattr(parent, "guarantee", None) for parent in parents}
        if len(theorems) < 2 and set(map(_equations_of, parents)) <= {cls.equations}:
            return
        for name in _TUNED + _PROVED:
            author = _author(cls, name)
            inherited = any(issubclass(parent, author) for parent in parents)
            still_fits = name in _TUNED and _equations_of(author) == cls.equations
            if inherited and not still_fits and author is not Scheme:
                setattr(cls, name, vars(Scheme)[name])

    @property
    def name(self) -> str:
        """The scheme's name, such as ``"GeCo2"``."""
        return type(self).__name__

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        """Return a pair (unknown, right side) for each stage of a step from `x`.

        Each unknown comes from ``model.unknown()``, and the last is the new state.
        A right side is a SymPy column. It may use any of the unknowns, and branch
        with ``Max``, ``Min``, ``Abs`` or ``Piecewise``. An inner stage may be a slope,
        or a state in any variables. Coefficients with 15 digits count as exact.
        See `geco_lib.symbolic.Model` for what it can ask of the system.
        """
        raise TypeError(
            f"{self.name} has no equations; give the class a method "
            "equations(self, model, x, dt) that returns its stages."
        )

    def step(
        self, system: SystemLike, t: ArrayLike, y: ArrayLike, dt: ArrayLike
    ) -> Array:
        """Return the state after one step of size `dt` from `y` at time `t`.

        A scheme that has only its equations solves an implicit stage to round-off,
        or raises ``ValueError``. Where they give 0/0 at an empty species, that
        species counts as 1e-60, and stays empty if it gains less than 1e-40; so choose
        units in which the amounts are far larger. Terms that cancel to the last digit
        add up to 0.

        A subclass may override this method, and `solve` and `orbit` then call it.

        Parameters
        ----------
        system : System or callable
            The GeCo and Patankar schemes need a `System`; the others also take a
            bare ``fun(t, y)``.
        t, dt : float, or (m,) array_like for m cells
        y : (N,) array_like, or (N, m) for m independent cells
            A dict or a labelled array is matched to the species by name.
        """
        y = as_system(system).read_state(y, "y", signed=not self.positive)
        accepted = self.accept(system, y, "y")
        t = per_cell(t, "t", y)
        dt = step_sizes(dt, y)
        scheme = self._by_formula(accepted, y)
        with np.errstate(all="ignore"):
            return require_finite(scheme._in_blocks(accepted, t, y, dt, keep=1)[0])

    def __repr__(self) -> str:
        parameters = (f"{k}={v!r}" for k, v in vars(self).items() if k[0] != "_")
        return f"{type(self).__name__}({', '.join(parameters)})"

    def _repr_latex_(self) -> str | None:
        try:
            return scheme_latex(self)
        except (IndexError, TypeError, ValueError):  # no equations for any system
            return None

    # What the solvers ask. A tuned scheme overrides `_advance`.

    @property
    def evaluations(self) -> int:
        """The evaluations of f in one step; an implicit stage counts once."""
        return getattr(self, "order", 1)

    @property
    def estimates_error(self) -> bool:
        """Whether it is `adaptive`, and its tuned step was written to be so."""
        meant = getattr(_author(type(self), "_advance"), "adaptive", True)
        return self.adaptive and self._is_tuned and meant

    @property
    def last_node(self) -> float:
        """The latest time at which a step evaluates f, in steps after its start."""
        return 1.0

    def limiting_rates(
        self, system: RightHandSide, t: PerCell, y: Array, slope: Array
    ) -> Array:
        """Return, for each species, 1 / the step at which it holds the scheme back."""
        return np.fmax(np.abs(slope) / y, 0)

    def prepared(self, system: RightHandSide, y: Array) -> "Scheme":
        """Return the scheme for one run, which reads its equations at most once."""
        return self if self._has_own_step else self._by_formula(system, y)

    @property
    def _has_own_step(self) -> bool:
        return type(self).step is not Scheme.step

    @property
    def _is_tuned(self) -> bool:
        return type(self)._advance is not Scheme._advance

    def _by_formula(self, system: RightHandSide, y: Array) -> "Scheme":
        """Return what takes the tuned step, or else solves the equations."""
        return self if self._is_tuned else _FromEquations(read(self, system, len(y)))

    def _advance(self, f: RightHandSide, t: PerCell, y: Array, dt: PerCell) -> Step:
        """Take one step from checked input: the scheme's formula.

        It runs with NumPy's floating-point warnings off, because x/0 = inf is the
        intended value at an empty species. Callers check that the result is finite.
        """
        return _FromEquations(read(self, f, len(y)))._advance(f, t, y, dt)

    def accept(self, system: SystemLike, y: Array, name: str) -> RightHandSide:
        """Check that this scheme can step `y` with `system`."""
        accepted = as_system(system)
        accepted.check_shape(y, name)
        return accepted.with_split(self.name) if self.needs_split else accepted

    def advance(
        self, system: RightHandSide, t: PerCell, y: Array, dt: PerCell, keep: int = 4
    ) -> Sequence[PerCell]:
        """Take a step, and return at least the first `keep` fields of the `Step`."""
        if not self._has_own_step:
            return self._in_blocks(system, t, y, dt, keep)
        fun = system if isinstance(system, System) else system.slope
        y_new = np.array(self.step(fun, t, y.copy(), dt), dtype=float)
        if not self._is_tuned:
            return Step(y_new, 1.0, system.slope(t, y), y_new)
        # The tuned step gives the factor, and two results to judge the new one by. That
        # may coincide with either, so the error is estimated from the further one.
        tuned = self._advance(system, t, y, dt)
        further = abs(y_new - tuned.y) > abs(y_new - tuned.first_order)
        other = np.where(further, tuned.y, tuned.first_order)
        return tuned._replace(y=y_new, first_order=other)

    def _in_blocks(
        self, system: RightHandSide, t: PerCell, y: Array, dt: PerCell, keep: int
    ) -> Sequence[PerCell]:
        # A bare function may hold parameters by cell, so it must see all cells at once.
        width = max(_BLOCK // len(y), _LEAST_WIDTH)
        if y.ndim == 1 or y.shape[1] <= width or not isinstance(system, System):
            return self._advance(system, t, y, dt)
        shapes = y.shape, y.shape[1:], y.shape, y.shape  # of the arrays in a `Step`
        whole: list[PerCell] = [np.empty(shape) for shape in shapes[:keep]]
        for start in range(0, y.shape[1], width):
            cells = slice(start, start + width)
            t_part, dt_part = (x[cells] if np.ndim(x) else x for x in (t, dt))
            y_part = np.ascontiguousarray(y[:, cells])
            step = self._advance(system.for_cells(cells), t_part, y_part, dt_part)
            for field, part in zip(whole, step, strict=False):
                field[..., cells] = part
        return whole

    # What the analysis asks. With these it is quicker, or can say more.

    def follows_stability_function(self, system: System) -> bool:
        """Whether Dg(y*) = R(Δt f′(y*), s) is known, and need not be tested."""
        return False

    def check_step(
        self,
        system: System | None = None,
        y: Array | None = None,
        steps: ArrayLike = (),
    ) -> None:
        """Raise if the class has changed `step`, and inherits other equations.

        The two are compared near the state `y` of `system`, by default a pair that
        exchanges, at the given `steps` and at every power of ten from 1e-9 to 1e9.
        """
        if not self._has_own_step or "equations" in vars(_author(type(self), "step")):
            return
        if system is None or y is None:
            system = LinearSystem([[-1, 2], [1, -2]])
            y = np.ones(2)
        x = y * np.linspace(1.5, 0.5, len(y))  # away from rest, where all steps agree
        for dt in np.append(steps, _TRIED_STEPS):
            try:
                inherited = Scheme.step(self, system, 0.0, x, dt)
            except StepFailure:
                continue  # there is nothing to compare with
            own = self.step(system, 0.0, x.copy(), dt)
            if not np.allclose(inherited, own, rtol=_SAME_STEP, atol=0):
                raise TypeError(
                    f"{self.name} has no equations for its step: at dt = {dt:g}, those "
                    "that it inherits give another result. Give the class "
                    "equations(self, model, x, dt)."
                )

    def check_at_rest(self, steady_state: Callable[[], Array]) -> None:
        """Raise if the parameters do not suit the steady state."""

    def guarantee(self, case: Case) -> Guarantee:
        """Return what is proved of this scheme on a linear system."""
        return Guarantee()


def _author(kind: type, name: str) -> type:
    """Return the class from which `kind` has the attribute `name`."""
    return next(base for base in kind.__mro__ if name in vars(base))


def _equations_of(kind: type) -> Callable[..., Pairs] | None:
    """Return the method `equations` of a scheme or a mixin, if it has written one."""
    equations = getattr(kind, "equations", None)
    return None if equations is Scheme.equations else equations


class _FromEquations(Scheme):
    """Steps by equations that were read once, for one system."""

    name, evaluations, last_node = "", 0, 1.0  # plain attributes here, not properties

    def __init__(self, equations: Equations) -> None:
        equations.require_values()
        nodes = equations.time_nodes()
        self._equations = equations
        self.name = equations.name
        self.evaluations = len(nodes)
        self.last_node = max([1.0, *nodes])

    def _advance(self, f: RightHandSide, t: PerCell, y: Array, dt: PerCell) -> Step:
        y_new = solve_step(self._equations, f, t, y, dt)
        return Step(y_new, 1.0, f.slope(t, y), y_new)


def as_system(system: SystemLike) -> RightHandSide:
    """Accept a system, or a bare function."""
    if isinstance(system, System):
        return system
    if not callable(system):
        raise TypeError(
            f"system is a {type(system).__name__}; pass gl.LinearSystem(A), a "
            "gl.ReactionSystem or a function fun(t, y)."
        )
    return RightHandSide(system)


def require_finite(y: Array) -> Array:
    if not math.isfinite(y.sum()) and not np.isfinite(y).all():
        raise StepFailure(
            "The step gave NaN or infinity. Check that the system is finite at this "
            "state; if the solution has blown up, use a smaller dt."
        )
    return y
