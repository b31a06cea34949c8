"""The one-step methods, a file for each family."""

from ..core.steps import Step
from ._base import Case, Guarantee, Scheme, SystemLike, as_system, require_finite
from ._gbbks import BBKS1, BBKS2, GBBKS1, GBBKS2
from ._geco import GeCo1, GeCo2
from ._patankar import MPE, MPRK22
from ._presets import EBBKS1, EBBKS2, MBBKS1, MBBKS2, Euler, Heun

# In the order of the rows of a stability report.
__all__ = [  # noqa: RUF022
    "Scheme",
    "GeCo1",
    "GeCo2",
    "GBBKS1",
    "GBBKS2",
    "BBKS1",
    "BBKS2",
    "MBBKS1",
    "MBBKS2",
    "EBBKS1",
    "EBBKS2",
    "MPE",
    "MPRK22",
    "Euler",
    "Heun",
]

NAMED: tuple[Scheme, ...] = tuple(
    kind() for kind in map(globals().__getitem__, __all__[1:]) if not kind.family
)


def as_scheme(method: Scheme | str) -> Scheme:
    """Accept a scheme, or its name in any letter case."""
    if isinstance(method, Scheme):
        return method
    known = ", ".join(scheme.name for scheme in NAMED)
    if not isinstance(method, str):
        raise TypeError(
            f"method = {method!r} is neither a scheme nor a name; pass an instance "
            f"such as gl.BBKS2(), or one of {known}."
        )
    for scheme in NAMED:
        if scheme.name.lower() == method.lower():
            return scheme
    raise ValueError(
        f"method = {method!r} is unknown; pass one of {known}, or an instance such "
        "as gl.GBBKS1(sigma, r)."
    )
