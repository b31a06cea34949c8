"""The one scalar equation behind an implicit gBBKS stage.

The stage is y = x + p d. Put that into the factor, and only p is unknown:

    p^(1/r) = ∏ (x_m + p d_m) / σ_m,   over the falling species, those with d_m < 0.

Let p_max be the p that would empty the first of them. From p = 0 to p_max the left side
rises from 0, and the right side falls to 0. So they meet exactly once, with y positive.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit

from .phi import TINY, PerCell

__all__ = ["SETTLED", "Array", "solve_stage"]

Array: TypeAlias = NDArray[np.float64]

SETTLED = 1e-9  # Newton's next correction, this one squared, would be below round-off
_NEWTON_STEPS = 20  # it needs about five; after these, bisection alone is surer
_BISECTIONS = 100  # enough to settle from any bracket up to 1e20 wide


def solve_stage(x: Array, d: Array, sigma: Array, r: PerCell) -> tuple[Array, PerCell]:
    """Return y = x + p d and p, to full relative accuracy at any step size.

    In a long step the root is so near p_max that x + p d would cancel to nothing. So
    the unknown is v, with p = p_max expit(v). The scarcest species keeps the share
    expit(-v), and both are resolved however small they are.
    """
    falling = d < 0
    to_empty = np.where(falling, np.minimum(x / -d, 1 / TINY), np.inf)
    p_max = to_empty.min(axis=0)
    # Nothing is to be solved if no species falls (p = 1), or an empty one does (p = 0).
    implicit = (p_max > 0) & (p_max < np.inf)

    # Species m keeps the share (1 - b_m) + b_m expit(-v), a sum of positive terms.
    b = p_max / to_empty
    log_b, log_rest = np.log(b), np.log1p(-b)
    ratios = np.fmax(np.fmin(x / sigma, 1 / TINY), TINY)  # σ may have underflowed
    constant = np.log(p_max) / r - np.log(ratios, where=falling, out=0 * x).sum(axis=0)

    def logarithm_of_equation(v: Array) -> tuple[Array, Array]:
        log_moving = log_b + log_expit(-v)
        log_share = np.logaddexp(log_rest, log_moving)
        residual = log_expit(v) / r + constant - log_share.sum(axis=0)
        slope = expit(-v) / r + expit(v) * np.exp(log_moving - log_share).sum(axis=0)
        return np.where(implicit, residual, 0), np.where(implicit, slope, 1)

    v = _zero(logarithm_of_equation, 0 * implicit, least_slope=np.minimum(1, 1 / r))
    p = np.where(implicit, p_max * expit(v), p_max > 0)[()]
    return np.where(falling & implicit, x * (1 - b + b * expit(-v)), x + p * d), p


def _zero(
    function: Callable[[Array], tuple[Array, Array]], v: Array, least_slope: PerCell
) -> Array:
    """Return the zero of a rising function, by Newton's method inside a bracket."""
    residual, slope = function(v)
    reach = np.abs(residual) / least_slope + 1  # the zero cannot be farther from v
    low, high = v - reach, v + reach
    for k in range(_NEWTON_STEPS + _BISECTIONS):
        newton = v - residual / slope
        settled = np.abs(newton - v) < SETTLED
        if settled.all():
            break
        low, high = np.where(residual < 0, v, low), np.where(residual > 0, v, high)
        inside = (low < newton) & (newton < high) & (k < _NEWTON_STEPS)
        v = np.where(settled | inside, newton, (low + high) / 2)
        residual, slope = function(v)
    return np.where(settled, newton, v)
