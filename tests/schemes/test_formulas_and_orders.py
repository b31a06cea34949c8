"""The schemes against an independent many-digit transcription, and their orders."""

import numpy as np
import oracle
import pytest
from models import (
    ALL,
    CYCLE,
    CYCLE_ORACLE,
    FIVE,
    ODD_FIRST,
    ODD_SECOND,
    PAPER,
    floats,
    scheme,
)
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import geco_lib as gl

STATES = np.random.default_rng(1).uniform(0.05, 3, (3, 3))


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("dt", [1e-3, 0.3, 5])
def test_step_matches_the_transcription(name, dt):
    step = getattr(oracle, name.lower())
    expected = np.array([floats(step(CYCLE_ORACLE, 0.4, y, dt)) for y in STATES.T]).T
    assert_allclose(scheme(name).step(CYCLE, 0.4, STATES, dt), expected, rtol=1e-12)
    for y, y_new in zip(STATES.T, expected.T, strict=True):
        assert_allclose(scheme(name).step(CYCLE, 0.4, y, dt), y_new, rtol=1e-12)


@pytest.mark.parametrize(
    ("ours", "theirs", "options"),
    [
        (gl.BBKS2, oracle.bbks2, {"alpha": 0.5}),
        (gl.BBKS2, oracle.bbks2, {"alpha": 2}),
        (gl.GBBKS2, oracle.bbks2, {"alpha": 2}),
        (gl.GBBKS1, oracle.bbks1, {}),
        (gl.GBBKS1, oracle.gbbks1, ODD_FIRST),
        (gl.GBBKS2, oracle.gbbks2, ODD_SECOND),
    ],
)
@pytest.mark.parametrize("dt", [0.05, 4])
def test_families_match_the_transcription(ours, theirs, options, dt):
    expected = [floats(theirs(CYCLE_ORACLE, 0.4, y, dt, **options)) for y in STATES.T]
    assert_allclose(
        ours(**options).step(CYCLE, 0.4, STATES, dt).T, expected, rtol=1e-12
    )


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_start_with_its_zero(name):
    expected = getattr(oracle, name.lower())(
        oracle.linear(FIVE.system.A.tolist()), 0, FIVE.y0, 0.25
    )
    result = scheme(name).step(FIVE.system, 0, FIVE.y0, 0.25)
    assert_allclose(result, floats(expected), rtol=1e-12)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", [*PAPER, "MPE", "MPRK22"])
def test_steps_over_many_orders_of_magnitude(name, seed):
    rng = np.random.default_rng(seed)
    A = 2.0 ** rng.integers(-14, 18, (4, 4)) * (rng.random((4, 4)) < 0.6)
    A -= np.diag(A.sum(axis=0))
    y, dt = 10 ** rng.uniform(-17, 2, 4), 10 ** rng.uniform(-2, 6)
    expected = floats(
        getattr(oracle, name.lower())(oracle.linear(A.tolist()), 0, y, dt)
    )
    result = scheme(name).step(gl.LinearSystem(A), 0, y, dt)
    assert_allclose(result, expected, rtol=1e-8, atol=1e-100)
    assert result.sum() == pytest.approx(y.sum(), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "method", [*map(scheme, ALL), gl.BBKS2(0.5), gl.BBKS2(2)], ids=repr
)
@pytest.mark.parametrize(
    ("system", "y0"),
    [(CYCLE, [1, 0.7, 0.5]), (gl.problems.sir().system, [0.7, 0.2, 0.1])],
    ids=["time-dependent", "nonlinear"],
)
def test_order(method, system, y0):
    exact = solve_ivp(system, (0, 1), y0, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    coarse, fine = (
        np.abs(gl.solve(system, (0, 1), y0, method, dt=dt).y_last - exact).max()
        for dt in (1 / 200, 1 / 400)
    )
    assert np.log2(coarse / fine) == pytest.approx(method.order, abs=0.1)
