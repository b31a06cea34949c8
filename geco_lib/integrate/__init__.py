"""Runs of many steps.

`_solve` checks the arguments and makes a `Run` (`_run`), which holds the present time
and state. `_fixed` or `_adaptive` takes the steps, and `_output` stores the result.
`_tolerance` measures the error of an adaptive step. Both kinds of step use `_pulses`
to find short pulses in a forcing, and `_causes` to explain a failure.
"""

from ._adaptive import MAX_STEPS, AdaptiveSteps, Control
from ._causes import StepSizeWarning
from ._output import Solution, interpolate
from ._run import Run
from ._solve import orbit, solve
from ._tolerance import ATOL, RTOL

__all__ = ["Solution", "StepSizeWarning", "orbit", "solve"]
