"""Inputs on which solvers fail their users. Any unexpected warning fails a test."""

import numpy as np
import pytest
import sympy as sp
from models import PAPER, POSITIVE, SWAP, A, B, decay
from numpy.testing import assert_allclose

import geco_lib as gl

NPZD, ROBERTSON = gl.problems.npzd(), gl.problems.robertson()
SECOND_ORDER = ["GeCo2", "BBKS2"]


def test_a_nearly_emptied_species_keeps_its_digits():
    y = gl.GeCo1().step(decay(100 * A), 0, [0.7, 0.3], 1)
    assert_allclose(y, [0.7 * np.exp(-100), 1], rtol=1e-13)


def test_an_empty_species_counts_in_the_loss_rate():
    chain = gl.LinearSystem([[-1, 0, 0], [1, -2, 0], [0, 2, 0]])
    y = gl.GeCo2().step(chain, 0, [1, 0, 0], 0.1)
    assert_allclose(
        y, [0.905202744387, 0.086237597237, 0.008559658376], atol=1e-12, rtol=0
    )


@pytest.mark.parametrize("method", POSITIVE)
def test_underflow(method):
    y = gl.orbit(method, decay(1000 * A), [1, 0], 0.01, 1000)
    assert y.min() >= 0
    assert_allclose(y.sum(axis=0), 1, rtol=1e-14)
    if method in ("GeCo1", "BBKS1", "BBKS2"):
        assert y[0, -1] == 0


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_a_fractional_power(method):
    run = gl.solve(decay(100 * A**1.5), (0, 1e4), [1, 0], method)
    assert run.success and run.y.min() >= 0
    assert_allclose(run.y[0], (1 + 50 * run.t) ** -2, rtol=0.05, atol=1e-5)


@pytest.mark.parametrize("dt", [None, 10])
def test_no_rate_sees_a_negative_state(dt):
    seen = []

    def fun(t, y):
        seen.append(y.min())
        return 0.1 * y[0] ** 1.5 * np.array([-1, 1])

    run = gl.solve(fun, (0, 1e4), [1, 0], dt=dt)
    assert min(seen) >= 0 and len(seen) == run.nfev


@pytest.mark.parametrize(
    ("method", "dt"), [*((m, 0.01) for m in PAPER), *((m, None) for m in SECOND_ORDER)]
)
def test_extinction(method, dt):
    run = gl.solve(
        gl.ReactionSystem([[-1]], [sp.sqrt(A)], [A]), (0, 3), [1], method, dt=dt
    )
    assert run.success and run.y.min() >= 0
    assert_allclose(run.y[0], np.maximum(1 - run.t / 2, 0) ** 2, atol=0.01)


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_an_extinction_does_not_stop_the_other_species(method):
    system = gl.ReactionSystem([[-1, 0], [0, -1]], [sp.sqrt(A), B], [A, B])
    run = gl.solve(system, (0, 3), [1, 1], method)
    assert run.success
    assert_allclose(run.y_last, [0, np.exp(-3)], rtol=0.05, atol=1e-6)


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_no_linear_invariant(method):
    system = gl.ReactionSystem([[1, -1, 0], [0, 1, -1]], [A, A * B, B], [A, B])
    run = gl.solve(system, (0, 10), [30, 1], method)
    assert system.invariants.shape == (0, 2)
    assert run.success and run.y.min() > 0


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_loose_tolerance(method):
    run = gl.solve(NPZD.system, NPZD.t_span, NPZD.y0, method, rtol=0.1, atol=0.01)
    assert run.success and run.y.min() > 0
    assert_allclose(run.y.sum(axis=0), 15, rtol=1e-13)


def test_a_removable_singularity_in_a_loss_rate():
    run = gl.solve(NPZD.system, NPZD.t_span, [8, 0, 1, 4], "GeCo2", dt=0.1)
    assert run.success and np.isfinite(run.y).all() and not run.y[1].any()


def test_a_reaction_that_drains_an_empty_species():
    with pytest.raises(ValueError, match=r"rates\[0\] = 0.001\d* drains S even when"):
        gl.ReactionSystem([[-1], [1]], [0.001], sp.symbols("S V"))


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_robertson_with_fixed_steps_is_frozen(method):
    with pytest.warns(gl.StepSizeWarning, match=r"still at \(1, 0, 0\).*y2 is empty"):
        run = gl.solve(ROBERTSON.system, (0, 10), ROBERTSON.y0, method, dt=0.1)
    assert (ROBERTSON.y0 == run.y.T).all() and not run.step_factor.any()


@pytest.mark.parametrize("method", SECOND_ORDER)
@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_robertson_with_adaptive_steps_stops_early(method, rtol):
    run = gl.solve(ROBERTSON.system, ROBERTSON.t_span, ROBERTSON.y0, method, rtol=rtol)
    assert not run.success and "stiff" in run.message and "Radau" in run.message
    assert run.nfev < 20_000 and len(run.t) > 100 and run.t[-1] == run.t_last


def test_mprk22_gets_through_robertson():
    run = gl.solve(
        ROBERTSON.system, ROBERTSON.t_span, ROBERTSON.y0, "MPRK22", atol=1e-14
    )
    assert run.success and run.y.min() >= 0
    assert run.y_last[0] == pytest.approx(2.0833e-8, rel=0.01)  # from Radau
    assert_allclose(run.y.sum(axis=0), 1, rtol=1e-13)


@pytest.mark.parametrize("t_end", [300, 300.7])
def test_a_false_steady_state(t_end):
    with pytest.warns(gl.StepSizeWarning, match=r"still at \(0.6, 0.4\)") as caught:
        run = gl.solve(SWAP, (0, t_end), [0.51, 0.49], "BBKS2", dt=1.5)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert_allclose(run.y[:, 200], [0.6, 0.4], rtol=1e-12)


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_a_spent_species_does_not_slow_the_clock(method):
    chain = gl.problems.stiff_chain(1000)
    run = gl.solve(chain.system, (0, 2), chain.y0, method, rtol=1e-4, atol=1e-8)
    assert run.success
    assert_allclose(run.y_last, chain.exact(2), rtol=100e-4, atol=100e-8)
