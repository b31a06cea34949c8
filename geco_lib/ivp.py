"""Positive solvers for ``scipy.integrate.solve_ivp(..., method=gl.ivp.BBKS2)``.

They take the same steps as `geco_lib.solve`. Dense output, and so `t_eval` and the
states at events, is linear between steps: positive and conservative. The state that
an event function receives is read-only. If you step a solver by hand, you may change
its `t`, `y` or `t_bound` between steps.
"""

import inspect
import sys
import warnings
from collections.abc import Mapping
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver, solve_ivp

from . import integrate, schemes
from ._checks import Array, time_span
from .integrate import AdaptiveSteps, Control, Run, StepSizeWarning, interpolate
from .systems import ReactionSystem, System

__all__ = ["BBKS2", "MPRK22", "GeCo2"]


class _Solver(OdeSolver):
    _scheme: schemes.Scheme

    def __init__(
        self,
        fun: schemes.SystemLike,
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        vectorized: bool = False,
        *,
        rtol: ArrayLike = integrate.RTOL,
        atol: ArrayLike = integrate.ATOL,
        first_step: float | None = None,
        max_step: float = np.inf,
        max_steps: int = integrate.MAX_STEPS,
        breakpoints: ArrayLike | None = None,
        **extraneous: object,
    ) -> None:
        maker, _ = _caller(__name__)
        self._by_solve_ivp = maker.f_code is solve_ivp.__code__
        if extraneous:
            _warn(f"These options have no effect here: {', '.join(extraneous)}.")
        # SciPy's `fun_single` does not exist yet, and only a bare function needs it.
        self._system = _system_in(fun) or (lambda t, y: self.fun_single(t, y))
        self._control = Control(rtol, atol, first_step, max_step, max_steps)
        self._breakpoints = breakpoints
        y = self._begin(float(t0), y0, t_bound).y
        # solve_ivp reports y0 itself as the first state, and gives it to the events.
        misread = isinstance(y0, Mapping) or any(np.ravel(y0).astype(float) != y.flat)
        if self._by_solve_ivp and misread:
            raise ValueError(
                "y0 has labels, but solve_ivp reads it by position too; pass a list "
                f"in the order {self._run.names}, or use gl.solve."
            )
        super().__init__(fun, t0, y, t_bound, vectorized)
        # Without events, nothing can end the run before its steps are spent.
        if self._by_solve_ivp and maker.f_locals["events"] is None:
            self._steps.require_enough_steps()
        self._publish()

    def _begin(self, t: float, y: ArrayLike, end: float) -> Run:
        """Begin a run from the time `t` and the state `y`, and return it."""
        # An open end is for runs that an event terminates.
        span = (t, np.inf) if end == np.inf else time_span((t, end))
        self._run = Run(self._scheme, self._system, y, span, self._breakpoints)
        self._steps = AdaptiveSteps(self._run, self._control)
        return self._run

    def _publish(self) -> None:
        """Show the run in SciPy's attributes, and note what they were set to."""
        self.t, self.y = float(self._run.t), self._run.y.copy()
        self.nfev, self.nlu = self._run.nfev, self._run.nlu
        self._published = self.t, self.t_bound, self.y.tobytes()
        # solve_ivp hands this very array to the events, and then reports it.
        self.y.setflags(write=not self._by_solve_ivp)

    def _step_impl(self) -> tuple[bool, str | None]:
        # Whoever steps a solver by hand may give a dose or move the end in between.
        if self._published != (self.t, self.t_bound, np.asarray(self.y).tobytes()):
            self._control = self._control._replace(first_step=self._steps.dt or None)
            run = self._begin(float(self.t), self.y, self.t_bound)
            run.nfev, run.nlu = self.nfev, self.nlu
        self._y_old = self._run.y
        with np.errstate(all="ignore"):
            moved = self._steps.advance()
        self._publish()
        doubt = self.t == self.t_bound and self._steps.doubt()
        if doubt:
            _warn(doubt, StepSizeWarning)
        return moved, None if moved else self._run.failure

    def _dense_output_impl(self) -> DenseOutput:
        return _Segment(self.t_old, self._y_old, self.t, self._run.y)


class BBKS2(_Solver):
    """Adaptive BBKS2(α) for any ``fun(t, y)``.

    The options are `alpha`, and `rtol`, `atol`, `breakpoints`, `first_step`,
    `max_step` and `max_steps` as in `geco_lib.solve`. The span may end at infinity
    if an event is terminal. Such a span gets no search for smooth pulses, so a step
    may pass over a narrow one; pass its time in `breakpoints`, or a `max_step`.

    Examples
    --------
    >>> from scipy.integrate import solve_ivp
    >>> run = solve_ivp(lambda t, y: -y, (0, 1), [1], gl.ivp.BBKS2)
    >>> run.y[:, -1].round(2)
    array([0.37])
    """

    def __init__(
        self,
        fun: schemes.SystemLike,
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        vectorized: bool = False,
        *,
        alpha: float = 1.0,
        **options: Any,
    ) -> None:
        self._scheme = schemes.BBKS2(alpha)
        super().__init__(fun, t0, y0, t_bound, vectorized, **options)


class GeCo2(_Solver):
    """Adaptive GeCo2, where ``fun`` is a `LinearSystem` or a `ReactionSystem`.

    The options are those of `geco_lib.ivp.BBKS2`, less `alpha`. Any ``args`` are the
    values of the system's parameters, in their order.

    Examples
    --------
    >>> from scipy.integrate import solve_ivp
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> solve_ivp(swap, (0, 1), [3, 1], gl.ivp.GeCo2).y[:, -1].round(1)
    array([2.1, 1.9])
    """

    _scheme = schemes.GeCo2()


class MPRK22(_Solver):
    """Adaptive MPRK22, for a stiff `LinearSystem` or `ReactionSystem`.

    The options and ``args`` are those of `geco_lib.ivp.GeCo2`.

    Examples
    --------
    >>> from scipy.integrate import solve_ivp
    >>> stiff = gl.problems.robertson().system
    >>> run = solve_ivp(stiff, (0, 40), [1, 0, 0], gl.ivp.MPRK22)
    >>> run.y[:, -1].round(1)
    array([0.7, 0. , 0.3])
    """

    _scheme = schemes.MPRK22()


class _Segment(DenseOutput):
    def __init__(self, t_old: float, y_old: Array, t: float, y: Array) -> None:
        super().__init__(t_old, t)
        self._ends = y_old, y

    def _call_impl(self, t: Array) -> Array:
        y_old, y = (end[:, None] if t.ndim else end for end in self._ends)
        return interpolate(t, self.t_old, self.t, y_old, y)


def _caller(*packages: str) -> tuple[FrameType, int]:
    """Return the nearest caller outside `packages`, and its stack level for ours."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(packages):
        frame, level = frame.f_back, level + 1
    return frame, level


def _warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however many calls lie between it and here."""
    warnings.warn(message, category, stacklevel=_caller(__name__, "scipy.")[1])


def _system_in(fun: schemes.SystemLike) -> System | None:
    """Return the system that `fun` is, or that `solve_ivp` wrapped to pass `args`."""
    system: object = fun
    args = ()
    if inspect.isfunction(fun) and fun.__module__ == solve_ivp.__module__:
        # SciPy's wrapper has the function as a default, and `args` in its closure.
        (system,) = fun.__defaults__ or (None,)
        args = inspect.getclosurevars(fun).nonlocals["args"]
    if isinstance(system, ReactionSystem) and len(args):
        return system.with_args(args)
    if isinstance(system, System) and len(args):
        raise TypeError("args has values but a LinearSystem takes none; leave it out.")
    return system if isinstance(system, System) else None
