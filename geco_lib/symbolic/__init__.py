"""The schemes' defining equations in SymPy, and what follows by differentiation."""

from ..equations import Model, phi
from ._jacobian import jacobian, numerical_jacobian, smooth_at_empty
from ._kinks import warn_of_kinks
from ._linearised import LinearisedStep
from ._stability_function import (
    candidate,
    change_per_step,
    describes,
    stability_function,
)
from ._stages import Stage, stages

__all__ = ["Model", "Stage", "jacobian", "phi", "stability_function", "stages"]
