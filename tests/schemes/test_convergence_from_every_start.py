"""Convergence from every start: the bounds that the book proves, on the real steps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm, null_space
from scipy.special import rel_entr

import geco_lib as gl

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
generators = st.integers(0, 10**6).map(np.random.default_rng)

TRAP = gl.LinearSystem([[-10, 0, 1], [10, -4, 1], [0, 4, -2]])
SWAP = gl.LinearSystem([[-1, 1], [1, -1]])
SAFE = {"BBKS2": 3**0.5 - 1, "MBBKS2": 2 - 2**0.5, "EBBKS2": 1}
AWKWARD = {
    "a Jordan block": TRAP.A,
    "empty at rest": [[-1, 0, 0], [1, -1, 0], [0, 1, 0]],
    "no positive invariant": [[-1, 2, 0], [1, -2, 0], [1, 3, -1]],
    "two invariants": [[0, 1, 0], [0, -3, 0], [0, 2, 0]],
    "a ring": [[-1, 0, 1], [1, -1, 0], [0, 1, -1]],
}


def admissible(rng):
    """Return a sparse matrix, often reducible, at times with no positive invariant."""
    size = rng.integers(2, 7)
    rates = rng.lognormal(size=(size, size)) * (rng.random((size, size)) < 0.5)
    rates[1, 0] += 0.1
    weights = rng.lognormal(size=size)
    A = (rates - np.diag(rates.sum(axis=0))) * weights / weights[:, None]
    return A.T if rng.random() < 0.5 else A


def starts(rng, size):
    """Return the corners, and states of many scales with some species empty."""
    some = rng.lognormal(0, 4, (size, 30)) * (rng.random((size, 30)) < 0.7)
    some[0, some.sum(axis=0) == 0] = 1
    return np.c_[np.eye(size), some / some.sum(axis=0)]


def safe_step(method, A):
    return SAFE[method] / -(A.trace() if method == "BBKS2" else A.diagonal().min())


def factors(method, A, x, dt, d):
    """Return p in y = x + p d, for the starts that move by more than round-off."""
    y = gl.orbit(method, gl.LinearSystem(A), x, dt, 1)[..., 1]
    moving = np.abs(d).max(axis=0) > 1e-6
    return ((y - x) * d).sum(axis=0)[moving] / (d * d).sum(axis=0)[moving]


def phi(x):
    return -np.expm1(-x) / x


def assert_between(least, values, most):
    assert values.size and least - 1e-8 <= values.min() and values.max() <= most + 1e-8


@quick
@given(generators, st.floats(0.05, 100))
def test_geco2_has_a_least_factor(rng, s):
    A = admissible(rng)
    x, dt = starts(rng, len(A)), s / -A.trace()
    d = dt * A @ (x + dt * phi(s) / 2 * A @ x)
    assert_between(phi(2 * s), factors("GeCo2", A, x, dt, d), 1)


@pytest.mark.parametrize("method", ["BBKS1", "MBBKS1", "EBBKS1"])
@quick
@given(generators, st.floats(0.05, 100))
def test_bbks1_has_a_least_factor(method, rng, s):
    A = admissible(rng)
    x, dt = starts(rng, len(A)), s / -A.trace()
    assert_between(1 / (1 + s), factors(method, A, x, dt, dt * A @ x), 1)


@quick
@given(generators, st.floats(0.05, 1.99), st.booleans(), st.booleans())
def test_with_two_species_gbbks2_is_a_shortened_euler_step(rng, s, early, one_way):
    a, b, c = rng.lognormal(size=3)
    A = np.array([[-a * c, b * c], [a, -b]]) * [1, not one_way]
    alpha = rng.uniform(0.5, 1) if early else rng.uniform(1, 20)
    q = 10 ** rng.uniform(-1.5 if early else 0, 1)
    scheme = gl.GBBKS2(alpha=alpha, q=q, r=rng.uniform(0.1, 1))
    x, dt = starts(rng, 2), s / -A.trace()
    assert_between((1 - s / 2) / (1 + s), factors(scheme, A, x, dt, dt * A @ x), 1)


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize(
    "method", ["GeCo2", "BBKS1", "MBBKS1", "EBBKS1", gl.GBBKS1(r=2), *SAFE]
)
def test_every_start_reaches_its_steady_state(method, name):
    A = np.array(AWKWARD[name], dtype=float)
    system, x = gl.LinearSystem(A), starts(np.random.default_rng(0), len(A))
    if method in SAFE:
        dt = 0.99 * safe_step(method, A)
    else:
        dt = 0.8 * gl.critical_step(method, system)
    end = gl.orbit(method, system, x, dt, 100)[..., -1]
    assert_allclose(end, expm(100 * A) @ x, atol=1e-6)


@pytest.mark.parametrize("method", SAFE)
@quick
@given(generators)
def test_a_safe_step_is_an_average_of_powers_of_an_euler_step(method, rng):
    A = admissible(rng)
    x, dt = starts(rng, len(A)), 0.999 * safe_step(method, A)
    x = x[:, np.abs(dt * A @ x).max(axis=0) > 1e-3]
    p_hat = factors(method.replace("2", "1"), A, x, dt, dt * A @ x)
    d = dt * A @ (x + p_hat * dt / 2 * (A @ x))
    p, kappa = factors(method, A, x, dt, d), SAFE[method]
    least = 0.999 if method == "EBBKS2" else (1 - kappa) ** (2 * len(A))
    assert_between(least, p, np.inf)
    assert_between(0, 1 - p * kappa * (1 - p_hat * kappa / 2), 1)  # the weight of I


@pytest.mark.parametrize("method", ["GeCo1", "GeCo2", "BBKS1", *SAFE])
@quick
@given(generators)
def test_entropy_and_distance_never_rise(method, rng):
    size = rng.integers(2, 7)
    rates = rng.lognormal(0, 1.5, (size, size))
    weights = rng.lognormal(size=size)
    A = (rates - np.diag(rates.sum(axis=0))) * weights / weights[:, None]
    y_star = np.abs(null_space(A, rcond=1e-10))[..., None]
    if method in SAFE:
        dt = 0.999 * safe_step(method, A)
    else:
        dt = (100 if method == "GeCo1" else 1) / -A.diagonal().min()
    y = gl.orbit(method, gl.LinearSystem(A), starts(rng, size), dt, 5)
    for terms in (rel_entr(y, y_star), np.abs(y - y_star)):
        assert np.diff(np.tensordot(weights, terms, 1)).max() < 1e-12


@pytest.mark.parametrize("method", SAFE)
@pytest.mark.parametrize("first", [0, 1e-3, 1e-12])
def test_the_trap_is_below_the_critical_step_and_is_reported(method, first):
    assert gl.critical_step(method, TRAP) == pytest.approx(0.25)
    with pytest.warns(gl.StepSizeWarning):
        run = gl.solve(TRAP, (0, 24), [first, 1, 4], method, dt=0.24)
    assert_allclose(run.y_last, [0, 1, 4], atol=0.02)


@pytest.mark.parametrize(("dt", "moves"), [(0.2222, True), (0.2223, False)])
def test_the_trap_opens_at_two_ninths(dt, moves):
    assert (gl.BBKS2().step(TRAP, 0, [0, 1, 4], dt)[0] > 0) == moves


def test_other_parameters_cycle_with_two_species():
    small = gl.GBBKS1(sigma=lambda y: y / (1 + 1.25 * (y[1] - y[0]) ** 2))
    assert_allclose(gl.orbit(small, SWAP, [3, 1], 0.5, 3)[0], [3, 1, 3, 1])
    late = gl.orbit(gl.GBBKS2(alpha=4, q=0.1), SWAP, [0.99, 0.01], 0.8, 100)
    assert_allclose(late[0, -2:], [0.123175, 0.876825], atol=1e-6)
