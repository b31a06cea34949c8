"""A run that fails or slows names the true cause; a small start is not lost."""

import re

import numpy as np
import pytest
from models import SWAP, A, B, C, decay
from numpy.testing import assert_allclose

import geco_lib as gl

EPIDEMIC = gl.ReactionSystem.from_reactions(
    [(B - A, 0.3 * A * B), (C - B, 0.1 * B)], [A, B, C]
)


def complaint(*task, dt):
    """The message of a failed adaptive run, or the warning of a fixed one."""
    if dt is None:
        run = gl.solve(*task)
        assert not run.success
        return run.message
    with pytest.warns(gl.StepSizeWarning) as caught:
        gl.solve(*task, dt=dt)
    return str(caught[0].message)


@pytest.mark.parametrize("dt", [None, 0.02])
@pytest.mark.parametrize(
    ("fun", "y0", "name", "time"),
    [
        (lambda t, y: -0.5 * (y + 5), [10], "y1", 2 * np.log(3)),
        (lambda t, y: -0.5 * (y + 5), [[100, 10]], "y1 in cell 1", 2 * np.log(3)),
        (lambda t, y: [1, -y[2], -y[2]], [0, 0, 1], "y2", 0),
        (lambda t, y: [1, -y[0]], [0, 0], "y2", 0),
        (lambda t, y: [-np.cos(t)], [0.9], "y1", np.arcsin(0.9)),  # and recovers
    ],
)
def test_a_model_that_goes_negative_is_told_so(fun, y0, name, time, dt):
    message = complaint(fun, (0, 5), y0, dt=dt)
    assert f"model itself takes {name} negative" in message and "stiff" not in message
    said = re.search(r"\bt = (\d+\.?\d*)", message)[1]
    assert float(said) == pytest.approx(time, abs=0.01)


def test_a_drain_that_stops_at_zero_is_not_blamed():
    message = complaint(lambda t, y: -1000 * y, (0, 1), [1], dt=0.1)
    assert "fastest species is y1" in message and "negative" not in message


@pytest.mark.parametrize("product", [0, 1e-9])
@pytest.mark.parametrize("method", ["BBKS1", "BBKS2", "GeCo1"])
def test_a_scarce_product_is_not_blamed(product, method):
    message = complaint(decay(1000 * A), (0, 1), [1, product], method, dt=0.1)
    assert "fastest species is A" in message


def test_a_scarce_product_that_holds_geco2_back_is_blamed():
    dimers = gl.ReactionSystem([[-2], [1]], [A**2], [A, B])
    assert "species is B" in complaint(dimers, (0, 1), [1, 1e-12], "GeCo2", dt=0.1)


def test_no_species_is_blamed_for_a_false_steady_state():
    message = complaint(SWAP, (0, 300), [0.51, 0.49], dt=1.5)
    assert "cancel" in message and "fastest" not in message


def test_a_blow_up_is_named():
    message = complaint(lambda t, y: [-y[0], y[1] ** 2], (0, 2), [1, 1], dt=None)
    assert "blows up: y2" in message


def test_a_stiff_run_is_called_stiff_after_a_late_start_too():
    fast = gl.LinearSystem(1e7 * SWAP.A)
    assert "is stiff" in complaint(fast, (1.7e9, 1.7e9 + 100), [1, 2], dt=None)


def test_a_wall_in_the_state_ends_the_run_soon():
    run = gl.solve(lambda t, y: 1 + np.sqrt(1 - y), (0, 2), [0])
    assert not run.success and run.nfev < 10_000
    assert run.t_last == pytest.approx(2 - 2 * np.log(2), rel=0.01)


@pytest.mark.parametrize("method", ["BBKS2", "GeCo2", "MPRK22"])
def test_an_epidemic_from_below_atol(method):
    run = gl.solve(EPIDEMIC, (0, 100), [[1, 1], [1e-8, 0], [0, 0]], method)
    assert_allclose(run.y_last[0], [0.233, 1], atol=0.01)  # Radau gives 0.233


def test_a_model_that_is_below_atol_throughout():
    chain = gl.LinearSystem([[-100, 0], [100, -1]])
    run = gl.solve(chain, (0, 2), [1e-12, 0], "MPRK22")
    assert run.y_last[1] / 1e-12 == pytest.approx(np.exp(-2) / 0.99, rel=0.05)


def test_a_tiny_start_that_others_fill_costs_nothing():
    chain = gl.LinearSystem(np.diag([-1, -1, -1, 0]) + np.eye(4, k=-1))
    empty, tiny = (gl.solve(chain, (0, 10), [1, x, x, x]) for x in (0, 1e-200))
    assert tiny.nfev < 1.2 * empty.nfev


# Example 12.4 with the constant 10. MPRK22's critical step at (1, 1, 1) is 0.128.
CIRCLE = gl.ReactionSystem.from_reactions(
    [(B - A, 10 * A * B + A), (C - B, 10 * B * C + B), (A - C, 10 * C * A + C)],
    [A, B, C],
)


@pytest.mark.parametrize("t_end", [5, 20, 100.1])
@pytest.mark.parametrize("dt", [0.14, 0.2, 0.3])
def test_an_oscillation_past_the_critical_step_warns(dt, t_end):
    message = complaint(CIRCLE, (0, t_end), [1.001, 0.999, 1], "MPRK22", dt=dt)
    assert "oscillates" in message and "critical_step" in message


@pytest.mark.parametrize("dt", [0.02, 0.1, 0.12])
def test_an_oscillation_that_dies_away_is_silent(dt):
    run = gl.solve(CIRCLE, (0, 20), [1.001, 0.999, 1], "MPRK22", dt=dt)
    assert_allclose(run.y_last, 1, atol=6e-4)  # It began at 1e-3.


def test_a_bare_function_oscillates_by_its_step_or_by_its_forcing():
    swap = lambda t, y: SWAP.A @ y  # noqa: E731
    assert "oscillates" in complaint(swap, (0, 60), [1, 2], "BBKS1", dt=1.2)
    assert gl.solve(lambda t, y: 2 + np.sin(2 * t) - y / 9, (0, 90), [18], dt=1).success
