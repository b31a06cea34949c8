"""Positive, conservative ODE integrators (GeCo and gBBKS) and their stability.

A companion to Izgin, Martiradonna, Kopecz and Meister, *On the Dynamics of First and
Second Order GeCo and gBBKS Schemes*, arXiv:2301.10658, independent of its authors.
"""

import importlib as _importlib
import typing as _typing

from . import integrate, problems, saved, schemes, stability, symbolic, systems
from .integrate import *  # noqa: F403
from .schemes import *  # noqa: F403
from .stability import *  # noqa: F403
from .symbolic import jacobian, stability_function
from .systems import LinearSystem, ReactionSystem, System

__version__ = "0.4.0"

__all__ = ["LinearSystem", "ReactionSystem", "System", "jacobian", "stability_function"]
__all__ += ["ivp", "problems", "symbolic"]
__all__ += integrate.__all__
__all__ += schemes.__all__
__all__ += stability.__all__

saved.pickle_by_name(
    [LinearSystem, ReactionSystem, systems.Network, problems.Problem]
    + [integrate.Solution, stability.StabilityLimit, stability.StabilityReport]
    + [getattr(schemes, name) for name in schemes.__all__]
)

# `ivp` needs scipy.integrate, which would make every import a third slower.
if _typing.TYPE_CHECKING:
    from . import ivp
else:

    def __getattr__(name: str) -> object:
        if name == "ivp":
            return _importlib.import_module(".ivp", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
