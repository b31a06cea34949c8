"""Steady states, and the step sizes at which a scheme keeps them stable."""

from ..symbolic import numerical_jacobian
from ._critical import Linearisation, critical_step
from ._report import StabilityLimit, StabilityReport, stability_report
from ._steady_state import steady_state

__all__ = [
    "StabilityLimit",
    "StabilityReport",
    "critical_step",
    "numerical_jacobian",
    "stability_report",
    "steady_state",
]
