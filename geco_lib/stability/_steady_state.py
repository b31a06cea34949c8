"""Find the steady state that belongs to a start.

SciPy's stiff solvers follow the solution until it is near rest, and Newton's method
refines that state. If it is unstable, the solution is pushed on and followed further.
`_round_off` then makes sure that the state does not rest by round-off alone.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import scipy.linalg
import sympy as sp
from numpy.typing import ArrayLike

from .._checks import EPS, Array, PerCell
from .._hypotheses import imbalance_at, one_state, require_autonomous
from ..systems import System, left_null_space
from ._round_off import (
    BALANCED,
    BLOWN_UP,
    NOISE,
    TINY,
    VANISHED,
    finite,
    follow_slowly,
    least_imbalance,
    refuse_hidden_growth,
    unbounded,
)

# Whichever of these two limits is reached, the call warns or raises.
_MOST_STEPS = 8000  # They take about a second, and follow dozens of oscillations.
_MOST_DEPARTURES = 8  # A solution that passes more unstable states is going round.

_QUIET = 1e-3  # A path that moves by less than this share of its peak is near rest.
_PATH_ERROR = 1e-7  # The path's relative error: a hundred times its solver's rtol.
_ERROR_PER_DRIFT = 10  # A species may be off by so many times the invariants' drift.
_CHECK_SPACING = 3  # Newton's method is costly, so t grows so much between two tries.
_CLOSE = 1e-5  # Over this share of the state, a smooth rate moves far less than a jump.
_PUSH = 1e-4  # A relative offset that the solver sees even at its eased tolerance.
_SINGULAR = 1e-14  # A smaller singular value of a scaled matrix is mere round-off.
# The error of an eigenvalue, in units of the matrix's own round-off: once each column
# has the size 1, and for any matrix that is not symmetric.
_SCALED_ERROR = 200
_EIGENVALUE_ERROR = 1e3
_ITERATIONS = 5, 80  # Newton needs few at a simple root, and many where f' is singular.

# After this many steps the tolerance is eased, since round-off in f or a long
# oscillation is holding the solver back.
_CAREFUL_STEPS = 3000
_CAREFUL_RTOL = 1e-9
_EASED_RTOL = 1e-6
# atol is this share of the least amount in the start, but not so small that a start
# of 1e-300 would cost thousands of steps.
_ATOL_SHARE = 1e-12
_LEAST_ATOL = 1e-40
_UNDERSHOOT = 1e3  # So many times atol below 0 is more than the solver's own error.
_FOR_EVER = 1e60  # No model has time scales so far apart.

# Damping is tested at amplitudes down to 4 % of the present one, below which f is about
# linear. Each test takes enough steps for a few turns.
_AMPLITUDES = 0.75 ** np.arange(12)
_TEST_STEPS = 600
_LEAST_DAMPING = 1e-6  # A smaller loss of amplitude in one turn cannot be measured.
# A turn must show this share of the linear damping. Near a limit cycle it shows less.
_DAMPING_SHARE = 0.25
_FITTED_ANGLE = 2.5 * np.pi  # one turn, and a quarter more to steady the spline


def steady_state(system: System, y0: ArrayLike) -> Array:
    """Return the steady state that the solution from `y0` reaches.

    The solution is followed until it settles, and Newton's method refines the end
    point, keeping the invariants of `y0`. An unstable state that the solution only
    passes does not count, however close it comes. A slow process always counts: a
    source too small to show beside a fast exchange still makes the solution grow.

    Raises
    ------
    ValueError
        If the solution grows for ever, is held where a rate jumps, or does not settle.

    Warns
    -----
    RuntimeWarning
        If the solution keeps oscillating. The result is then the steady state that
        Newton's method finds from its mean, which the model may never reach.

    Examples
    --------
    >>> exchange = gl.LinearSystem([[-1, 2], [1, -2]])
    >>> gl.steady_state(exchange, [3, 0]).round(12)
    array([2., 1.])
    """
    require_autonomous(system)
    y0 = one_state(system, y0, "y0").copy()
    with np.errstate(all="ignore"):
        found, oscillates = _search(system, y0)
        refuse_hidden_growth(system, found)
    if oscillates:
        warnings.warn(
            "The solution from y0 keeps oscillating for as long as it was followed. "
            "This is the steady state that it goes round, which the model may never "
            "reach; gl.stability_report says whether it attracts.",
            RuntimeWarning,
            stacklevel=2,
        )
    return found


def _search(system: System, y0: Array) -> tuple[Array, bool]:
    """Follow the solution past any unstable states. Also say whether it oscillates."""
    y = peak = start = y0
    inflow = np.zeros_like(y0)
    oscillates = False
    found = _without_a_path(system, y0)
    for _ in range(_MOST_DEPARTURES):
        if found is not None:
            found = follow_slowly(system, found, np.maximum(peak, found))
            if found is None:
                break
            stays = oscillates or found is y0
            onward = None if stays else _departure(system, found, y, peak)
            if onward is None:
                return found, oscillates
            # A species that invades may become rare again, and fall below the solver's
            # tolerance. A tiny inflow keeps it above that.
            start = onward
            inflow = TINY * np.maximum(system.slope(0.0, start), 0) * (found == 0)
        y, peak, found, oscillates = _follow(system, y0, start, inflow, peak)
        if found is None:
            break
    raise ValueError(
        "No steady state was found from y0: the solution does not settle. "
        f"{_jump_at(system, y)}Look at it with gl.solve, and start nearer to the state "
        "that you expect."
    )


def _without_a_path(system: System, y0: Array) -> Array | None:
    """Return a steady state that can be found without following the solution."""
    if not system.slope(0.0, y0).any():
        return y0
    if system.is_linear and _has_one_limit(system, y0):  # Then any guess will do.
        level = np.full_like(y0, y0.max())
        found = _refine(system, level, y0, level)
        if found is not None:
            return found
    # An implicit step can turn a growing part round, so judge a start near rest first.
    if imbalance_at(system, y0) < TINY:
        return _refine(system, y0, y0, y0, within=TINY * y0)
    return None


def _has_one_limit(system: System, y0: Array) -> bool:
    """Return whether a linear system has no growth, and no hidden invariant."""
    A = system.linearise(y0)
    # Scaling its columns does not change whether a Metzler matrix is stable.
    sizes = np.abs(A).max(axis=0)
    growth = np.linalg.eigvals(A / np.where(sizes > 0, sizes, 1)).real.max()
    explained = len(left_null_space(A, system.epsilon)) == len(system.invariants)
    return explained and growth < _SCALED_ERROR * system.epsilon


def _follow(
    system: System, y0: Array, start: Array, inflow: Array, peak: Array
) -> tuple[Array, Array, Array | None, bool]:
    """Return the solution's end, its peak, its steady state, and if it oscillates."""
    N = system.invariants
    times = [0.0]
    states = [start]
    y = last_checked = recent_peak = start
    first_size = start  # each species' amount when it was first seen to be present
    next_check = 1.0
    for t, y in _settling_path(system, start, _MOST_STEPS, inflow):
        times.append(t)
        states.append(y)
        peak = np.maximum(peak, y)
        recent_peak = np.maximum(recent_peak, y)
        if t < next_check:
            continue
        if (abs(y - last_checked) <= _QUIET * recent_peak).all():
            # The drift of the invariants shows if round-off has added to the error.
            drift = np.fmax.reduce(abs(N @ (y - y0)) / (abs(N) @ (y + y0)), initial=0)
            error = min(_PATH_ERROR + _ERROR_PER_DRIFT * drift, _QUIET) * recent_peak
            found = _refine(system, y, y0, peak, within=error)
            if found is not None:
                return y, peak, found, False
        next_check = _CHECK_SPACING * t
        last_checked = y
        first_size = np.where(first_size > 0, first_size, y)

    # The solution has stalled in round-off near rest, or it grows, or it oscillates.
    found = _refine(system, y, y0, peak, within=_QUIET * y + _PATH_ERROR * peak)
    if found is not None:
        eigenvalues = np.linalg.eigvals(finite(system.linearise(found)))
        turning = abs(eigenvalues.imag) > NOISE * abs(eigenvalues).max()
        undamped = eigenvalues.real > -NOISE * abs(eigenvalues)
        return y, peak, found, (turning & undamped).any()
    halfway = states[len(states) // 2]
    growing = (y == peak) & (TINY * y > first_size) & (y > (1 + _QUIET) * halfway)
    if growing.any():
        raise unbounded(system.names[(growing * y).argmax()])
    if len(states) > _MOST_STEPS:
        late = slice(_MOST_STEPS // 2, None)  # By then the transients have gone.
        mean = np.average(states[late], axis=0, weights=np.gradient(times[late]))
        found = _centre(system, np.where(mean > NOISE * peak, mean, 0), y0, peak)
    return y, peak, found, found is not None and not _spirals_in(system, found, y)


def _centre(system: System, mean: Array, y0: Array, peak: Array) -> Array | None:
    """Return the steady state inside an oscillation, with all its species present."""
    N = system.invariants
    present = mean > 0
    turnover = abs(system.network.S) @ system.flux(0.0, mean)

    # Newton's method on f itself is drawn to the states with an empty species. The
    # growth rates f / y have no such roots, and logarithms keep y positive.
    def defect(logs: Array) -> Array:
        y = mean * np.exp(logs)
        growth = system.slope(0.0, y) * np.exp(-logs) / turnover
        return np.nan_to_num([*growth * present, *N @ (y - y0) / (abs(N) @ peak)])

    logs = scipy.optimize.least_squares(defect, np.zeros_like(mean)).x
    found = _refine(system, mean * np.exp(logs), y0, peak)
    return None if found is None or (found < TINY * mean).any() else found


def _departure(system: System, found: Array, y: Array, peak: Array) -> Array | None:
    """Return a later state of a solution that is at `y` and will leave `found`.

    Close to an unstable state the growing part of the solution is below any solver's
    tolerance. Species that were never present cannot grow, and are left out.
    """
    peak = peak * _takes_part(system)
    present = peak > 0
    noise = _EIGENVALUE_ERROR * system.epsilon
    # In these units each species is of size 1, if it is not below round-off of others.
    scale = np.where(found > 0, found, np.maximum(peak, EPS * peak.max()))[present]
    J = finite(system.linearise(found))[np.ix_(present, present)]
    J *= scale / scale[:, None]
    eigenvalues, left, right = scipy.linalg.eig(J, left=True)
    offset = (y - found)[present] / scale
    empty = found[present] == 0
    for k in np.flatnonzero(eigenvalues.real > noise * abs(eigenvalues).max(initial=0)):
        mode = right[:, k]
        weights = left[:, k].conj()
        if np.abs(mode[empty]).max(initial=0) > NOISE:
            # A species that was present never reaches 0 exactly, so it grows again.
            push = NOISE * mode / mode[empty][np.abs(mode[empty]).argmax()]
        elif abs(weights @ offset) > noise:  # Go on along the mode, on the same side.
            push = mode * (weights @ offset) / (weights @ mode)
            push *= _PUSH / np.abs(push).max()
        else:  # The solution arrives along the stable directions, as by symmetry.
            continue
        onward = found.copy()
        onward[present] += scale * push.real
        return np.maximum(onward, 0)
    return None


def _refine(
    system: System, guess: Array, y0: Array, peak: Array, within: PerCell = np.inf
) -> Array | None:
    """Solve f = 0 for y >= 0 with the invariants of `y0`, `within` reach of a guess."""
    N = system.invariants
    tolerance = least_imbalance(system)
    y = guess
    for iterations in _ITERATIONS:
        y = _newton(system, y, y0, peak, iterations)
        # Newton's method only approaches a species' limit of 0, so that is tried too.
        emptied = np.where(y > VANISHED * peak, y, 0)
        for found in y, _newton(system, emptied, y0, peak, iterations):
            conserved = np.abs(N @ (found - y0)) <= tolerance * (abs(N) @ (found + y0))
            if imbalance_at(system, found) < tolerance and conserved.all():
                return found if (abs(found - guess) <= within).all() else None
    return None


def _newton(system: System, y: Array, y0: Array, peak: Array, iterations: int) -> Array:
    """Apply Newton's method to the species that are present."""
    N = system.invariants
    scale = np.where(y > 0, peak, 0)
    for _ in range(iterations):
        matrix = np.vstack([finite(system.linearise(y)), N]) * scale
        defect = np.concatenate([system.slope(0.0, y), N @ (y - y0)])
        if not (np.isfinite(defect).all() and np.isfinite(matrix).all()):
            break
        # With each row of size 1, a slow process counts as much as a fast one, and
        # only singular values of mere round-off are dropped.
        norms = np.abs(matrix).max(axis=1)
        norms[norms == 0] = np.inf
        scaled = matrix / norms[:, None], -defect / norms, _SINGULAR
        change = scale * scipy.linalg.lstsq(*scaled, lapack_driver="gelsy")[0]
        y = np.maximum(y + change, 0)
        # At a multiple root the imbalance is as large as the next relative change.
        if (np.abs(change) <= BALANCED * y).all():
            break
    return y


def _jump_at(system: System, y: Array) -> str:
    """Return a sentence that names a rate which jumps at `y`, if there is one."""
    # The species move by different shares, so as to cross a switch at y_i = y_j too.
    shift = y * np.linspace(1, 2, len(y))
    near, far = (
        abs(system.flux(0.0, y + h * shift) - system.flux(0.0, y - h * shift))
        for h in (_CLOSE, _QUIET)
    )
    jumps = near > far / 2
    if not jumps.any():
        return ""
    _, rates = system.formulas(sp.Matrix([*map(sp.Symbol, system.names)]), sp.S.Zero)
    return f"It is held at y = {y}, where the rate {rates[jumps.argmax()]} switches. "


def _takes_part(system: System) -> Array:
    """Return 1 for each species that some reaction changes, and 0 for the idle ones."""
    return np.sign(abs(system.network.S).sum(axis=1))


def _settling_path(
    system: System, y0: Array, most_steps: int, inflow: PerCell = 0.0
) -> Iterator[tuple[float, Array]]:
    """Yield the solution of y' = f(y) + inflow, step by step, until it blows up.

    Time is in units of the fastest time scale at `y0`.
    """
    speeds = np.abs(system.slope(0.0, y0))
    rate = np.abs(finite(system.linearise(y0))).max()
    # An empty species is measured by what it gains in the fastest time scale.
    sizes = np.where(y0 > 0, y0, speeds / (rate or 1)) * _takes_part(system)
    amount = sizes.max()
    rate = max(rate, speeds.max() / amount)
    if not np.isfinite(rate):
        return
    smooth = np.ones(len(y0), dtype=bool)  # Whether f has a slope at 0, so far as seen.

    # The solver may undershoot 0 by its tolerance. The rates never see such a state:
    # f is continued by reflection, which keeps its slope.
    def f(t: float, u: Array) -> Array:
        y = amount * np.maximum(u, 0)
        slope = system.slope(t, y)
        below = (u < 0) & smooth
        if below.any():
            slope = 2 * slope - system.slope(t, y - amount * u * below)
        return (slope + inflow) / (amount * rate)

    def jacobian(t: float, u: Array) -> Array:
        J = system.linearise(amount * np.maximum(u, 0)) / rate
        smooth[~np.isfinite(J).all(axis=0)] = False
        return finite(J)

    atol = max(_ATOL_SHARE * sizes[sizes > 0].min() / amount, _LEAST_ATOL)
    options = {"t_bound": _FOR_EVER, "jac": jacobian, "atol": atol}
    solver = scipy.integrate.LSODA(f, 0, y0 / amount, rtol=_CAREFUL_RTOL, **options)
    t = 0.0  # the time at which this solver took over
    for steps in range(1, most_steps + 1):
        # A failure shows in the status, and BDF shortens a step that is singular.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
            solver.step()
        if not solver.y.max() < BLOWN_UP:
            return
        yield t + solver.t, amount * np.maximum(solver.y, 0)
        failed = solver.status == "failed"
        if solver.status == "finished" or (
            failed and isinstance(solver, scipy.integrate.BDF)
        ):
            return
        if failed or steps == _CAREFUL_STEPS or solver.y.min() <= -_UNDERSHOOT * atol:
            # BDF is slower than LSODA, but it fails less often.
            method = scipy.integrate.BDF if failed else type(solver)
            rtol = _CAREFUL_RTOL if steps < _CAREFUL_STEPS else _EASED_RTOL
            t += solver.t
            # A negative amount would grow with its species, so it is made positive.
            solver = method(f, 0, abs(solver.y), rtol=rtol, **options)


def _spirals_in(system: System, centre: Array, y: Array) -> bool:
    """Return whether an oscillation through `y` dies away, however slowly.

    A limit cycle may surround a centre that attracts. So one turn is followed at each
    of a range of amplitudes, and each must shrink about as the linearisation does.
    """
    J = finite(system.linearise(centre))
    eigenvalues, left = scipy.linalg.eig(J, left=True, right=False)
    turning = np.flatnonzero(eigenvalues.imag > NOISE * abs(eigenvalues).max())
    if not turning.size:
        return False
    slowest = turning[eigenvalues.real[turning].argmax()]
    per_turn = 2 * np.pi * eigenvalues[slowest].real / eigenvalues[slowest].imag
    if per_turn > -_LEAST_DAMPING:
        return False
    for share in _AMPLITUDES:
        path = _settling_path(system, centre + share * (y - centre), _TEST_STEPS)
        states = np.array([state for _, state in path])
        mode = (states - centre) @ left[:, slowest].conj()
        # The slowest mode is a complex number that circles 0, lately in one direction.
        phase = np.unwrap(np.angle(mode))
        last = phase > phase[-1] - _FITTED_ANGLE
        if last.all() or (np.diff(phase[last]) <= 0).any():
            return False
        size = scipy.interpolate.CubicSpline(phase[last], np.log(abs(mode[last])))
        if size(phase[-1]) - size(phase[-1] - 2 * np.pi) > _DAMPING_SHARE * per_turn:
            return False
    return True
