"""Runs of many steps.

A `_run` holds what was given and how far it has come. `_solve` moves it on by `_fixed`
or `_adaptive` steps, and `_output` keeps the result. Both kinds of step keep to the
stretches between switches, look for `_pulses`, and explain a failure by `_causes`.
Adaptive steps are judged by `_tolerance`.
"""

from ._adaptive import MAX_STEPS, AdaptiveSteps, Control
from ._causes import StepSizeWarning
from ._output import Solution, interpolate
from ._run import Run
from ._solve import orbit, solve
from ._tolerance import ATOL, RTOL

__all__ = ["Solution", "StepSizeWarning", "orbit", "solve"]
