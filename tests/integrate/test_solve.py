"""Fixed and adaptive runs: their output, their accuracy and their failures."""

import tracemalloc

import numpy as np
import pytest
import sympy as sp
from models import ALL, CYCLE, FIVE, PAPER, SWAP, A, B, decay, k, scheme, t
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import geco_lib as gl

STANDARD = gl.problems.standard()


@pytest.mark.parametrize(
    ("span", "dt", "times"),
    [
        ((0, 0.25), 0.1, [0, 0.1, 0.2, 0.25]),
        ((0, 0.1 + 0.2), 0.1, [0, 0.1, 0.2, 0.3]),
        ((1, 1.1), 5, [1, 1.1]),
        ((2, 2), 0.1, [2]),
        ((2, 2), None, [2]),
    ],
)
def test_the_time_grid(span, dt, times):
    run = gl.solve(SWAP, span, [1, 2], "bbks2", dt=dt)
    assert_allclose(run.t, times)
    assert run.t[-1] == span[1] and run.success and run.nfev == 2 * (len(times) - 1)
    assert run.y.shape == (2, len(times)) and len(run.step_factor) == len(times) - 1


def test_a_run_is_the_schemes_steps():
    run = gl.solve(CYCLE, (1, 1.15), [1, 2, 3], "GeCo2", dt=0.1)
    first = gl.GeCo2().step(CYCLE, 1, [1, 2, 3], 0.1)
    assert_array_equal(run.y[:, 1], first)
    assert_allclose(run.y[:, 2], gl.GeCo2().step(CYCLE, 1.1, first, 0.05), rtol=1e-14)


@pytest.mark.parametrize("method", ["GeCo1", "BBKS1", "EBBKS1", "Euler"])
def test_step_factor_is_the_factor_on_dt(method):
    run = gl.solve(FIVE.system, (0, 0.2), FIVE.y0, method, dt=0.05)
    increments = 0.05 * run.step_factor * FIVE.system(0, run.y[:, :-1])
    assert_allclose(np.diff(run.y), increments, atol=1e-14)


@pytest.mark.parametrize("problem", STANDARD, ids=lambda p: p.name)
@pytest.mark.parametrize("method", ["GeCo2", "BBKS2"])
def test_adaptive_error_follows_the_tolerance(problem, method):
    task = problem.system, problem.t_span, problem.y0
    exact = solve_ivp(*task, "Radau", rtol=1e-10, atol=1e-13).y[:, -1]
    errors = []
    for rtol, atol in [(0.1, 0.01), (1e-2, 1e-5), (1e-4, 1e-7)]:
        run = gl.solve(*task, method, rtol=rtol, atol=atol)
        assert run.success and run.y.min() >= 0
        assert_allclose(run.y_last, exact, rtol=100 * rtol, atol=100 * atol)
        errors.append(np.abs(run.y_last - exact).max())
    assert errors[2] < min(errors[:2]) / 5


def test_adaptive_geco2_leaves_a_start_that_freezes_fixed_steps():
    dimers = gl.ReactionSystem([[-2], [1]], [A**2], [A, B])
    assert_array_equal(gl.GeCo2().step(dimers, 0, [1, 0], 1e-3), [1, 0])
    run = gl.solve(dimers, (0, 1), [1, 0], "GeCo2")
    assert_allclose(run.y_last, [1 / 3, 1 / 3], rtol=0.01)


@pytest.mark.parametrize("dt", [0.05, None])
def test_t_eval_is_positive_conservative_and_on_the_path(dt):
    problem, times = gl.problems.cnpd(), np.linspace(0, 30, 997)
    task = problem.system, problem.t_span, problem.y0
    every, run = gl.solve(*task, dt=dt), gl.solve(*task, dt=dt, t_eval=times)
    assert_array_equal(run.t, times)
    assert run.y.min() > 0
    assert np.ptp(problem.system.invariants @ run.y, axis=1).max() < 1e-12
    assert_allclose(run.y, [np.interp(times, every.t, y) for y in every.y], rtol=1e-10)
    clocks = [r.step_factor @ np.diff(r.t) for r in (every, run)]
    assert clocks[0] == pytest.approx(clocks[1])


def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for dt in (1e-2, 1e-2, 2e-4):
        tracemalloc.start()
        gl.solve(SWAP, (0, 1), [1, 2], dt=dt, t_eval=[0.5, 1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]


@pytest.mark.parametrize("method", ["GeCo2", "BBKS2", "MPRK22"])
@pytest.mark.parametrize("dt", [0.02, None])
def test_cells_run_as_if_alone(method, dt):
    rates, y0, times = [0.5, 2, 9], np.array([[1, 2, 0.5], [0.1, 1, 3]]), [0, 0.3, 1]
    system = decay(k * (1 + t) * A**2, parameters={k: rates}, time=t)
    run = gl.solve(system, (0, 1), y0, method, dt=dt, t_eval=times)
    assert run.y.shape == (2, 3, 3) and run.step_factor.shape == (3, 2)
    for cell, rate in enumerate(rates):
        one = system.with_parameters({k: rate})
        alone = gl.solve(one, (0, 1), y0[:, cell], method, dt=dt, t_eval=times)
        assert_allclose(run.y[:, cell], alone.y, rtol=1e-10)


def test_one_stiff_cell_does_not_stop_the_others():
    system = gl.ReactionSystem(
        [[-1, 1], [1, -1]],
        [k * (2 + t) * A, k * B],
        [A, B],
        parameters={k: [1, 1e9]},
        time=t,
    )
    run = gl.solve(system, (0, 1), np.ones((2, 2)))
    assert not run.success and run.message.startswith("Cell 1 stopped")
    assert_array_equal(np.isfinite(run.y[0]), [[True, True], [True, False]])
    assert run.t_last[0] == 1 and 0 < run.t_last[1] < 1


@pytest.mark.parametrize("problem", STANDARD, ids=lambda p: p.name)
@pytest.mark.parametrize("method", ["GeCo2", "BBKS1", "BBKS2"])
def test_a_sound_run_is_silent(problem, method):
    dt = 0.002 if problem.name == "NPZD" else 0.02
    assert gl.solve(problem.system, problem.t_span, problem.y0, method, dt=dt).success


@pytest.mark.parametrize("method", ALL)
def test_a_true_steady_state_is_silent(method):
    assert_allclose(gl.solve(SWAP, (0, 60), [1, 2], method, dt=0.1).y_last, 1.5)
    assert_array_equal(gl.solve(SWAP, (0, 60), [1, 1], method, dt=30).y_last, 1)


@pytest.mark.parametrize("method", PAPER)
def test_a_slow_clock_warns_once_and_changes_nothing(method):
    chain = gl.problems.stiff_chain(1000)
    with pytest.warns(gl.StepSizeWarning, match="clock.*y1.*smaller dt") as caught:
        run = gl.solve(chain.system, (0, 2), chain.y0, method, dt=0.1)
    assert len(caught) == 1
    assert_array_equal(run.y, gl.orbit(method, chain.system, chain.y0, 0.1, 20))


def test_a_warning_names_the_cell():
    system = decay(k * A, parameters={k: [1, 1000]})
    with pytest.warns(gl.StepSizeWarning, match="A in cell 1"):
        gl.solve(system, (0, 1), np.ones((2, 2)), dt=0.1)


@pytest.mark.parametrize("dt", [0.1, None])
def test_nan_ends_the_run_and_keeps_its_steps(dt):
    run = gl.solve(lambda t, y: -y * np.sqrt(1.05 - t), (0, 2), [1], dt=dt)
    assert not run.success and "NaN" in run.message
    assert np.isfinite(run.y).all() and 1 <= run.t[-1] <= 1.05


def test_blow_up_ends_an_adaptive_run():
    run = gl.solve(lambda t, y: y**2, (0, 2), [1])
    assert not run.success and run.t[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_an_exception_carries_the_steps_so_far(error):
    def fun(t, y):
        if t > 0.55:
            raise error
        return -y

    with pytest.raises(error) as caught:
        gl.solve(fun, (0, 1), [1], dt=0.1)
    assert caught.value.solution.t[-1] == 0.5 and not caught.value.solution.success
    with pytest.raises(error) as caught:
        gl.orbit("BBKS2", fun, [1], 0.1, 10)
    assert caught.value.orbit.shape == (1, 6)


@pytest.mark.parametrize("limit", [{"max_steps": 10}, {"max_output_bytes": 500}])
def test_an_adaptive_run_stops_at_its_limits(limit):
    run = gl.solve(FIVE.system, (0, 5), FIVE.y0, **limit)
    assert not run.success and next(iter(limit)) in run.message and len(run.t) > 3


@pytest.mark.parametrize("method", ["GeCo2", "BBKS2"])
def test_a_negative_rate_runs_backward(method):
    run = gl.solve(decay(A * (1 - t), time=t), (0, 1.5), [1, 1], method, dt=0.1)
    assert run.y_last[0] == pytest.approx(np.exp(-0.375), rel=0.01)


def test_patankar_refuses_a_step_that_would_go_negative():
    growth = gl.LinearSystem([[-1, 2], [2, -1]])
    with pytest.raises(ValueError, match="creates mass"):
        gl.MPE().step(growth, 0, [1, 1], 2)


def test_a_function_may_reuse_its_buffer():
    out = np.empty(2)
    run = gl.solve(lambda t, y: np.matmul(SWAP.A, y, out=out), (0, 1), [1, 3], dt=0.1)
    assert_array_equal(run.y, gl.solve(SWAP, (0, 1), [1, 3], dt=0.1).y)


@pytest.mark.parametrize("name", ALL)
def test_a_step_leaves_its_input_alone_and_schemes_are_immutable(name):
    y = np.array([[1.0, 1e-9], [2, 5]])
    scheme(name).step(SWAP, 0, y, 50)
    assert_array_equal(y, [[1, 1e-9], [2, 5]])
    with pytest.raises(AttributeError):
        scheme(name).alpha = 2


def test_progress_bar(capsys):
    gl.solve(SWAP, (0, 1), [1, 2], dt=0.001)
    assert capsys.readouterr().err == ""
    gl.solve(SWAP, (0, 1), [1, 2], dt=0.001, progress=True)
    bar = capsys.readouterr().err
    assert bar.endswith("100%\n") and bar.count("\r") <= 101


def test_output_between_steps_is_accurate_where_the_stage_is_exact():
    problem, times = gl.problems.linear_exchange(), np.linspace(0, 0.2, 301)
    run = gl.solve(
        problem.system, (0, 0.2), problem.y0, "GeCo2", rtol=1e-7, atol=0, t_eval=times
    )
    assert_allclose(run.y, problem.exact(times), rtol=3e-7)


def test_adaptive_steps_do_not_pass_over_a_day_after_a_quiet_night():
    daylight = decay(A * sp.Max(0, sp.sin(t)), time=t)
    run = gl.solve(daylight, (3.2, 10), [1, 0])
    assert run.y_last[0] == pytest.approx(np.exp(-2), rel=0.01)


def test_the_start_and_the_tolerances_are_matched_by_name():
    task, y0 = (gl.problems.sir().system, (0, 5)), {"I": 0.01, "R": 0, "S": 0.99}
    named = gl.solve(*task, y0, rtol={"R": 1e-2, "S": 1e-5, "I": 1e-3})
    plain = gl.solve(*task, [0.99, 0.01, 0], rtol=[1e-5, 1e-3, 1e-2])
    assert_array_equal(named.y, plain.y)
    assert_array_equal(gl.orbit("GeCo1", task[0], y0, 1, 1)[:, 0], [0.99, 0.01, 0])


@pytest.mark.parametrize("dt", [0.1, None])
def test_a_function_that_writes_into_its_argument_does_no_harm(dt):
    def fun(t, y):
        y *= -1
        return y

    y0 = np.ones(1)
    assert gl.solve(fun, (0, 1), y0, dt=dt).y_last == pytest.approx(0.368, abs=2e-3)
    assert gl.orbit("BBKS2", fun, y0, 0.1, 10)[0, -1] == pytest.approx(0.368, abs=2e-3)
    assert y0 == 1
