"""Find the steady state that belongs to a start.

SciPy's stiff solvers follow the solution until it is near rest, and Newton's method
refines that state. If it is unstable, the solution is pushed on and followed further.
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

# Whichever of these two limits is reached, the call warns or raises.
_MOST_STEPS = 8000  # They take about a second, and follow dozens of oscillations.
_MOST_DEPARTURES = 8  # A solution that passes more unstable states is going round.

_QUIET = 1e-3  # A path that moves by less than this share of its peak is near rest.
_PATH_ERROR = 1e-7  # The path's relative error: a hundred times its solver's rtol.
_PER_DRIFT = 10  # A species may be off by so many times the drift of the invariants.
_NEXT_LOOK = 3  # Newton's method is dear, so the time grows so much between two tries.
_CLOSE = 1e-5  # Over this share of the state, a smooth rate moves far less than a jump.
_TINY = 1e-6  # A share that is well above that error, yet leaves f linear.
_PUSH = 1e-4  # A relative offset that the solver sees even at its eased tolerance.
_ROUND_OFF = 1e-12  # Newton's method can bring the imbalance below this.
_VANISHED = 1e-13  # A species below this share of its peak is tried as empty.
_SINGULAR = 1e-14  # A smaller singular value of a scaled matrix is mere round-off.
# In units of the matrix's own round-off: the error of a sum over a network's reactions,
# and that of an eigenvalue once each column has the size 1.
_SUM_ERROR, _SCALED_ERROR = 100, 200
_EIGENVALUE_ERROR = 1e3  # in units of round-off, for a matrix that is not symmetric
_ITERATIONS = 5, 80  # Newton needs few at a simple root, and many where f' is singular.
_DIGITS = 1000  # These tell erf(24) from 1, and tanh(1000).

# After this many steps the tolerance is eased, since round-off in f or a long
# oscillation is holding the solver back.
_CAREFUL_STEPS = 3000
_CAREFUL_RTOL, _EASED_RTOL = 1e-9, 1e-6
# atol is this share of the least amount in the start, but not so small that a start
# of 1e-300 would cost thousands of steps.
_ATOL_SHARE, _LEAST_ATOL = 1e-12, 1e-40
_UNDERSHOOT = 1e3  # So many times atol below 0 is more than the solver's own error.
_FOR_EVER, _BLOWN_UP = 1e60, 1e100  # No model has time scales or amounts so far apart.
_NOISE = 1e-9  # A smaller share of a computed rate or vector may be round-off.

# Damping is tested at amplitudes down to 4 % of the present one, below which f is about
# linear. Each test takes enough steps for a few turns.
_AMPLITUDES, _TEST_STEPS = 0.75 ** np.arange(12), 600
_LEAST_DAMPING = 1e-6  # A smaller loss of amplitude in one turn cannot be measured.
_FAIR_SHARE = 0.25  # of the linear damping. Beside a limit cycle, a turn loses less.
_FITTED_ANGLE = 2.5 * np.pi  # one turn, and a quarter more to steady the spline


def steady_state(system: System, y0: ArrayLike) -> Array:
    """Return the steady state that the solution from `y0` reaches.

    The solution is followed until it settles, and Newton's method refines the end
    point, keeping the invariants of `y0`. An unstable state that the solution only
    passes does not count, however close it comes.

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
        if not system.is_linear:
            _refuse_saturation(system, found)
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
    if not system.slope(0.0, y0).any():
        return y0, False
    y, peak, found, oscillates = y0, y0, None, False
    if system.is_linear and _has_one_limit(system, y0):  # Then any guess will do.
        level = np.full_like(y0, y0.max())
        found = _refine(system, level, y0, level)
    if found is not None:
        return found, False
    # An implicit step can turn a growing part round, so judge such a start first.
    if imbalance_at(system, y0) < _TINY:
        found = _refine(system, y0, y0, y0, within=_TINY * y0)
    onward, trickle = y0, np.zeros_like(y0)
    for _ in range(_MOST_DEPARTURES):
        if found is not None:
            later = None if oscillates else _departure(system, found, y, peak)
            if later is None:
                return found, oscillates
            # A trickle keeps an invader in the solver's sight when it is rare again.
            onward = later
            trickle = _TINY * np.maximum(system.slope(0.0, onward), 0) * (found == 0)
        y, peak, found, oscillates = _follow(system, y0, onward, trickle, peak)
        if found is None:
            break
    raise ValueError(
        "No steady state was found from y0: the solution does not settle. "
        f"{_jump_at(system, y)}Look at it with gl.solve, and start nearer to the state "
        "that you expect."
    )


def _has_one_limit(system: System, y0: Array) -> bool:
    """Return whether a linear system has no growth, and no hidden invariant."""
    A = system.linearise(y0)
    # Scaling its columns does not change whether a Metzler matrix is stable.
    sizes = np.abs(A).max(axis=0)
    growth = np.linalg.eigvals(A / np.where(sizes > 0, sizes, 1)).real.max()
    explained = len(left_null_space(A, system.epsilon)) == len(system.invariants)
    return explained and growth < _SCALED_ERROR * system.epsilon


def _follow(
    system: System, y0: Array, start: Array, trickle: Array, peak: Array
) -> tuple[Array, Array, Array | None, bool]:
    """Return the solution's end, its peak, its steady state, and if it oscillates."""
    N, times, states = system.invariants, [0.0], [start]
    y = seen = recent_peak = start
    next_look, size = 1.0, start
    for t, y in _settling_path(system, start, _MOST_STEPS, trickle):
        times.append(t)
        states.append(y)
        peak, recent_peak = np.maximum(peak, y), np.maximum(recent_peak, y)
        if t < next_look:
            continue
        if (abs(y - seen) <= _QUIET * recent_peak).all():
            # The drift of the invariants shows if round-off has added to the error.
            drift = np.fmax.reduce(abs(N @ (y - y0)) / (abs(N) @ (y + y0)), initial=0)
            error = min(_PATH_ERROR + _PER_DRIFT * drift, _QUIET) * recent_peak
            found = _refine(system, y, y0, peak, within=error)
            if found is not None:
                return y, peak, found, False
        next_look, seen, size = _NEXT_LOOK * t, y, np.where(size > 0, size, y)

    # The path has stalled in round-off near rest, or grows, or goes round.
    found = _refine(system, y, y0, peak, within=_QUIET * y + _PATH_ERROR * peak)
    if found is not None:
        rates = np.linalg.eigvals(_finite_jacobian(system, found))
        turning = abs(rates.imag) > _NOISE * abs(rates).max()
        return y, peak, found, (rates.real > -_NOISE * abs(rates))[turning].any()
    halfway = states[len(states) // 2]
    growing = (y == peak) & (_TINY * y > size) & (y > (1 + _QUIET) * halfway)
    if growing.any():
        raise _unbounded(system.names[(growing * y).argmax()])
    if len(states) > _MOST_STEPS:
        late = slice(_MOST_STEPS // 2, None)  # By then the transients have gone.
        mean = np.average(states[late], axis=0, weights=np.gradient(times[late]))
        found = _centre(system, np.where(mean > _NOISE * peak, mean, 0), y0, peak)
    return y, peak, found, found is not None and not _spirals_in(system, found, y)


def _centre(system: System, mean: Array, y0: Array, peak: Array) -> Array | None:
    """Return the steady state inside an oscillation, with all its species present."""
    N, present = system.invariants, mean > 0
    gross = abs(system.network.S) @ system.flux(0.0, mean)

    # Newton's method on f itself is drawn to the states with an empty species. The
    # growth rates f / y have no such roots, and logarithms keep y positive.
    def defect(logs: Array) -> Array:
        y = mean * np.exp(logs)
        growth = system.slope(0.0, y) * np.exp(-logs) / gross
        return np.nan_to_num([*growth * present, *N @ (y - y0) / (abs(N) @ peak)])

    logs = scipy.optimize.least_squares(defect, np.zeros_like(mean)).x
    found = _refine(system, mean * np.exp(logs), y0, peak)
    return None if found is None or (found < _TINY * mean).any() else found


def _departure(system: System, found: Array, y: Array, peak: Array) -> Array | None:
    """Return a later state of a solution that is at `y` and will leave `found`.

    Close to an unstable state the growing part of the solution is below any solver's
    tolerance. Species that were never present cannot grow, and are left out.
    """
    peak = peak * _takes_part(system)
    present, noise = peak > 0, _EIGENVALUE_ERROR * system.epsilon
    # In these units each species is of size 1, if it is not below round-off of others.
    scale = np.where(found > 0, found, np.maximum(peak, EPS * peak.max()))[present]
    J = _finite_jacobian(system, found)[np.ix_(present, present)]
    J *= scale / scale[:, None]
    rates, left, right = scipy.linalg.eig(J, left=True)
    offset, empty = (y - found)[present] / scale, found[present] == 0
    for k in np.flatnonzero(rates.real > noise * np.abs(rates).max(initial=0)):
        mode, weights = right[:, k], left[:, k].conj()
        if np.abs(mode[empty]).max(initial=0) > _NOISE:
            # A species that was present is never quite gone, and it invades.
            push = _NOISE * mode / mode[empty][np.abs(mode[empty]).argmax()]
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
    N, round_off = system.invariants, max(_ROUND_OFF, _SUM_ERROR * system.epsilon)
    y = guess
    for iterations in _ITERATIONS:
        y = _newton(system, y, y0, peak, iterations)
        # Newton's method only approaches a species' limit of 0, so that is tried too.
        emptied = np.where(y > _VANISHED * peak, y, 0)
        for found in y, _newton(system, emptied, y0, peak, iterations):
            conserved = np.abs(N @ (found - y0)) <= round_off * (abs(N) @ (found + y0))
            if imbalance_at(system, found) < round_off and conserved.all():
                return found if (abs(found - guess) <= within).all() else None
    return None


def _newton(system: System, y: Array, y0: Array, peak: Array, iterations: int) -> Array:
    """Apply Newton's method to the species that are present."""
    N, scale = system.invariants, np.where(y > 0, peak, 0)
    for _ in range(iterations):
        matrix = np.vstack([_finite_jacobian(system, y), N]) * scale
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
        if (np.abs(change) <= _NOISE * y).all():  # The next would be round-off.
            break
    return y


def _unbounded(name: str) -> ValueError:
    return ValueError(
        "No steady state is reached from y0: the solution does not settle, and "
        f"{name} grows without bound."
    )


def _refuse_saturation(system: System, y: Array) -> None:
    """Raise if a species rests by round-off alone, as that of y' = 1 - tanh y does."""
    J = abs(_finite_jacobian(system, y))
    gross = abs(system.network.S) @ system.flux(0.0, y)
    for i, own in enumerate(np.diag(y)):
        # Its sink has saturated if f_i is positive without it, and 0 at twice as much.
        flat = _NOISE * system.slope(0.0, y - own)[i]
        # Yet other species may hold it, if it acts on them and they on it.
        held = J[i] @ y > flat and (J @ own > _NOISE * gross + flat).any()
        if held or not abs(system.slope(0.0, y + own)[i]) < flat:
            continue
        # Many digits show whether f_i still falls from twice the amount to four times.
        states = ([sp.Float(x, _DIGITS) for x in y + k * own] for k in (1, 3))
        (S, near), (_, far) = (system.formulas(sp.Matrix(x), sp.S.Zero) for x in states)
        if S.row(i).dot(near - far).is_positive:
            raise _unbounded(system.names[i])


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


def _finite_jacobian(system: System, y: Array) -> Array:
    """Return f'(y), with 0 where a rate such as √y has no finite slope."""
    return np.nan_to_num(system.linearise(y), posinf=0, neginf=0)


def _takes_part(system: System) -> Array:
    """Return 1 for each species that some reaction changes, and 0 for the idle ones."""
    return np.sign(abs(system.network.S).sum(axis=1))


def _settling_path(
    system: System, y0: Array, most_steps: int, source: PerCell = 0.0
) -> Iterator[tuple[float, Array]]:
    """Yield the solution of y' = f(y) + source, step by step, until it blows up.

    Time is in units of the fastest time scale at `y0`.
    """
    speeds = np.abs(system.slope(0.0, y0))
    rate = np.abs(_finite_jacobian(system, y0)).max()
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
        slope, below = system.slope(t, y), (u < 0) & smooth
        if below.any():
            slope = 2 * slope - system.slope(t, y - amount * u * below)
        return (slope + source) / (amount * rate)

    def jacobian(t: float, u: Array) -> Array:
        J = system.linearise(amount * np.maximum(u, 0)) / rate
        smooth[~np.isfinite(J).all(axis=0)] = False
        return np.nan_to_num(J, posinf=0, neginf=0)

    atol = max(_ATOL_SHARE * sizes[sizes > 0].min() / amount, _LEAST_ATOL)
    options = {"t_bound": _FOR_EVER, "jac": jacobian, "atol": atol}
    t, solver = (
        0.0,
        scipy.integrate.LSODA(f, 0, y0 / amount, rtol=_CAREFUL_RTOL, **options),
    )
    for steps in range(1, most_steps + 1):
        with warnings.catch_warnings():  # A failure shows in the status.
            warnings.filterwarnings("ignore", "lsoda")
            solver.step()
        if not solver.y.max() < _BLOWN_UP:
            return
        yield t + solver.t, amount * np.maximum(solver.y, 0)
        failed = solver.status == "failed"
        if solver.status == "finished" or (
            failed and isinstance(solver, scipy.integrate.BDF)
        ):
            return
        if failed or steps == _CAREFUL_STEPS or solver.y.min() <= -_UNDERSHOOT * atol:
            method = scipy.integrate.BDF if failed else type(solver)
            rtol = _CAREFUL_RTOL if steps < _CAREFUL_STEPS else _EASED_RTOL
            # An undershoot grows where its species invades: put it on the right side.
            t, solver = t + solver.t, method(f, 0, abs(solver.y), rtol=rtol, **options)


def _spirals_in(system: System, centre: Array, y: Array) -> bool:
    """Return whether an oscillation through `y` dies away, however slowly.

    A limit cycle may surround a centre that attracts. So one turn is followed at each
    of a range of amplitudes, and each must shrink at a fair share of the linear rate.
    """
    J = _finite_jacobian(system, centre)
    rates, left = scipy.linalg.eig(J, left=True, right=False)
    turning = np.flatnonzero(rates.imag > _NOISE * abs(rates).max())
    if not turning.size:
        return False
    slowest = turning[rates.real[turning].argmax()]
    per_turn = 2 * np.pi * rates[slowest].real / rates[slowest].imag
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
        if size(phase[-1]) - size(phase[-1] - 2 * np.pi) > _FAIR_SHARE * per_turn:
            return False
    return True
