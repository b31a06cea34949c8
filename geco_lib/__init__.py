"""Positive, conservative ODE integrators (GeCo and gBBKS) and their stability.

A companion to Izgin, Martiradonna, Kopecz and Meister, *On the Dynamics of First and
Second Order GeCo and gBBKS Schemes*, arXiv:2301.10658, independent of its authors.
"""

from . import integrate, ivp, problems, schemes, stability, symbolic
from .integrate import *  # noqa: F403
from .schemes import *  # noqa: F403
from .stability import *  # noqa: F403
from .symbolic import jacobian, stability_function
from .systems import LinearSystem, ReactionSystem, System

__version__ = "0.3.0"

__all__ = ["LinearSystem", "ReactionSystem", "System", "jacobian", "stability_function"]
__all__ += ["ivp", "problems", "symbolic"]
__all__ += integrate.__all__
__all__ += schemes.__all__
__all__ += stability.__all__
