"""Check a run's arguments, drive its steps, and assemble the result."""

import sys
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..schemes import Scheme, SystemLike, require_finite
from ..systems import StepFailure
from ._adaptive import MAX_STEPS, AdaptiveSteps, Control
from ._causes import StepSizeWarning
from ._fixed import FixedSteps
from ._output import AtTimes, EveryStep, Solution, draw_progress, rows_allowed
from ._run import Run
from ._tolerance import ATOL, RTOL

_MAX_OUTPUT_BYTES = 2**30  # A laptop can spare 1 GiB; more is likely a slip in dt.


def solve(
    system: SystemLike,
    t_span: ArrayLike,
    y0: ArrayLike,
    method: Scheme | str = "BBKS2",
    *,
    dt: float | None = None,
    rtol: ArrayLike = RTOL,
    atol: ArrayLike = ATOL,
    t_eval: ArrayLike | None = None,
    breakpoints: ArrayLike | None = None,
    first_step: float | None = None,
    max_step: float = np.inf,
    max_steps: int = MAX_STEPS,
    max_output_bytes: float = _MAX_OUTPUT_BYTES,
    progress: bool = False,
) -> Solution:
    """Integrate y' = f(t, y) forward in time from a non-negative start.

    Parameters
    ----------
    system : System or callable
        The GeCo and Patankar schemes need a `System`; the others also take a bare
        ``fun(t, y)``. A bare function is not searched for switches or pulses, so the
        steps can miss one wet day in a year; pass `breakpoints` or `max_step`.
    t_span : (t_start, t_end)
    y0 : (N,) array_like, or (N, m) for m independent cells
        A dict, named tuple, Series, DataFrame or DataArray is matched to the species
        by name, here and in `rtol` and `atol`.
    method : Scheme or str
        A scheme, or one of these names in any letter case. Of first order:
        ``GeCo1``, ``BBKS1``, ``MBBKS1``, ``EBBKS1``, ``MPE`` and ``Euler``. Of second
        order: ``GeCo2``, ``BBKS2``, ``MBBKS2``, ``EBBKS2``, ``MPRK22`` and ``Heun``.
    dt : float, optional
        A fixed step; the last one is shortened. With it, `rtol`, `atol`, `first_step`,
        `max_step` and `max_steps` are ignored. A scheme with α > 1 evaluates f at
        t + α dt, which lies beyond the span in the last step, unless you pass
        `breakpoints`. Without `dt` a second-order scheme chooses its own steps, and
        each cell chooses for itself, so a bare function then receives m times.
    rtol, atol : float, or one for each species
        An adaptive step aims at the error ``atol + rtol * abs(y)``. So that small
        units do no harm, the default `atol` is lowered to a thousandth of a species'
        peak so far, as far as about a thousand more steps allow. A small start that
        nothing else feeds, such as the first case of an epidemic, is resolved at any
        cost. So is a small amount that a weak source or a dose brings, if it
        multiplies from the start or from a switch on. Lower `atol` yourself for a
        species that falls below it and must come back, or that begins to multiply
        later, at a rate above about 100 per span.
    t_eval : array_like, optional
        Increasing output times, filled by linear interpolation, which is positive
        and conservative. The default is every step, or, for adaptive steps on
        several cells, the two ends of the span.
    breakpoints : array_like, optional
        Times at which f switches, in any order; those outside the span are ignored.
        The run lands on each and starts afresh, and never evaluates f on the wrong
        side. Adaptive steps do the same unasked at the switches and narrow pulses
        that a system's rates show; a smooth pulse must last a ten-thousandth of the
        span to be found. With `dt`, the steps begin anew at each breakpoint, and
        there are at least two up to the next, or to the end. So any `breakpoints`,
        even an empty list, make a run take at least two steps.
    first_step, max_step : float, optional
        The first adaptive step to try, and the largest. If the system may depend on
        time, the largest is by default a hundredth of the span.
    max_steps : int
        The most adaptive steps to try. A `max_step` that needs more is refused.
    max_output_bytes : float
        A run with more output than this is refused. The default is 1 GiB.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    :class:`~geco_lib.Solution`
        If the run cannot go on, ``success`` is false and the steps so far are kept.
        If your own function raises, or you interrupt the run, they are in the
        exception's ``solution`` attribute. A run that should not be trusted gives one
        :exc:`~geco_lib.StepSizeWarning`.

    Examples
    --------
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> gl.solve(swap, (0, 1), [3, 1], "GeCo2", dt=0.01).y_last.round(3)
    array([2.135, 1.865])

    A dose of 100, given from t = 8 to 9, with adaptive steps:

    >>> def dose(t, y):
    ...     return [100 if 8 <= t < 9 else 0]
    >>> gl.solve(dose, (0, 500), [0], breakpoints=[8, 9]).y_last.round(6)
    array([100.])
    """
    run = Run(method, system, y0, check.time_span(t_span), breakpoints)
    limit = check.positive(max_output_bytes, "max_output_bytes")

    if dt is not None:
        steps: FixedSteps | AdaptiveSteps = FixedSteps(run, check.positive(dt, "dt"))
    else:
        steps = AdaptiveSteps(run, Control(rtol, atol, first_step, max_step, max_steps))
        steps.require_enough_steps()
        if t_eval is None and run.y.ndim == 2:  # The cells share no other times.
            t_eval = np.unique([run.span.start, run.span.stop])
    if t_eval is None:
        output: EveryStep | AtTimes = EveryStep(run, steps.planned + 1, limit)
    else:
        output = AtTimes(run, t_eval, limit)

    shown, doubt = -1, None
    try:
        # The schemes mean x/0 = inf at an empty species, and check their results.
        with np.errstate(all="ignore"):
            for _ in steps:
                output.add(run)
                if progress:
                    shown = draw_progress(run, shown)
            doubt = steps.doubt()
    except StepFailure as error:
        run.failure = f"Stopped at t = {np.min(run.t):.4g}. {error}"
    except BaseException as error:  # Ctrl-C too should keep the steps so far.
        run.failure = f"Interrupted by {error!r}."
        vars(error)["solution"] = _solution(run, *output.result())
        raise
    finally:
        if progress:
            print(file=sys.stderr)
    if doubt:
        warnings.warn(doubt, StepSizeWarning, stacklevel=2)
    return _solution(run, *output.result())


def _solution(run: Run, t: Array, y: Array, factors: Array) -> Solution:
    success, method = run.failure is None, run.scheme.name
    message = run.failure or "Reached the end of the span."
    return Solution(
        t, y, success, message, run.nfev, factors, run.t, run.y, run.names, method
    )


def orbit(
    method: Scheme | str, system: SystemLike, y0: ArrayLike, dt: ArrayLike, steps: int
) -> Array:
    """Return the iterates y⁰, y¹, ... of a scheme's map, from t = 0.

    This is for studying a scheme as a dynamical system, at sound and unsound steps
    alike: unlike `solve` it never warns, and each of m cells may have its own `dt`.
    The result has shape (N, steps + 1), or (N, m, steps + 1), and at most 1 GiB.
    If a step fails, the iterates so far are in the exception's ``orbit`` attribute.

    Examples
    --------
    >>> swap = gl.LinearSystem([[-1, 1], [1, -1]])
    >>> gl.orbit("BBKS1", swap, [3, 1], dt=0.5, steps=2).round(3)
    array([[3.   , 2.25 , 2.025],
           [1.   , 1.75 , 1.975]])
    """
    run = Run(method, system, y0)
    y, dt, steps = run.y, check.step_sizes(dt, run.y), check.count(steps, "steps")
    rows_allowed(y, steps + 1, _MAX_OUTPUT_BYTES, "of 1 GiB; pass fewer steps or cells")
    # The last axis counts the iterates, yet each of them is contiguous in memory.
    iterates = np.moveaxis(np.empty((steps + 1, *y.shape)), 0, -1)
    iterates[..., 0] = y
    with np.errstate(all="ignore"):
        for n in range(steps):
            try:
                y = require_finite(run.scheme.advance(run.system, n * dt, y, dt, 1)[0])
            except BaseException as error:
                vars(error)["orbit"] = iterates[..., : n + 1]
                raise
            iterates[..., n + 1] = y
    return iterates
