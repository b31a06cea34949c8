"""The stability region of a scheme, with the scaled eigenvalues of a system."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._checks import Array, number, positive
from ..schemes import Scheme, as_scheme
from ..stability import Linearisation
from ..symbolic import candidate, change_per_step, describes, stability_function
from ..systems import System
from ._style import scheme_style

_GRID_LINES = 200  # on each axis; with these the border looks smooth at a page's width
_SHADE = 0.3  # the opacity of the region, which lets points and other borders show
_MARGIN = 0.25  # around the region, as a share of half the window's height
_FLATTEST = 3  # a window is at most this many times as wide as it is high
_CLOSE = 1e-5  # numbers that agree to the six digits of a report count as equal
_TITLE_DIGITS = range(4, 15)  # of |R|: the fewest that tell it from 1 are shown
_DIGITS = 50  # written out, φ loses as many digits as a small s has leading zeros
# Values of R on the border. They avoid ±1, which R may take only at infinity.
_ON_BORDER = np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12)


def plot_stability_region(
    method: Scheme | str,
    s: float | None = None,
    *,
    system: System | None = None,
    dt: float | None = None,
    y_star: ArrayLike | None = None,
    fill: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Shade the z at which the `stability_function` has modulus below 1.

    The window holds the region and the eigenvalues, or the finite features of an
    unbounded region. If R is not rational in z, it holds Euler's disc instead. Limits
    that `ax` already has are kept: set them before the call to choose the window, and
    call again with the same `ax` to compare schemes.

    Parameters
    ----------
    method : Scheme or str
    s : float, optional
        Δt times the sum of the loss rates. It is needed if R depends on it, as
        GeCo's does, unless `system` and `dt` give it.
    system, dt, y_star : optional
        Mark Δt λ for the nonzero eigenvalues λ of f′(y*). The title gives their
        largest modulus of R, and says "inside", "outside" or "borderline". A linear
        system needs no `y_star`. Where y* has an empty species, this is only a guide.
    fill : bool
        If false, draw only the border.
    ax : Axes, optional
    style : keywords
        A ``color``, ``linestyle`` or ``label`` to replace that of `scheme_style`.

    Raises
    ------
    ValueError
        If the scheme has no stability function, or none that describes its step on
        this system; or if `s` is missing, or is not that of `system` and `dt`.

    Examples
    --------
    >>> from geco_lib.plotting import plot_stability_region
    >>> system = gl.problems.five_by_five().system
    >>> ax = plot_stability_region("GeCo2", system=system, dt=0.3)
    >>> ax = plot_stability_region("Heun", fill=False, ax=ax)
    >>> ax.get_title().endswith("inside")
    True
    """
    scheme = as_scheme(method)
    s = None if s is None else number(s, "s")
    if s is not None and s < 0:
        raise ValueError(f"s = {s:g} is negative; pass dt times the sum of loss rates.")
    points = np.zeros(0)
    if system is not None and dt is not None:
        points, s = _on_system(scheme, s, system, positive(dt, "dt"), y_star)
    elif any(given is not None for given in (system, dt, y_star)):
        raise ValueError("The eigenvalues need both system and dt; pass the two.")
    landmarks = np.concatenate([_border(scheme, s), points, [0]])

    def growth(z: Array) -> Array:
        """Return |R|² - 1, from R - 1 so that a small z keeps its digits."""
        with np.errstate(all="ignore"):  # R may have a pole on the grid
            change = change_per_step(candidate(scheme))(z, np.array(s or 0.0)) + 0 * z
            return 2 * change.real + np.abs(change) ** 2

    look: dict[str, Any] = {**scheme_style(scheme), **style}
    ax = ax or plt.subplots()[1]
    x, y = _frame(ax, landmarks)
    # The cap hides poles from the contouring, and lies far from the level 0.
    height = np.fmin(growth(x + 1j * y[:, None]), 100)
    colours = [look["color"]]
    if fill:
        ax.contourf(x, y, height, [-2, 0], colors=colours, alpha=_SHADE)
    ax.contour(x, y, height, [0], colors=colours, linestyles=[look["linestyle"]])
    ax.plot([], [], **look)  # a contour has no entry in a legend
    if points.size:
        ax.plot(points.real, points.imag, "ko", label=r"$\lambda\Delta t$")
        excess = (growth(points) / np.minimum(np.abs(points), 1)).max()
        side = "inside" if excess < 0 else "outside"
        side = "borderline" if abs(excess) < _CLOSE else side
        largest = np.sqrt(max(1 + growth(points).max(), 0))
        texts = (f"{largest:.{digits}g}" for digits in _TITLE_DIGITS)
        shown = next((text for text in texts if text != "1" or side == "borderline"), 1)
        ax.set_title(f"largest |R| = {shown}, {side}")
    return ax


def _on_system(
    scheme: Scheme, s: float | None, system: System, dt: float, y_star: ArrayLike | None
) -> tuple[Array, float]:
    """Return the system's scaled eigenvalues and its s, if R applies to them."""
    near = Linearisation(system, y_star)
    own_s = dt * near.total_loss
    if s is not None and not np.isclose(s, own_s, rtol=_CLOSE, atol=0):
        raise ValueError(f"s = {s:g}, but system and dt give {own_s:g}; leave s out.")
    scheme.check_at_rest(lambda: near.y_star)
    if not scheme.follows_stability_function(system):
        step = near.step_of(scheme, np.array([dt]))
        if not describes(candidate(scheme), step, [dt]):
            raise ValueError(
                f"{scheme.name} has no stability function on this system, so no "
                "region decides its stability. Use gl.critical_step, which needs none."
            )
    return dt * near.eigenvalues, own_s


def _border(scheme: Scheme, s: float | None) -> Array:
    """Return a few points on each piece of the border |R| = 1, however far or small."""
    z, unknown_s = sp.Dummy("z"), sp.Dummy("s", positive=True)
    R = stability_function(scheme, z, unknown_s if s is None else sp.Rational(s))
    if missing := sorted(symbol.name for symbol in R.free_symbols - {z}):
        names = " and ".join(missing)
        raise ValueError(f"{scheme.name}'s region depends on {names}; give it a value.")
    if not R.is_rational_function(z):
        return np.array([-2, 1j])  # no formula for the border, so use Euler's window
    parts = R.n(_DIGITS).as_numer_denom()
    P, Q = (np.array(sp.Poly(part, z).all_coeffs(), float) for part in parts)
    values = _ON_BORDER
    if len(P) == len(Q) and not np.isclose(abs(P[0]), abs(Q[0])):
        # The border reaches farthest where R is near its value at infinity. This map of
        # the unit circle onto itself crowds further values of R there.
        limit = min(P[0] / Q[0], Q[0] / P[0], key=abs)
        values = np.append(values, (values + limit) / (1 + limit * values))
    return np.concatenate([np.roots(np.polysub(P, w * Q)) for w in values])


def _frame(ax: Axes, landmarks: Array) -> tuple[Array, Array]:
    """Fit any free limits of `ax` to the landmarks, and return the lines of a grid."""
    top = max(landmarks.imag.max(), np.ptp(landmarks.real) / (2 * _FLATTEST)) or 1
    margin = _MARGIN * top
    if ax.get_autoscalex_on():
        left = min(landmarks.real.min(), -top)
        ax.set_xlim(left - margin, landmarks.real.max() + margin)
    if ax.get_autoscaley_on():
        ax.set_ylim(-top - margin, top + margin)
    ax.set(xlabel="Re $z$", ylabel="Im $z$", aspect="equal")
    ax.ticklabel_format(scilimits=(-3, 3))  # longer labels would run into each other
    # With lines through the landmarks, no small piece of the region slips through.
    x = np.union1d(np.linspace(*ax.get_xlim(), _GRID_LINES), landmarks.real)
    y = np.union1d(np.linspace(*ax.get_ylim(), _GRID_LINES), landmarks.imag)
    return x, y
