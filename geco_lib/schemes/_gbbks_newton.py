"""A quick way to the factor of a gBBKS stage, for all but the hardest steps.

With a_m = -d_m / x_m and ρ = ∏ x_m / σ_m over the falling species, the equation of
`core.root` reads p^(1/r) = ρ ∏ (1 - a_m p). A few Newton steps usually solve it, 15
times sooner than the core does. Their result is accepted only if they converged and
x + p d loses no digits. All other cells go to the core, which is safe at any scale.
"""

import math

import numpy as np

from .._checks import Array, PerCell
from ..core import root
from ..core.root import SETTLED
from ..core.steps import LEAST_SHARE

_NEWTON_STEPS = 8  # where they converge at all, five are nearly always enough


def solve_stage(y: Array, d: Array, sigma: Array, r: PerCell) -> tuple[Array, PerCell]:
    """Return y + p d and p."""
    if y.ndim == 1:
        p = _newton_one(y.tolist(), d.tolist(), sigma.tolist(), float(r))
        return (y + p * d, p) if p else root.solve_stage(y, d, sigma, r)
    factors, accepted = _newton_many(y, d, sigma, r)
    y_new = factors * d
    y_new += y
    if not accepted.all():
        hard = np.flatnonzero(~accepted)
        y_new[:, hard], factors[hard] = root.solve_stage(
            y[:, hard], d[:, hard], sigma[:, hard], r[hard] if np.ndim(r) else r
        )
    return y_new, factors


def _newton_one(
    y: list[float], d: list[float], sigma: list[float], r: float
) -> float | None:
    """Newton's method for one state. At this size floats are faster than arrays."""
    try:
        a = []
        rho = 1.0
        for y_m, d_m, sigma_m in zip(y, d, sigma, strict=True):
            if d_m < 0:
                a.append(-d_m / y_m)
                rho *= y_m / sigma_m
        p = 1 / (1 / rho + sum(a))
        for _ in range(_NEWTON_STEPS):
            product = rho
            decline = 0.0
            for a_m in a:
                share = 1 - a_m * p
                product *= share
                decline += a_m / share
            product = math.pow(product, r)
            correction = (product - p) / (1 + r * product * decline)
            p += correction
            if abs(correction) < SETTLED * p:
                return p if p * max(a, default=0) <= 1 - LEAST_SHARE else None
    except (ArithmeticError, ValueError):  # an empty species, or p out of range
        pass
    return None


def _newton_many(y: Array, d: Array, sigma: Array, r: PerCell) -> tuple[Array, PerCell]:
    """Newton's method for all cells at once. Return p, and where it is accepted."""
    # Two work arrays are reused throughout: fresh ones cost more than the arithmetic.
    a = d / y
    work = np.zeros_like(y)
    np.fmax(np.negative(a, out=a), work, out=a)  # 0 unless the species is falling
    rho: PerCell = 1.0
    if sigma is not y:
        np.putmask(np.divide(y, sigma, out=work), d >= 0, 1.0)
        rho = work.prod(axis=0)
    # Start from the product expanded to p², which is exact for two falling species.
    total = a.sum(axis=0)
    pairs = total * total - np.square(a, out=work).sum(axis=0)
    b = 1 / rho + total
    p = 2 / (b + np.sqrt(np.abs(b * b - 2 * pairs)))
    r_is_one = isinstance(r, float) and r == 1
    for _ in range(_NEWTON_STEPS):
        shares = np.subtract(1, np.multiply(a, p, out=work), out=work)
        product = rho * shares.prod(axis=0)
        decline = np.divide(a, shares, out=work).sum(axis=0)
        if not r_is_one:
            product = product**r
            decline = r * decline
        correction = (product - p) / (1 + product * decline)
        p += correction
        excess = np.abs(correction) - SETTLED * p
        if np.fmax.reduce(excess) < 0:
            break
    return p, (excess < 0) & (p * a.max(axis=0) <= 1 - LEAST_SHARE)
