"""The one difference quotient, for a function that has no formula to differentiate."""

from collections.abc import Callable

from ._checks import Array, PerCell


def difference_quotient(
    f: Callable[[Array], Array], y: Array, value: Array, i: int, nudge: PerCell
) -> Array:
    """Return ∂f/∂y_i by a one-sided difference, where `value` is `f(y)`."""
    nudged = y.copy()
    nudged[i] += nudge
    return (f(nudged) - value) / nudge
