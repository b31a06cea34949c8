"""Switches, pulses, breakpoints and late starts."""

import numpy as np
import pytest
import sympy as sp
from models import A, B, k, t
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import interp1d

import geco_lib as gl

adaptive = pytest.mark.parametrize("method", ["BBKS2", "GeCo2", "MPRK22"])
HOUR = sp.Mod(t, 24)
DOSES = np.add.outer([8, 9], 24 * np.arange(7))


def fed(source, loss=0.1, **options):
    """A source into A, which passes on to B. So A + B is the source's integral."""
    reactions = [(A, source), (B - A, loss * A)]
    return gl.ReactionSystem.from_reactions(reactions, [A, B], time=t, **options)


def when(condition):
    return sp.Piecewise((100, condition), (0, True))


DAILY = fed(when((HOUR >= 8) & (HOUR < 9)))


@adaptive
@pytest.mark.parametrize(
    "source",
    [
        when((HOUR >= 8) & (HOUR < 9)),
        when((HOUR > 8) & (HOUR <= 9)),
        when(HOUR <= 1),
        when(HOUR >= 23),
        100 * (sp.Heaviside(HOUR - 8) - sp.Heaviside(HOUR - 9)),
        when(sp.Mod(t / 3.7, 2.4 / 3.7) < 0.1 / 3.7),
    ],
    ids=str,
)
def test_doses_add_up_whatever_holds_at_the_switch(source, method):
    run = gl.solve(fed(source), (0, 48), [0, 0], method)
    assert run.success and run.y_last.sum() == pytest.approx(200, rel=1e-11)
    assert (np.diff(run.t) > 0).all()


def test_steps_land_on_each_switch():
    run = gl.solve(DAILY, (0, 168), [0, 0])
    assert np.isin(DOSES, run.t).all() and run.y_last.sum() == pytest.approx(700)


@pytest.mark.parametrize("dt", [None, 0.7])
def test_a_stage_beyond_its_step_stays_before_the_switch(dt):
    run = gl.solve(DAILY, (0, 48), [0, 0], gl.BBKS2(alpha=2), dt=dt, breakpoints=DOSES)
    assert run.y_last.sum() == pytest.approx(200, rel=1e-11)


@adaptive
def test_each_cell_lands_on_its_own_switches(method):
    starts = [3.3, 17, 40.1]
    system = fed(when((t >= k) & (t < k + 0.01)), parameters={k: starts})
    run = gl.solve(system, (0, 50), np.zeros((2, 3)), method)
    assert_allclose(run.y_last.sum(axis=0), 1, rtol=1e-10)
    alone = gl.solve(system.with_parameters({k: 17}), (0, 50), [0, 0], method)
    assert_allclose(run.y_last[:, 1], alone.y_last, rtol=1e-10)


@pytest.mark.parametrize("dt", [None, 0.07, 5])
@pytest.mark.parametrize("cells", [(), (2,)])
def test_breakpoints_with_round_off(dt, cells):
    def pulses(t, y):
        return (t % 0.3 <= 0.1) + 0 * y

    edges = np.add.outer([0, 0.1], 0.3 * np.arange(-3, 20))
    run = gl.solve(pulses, (0, 3), np.zeros((1, *cells)), dt=dt, breakpoints=edges)
    assert run.success and (np.diff(run.t) > 0).all()
    assert_allclose(run.y_last, 1, rtol=1e-12)


def test_fixed_steps_begin_anew_at_a_breakpoint():
    run = gl.solve(DAILY, (0, 16), [0, 0], dt=3, breakpoints=DOSES)
    assert_array_equal(run.t, [0, 3, 6, 8, 8.5, 9, 12, 15, 16])


@pytest.mark.parametrize("dt", [1.5, 2, 24])
def test_fixed_steps_longer_than_a_pulse_warn_and_change_nothing(dt):
    with pytest.warns(gl.StepSizeWarning, match="t = 8 and again at t = 9"):
        run = gl.solve(DAILY, (0, 48), [0, 0], "MPRK22", dt=dt)
    assert_array_equal(run.y, gl.orbit("MPRK22", DAILY, [0, 0], dt, 48 / dt))


@pytest.mark.parametrize("system", [DAILY, fed(2 + sp.sin(2 * t))])
def test_fixed_steps_that_see_the_forcing_are_silent(system):
    assert gl.solve(system, (0, 48), [0, 0], dt=1).success


@pytest.mark.parametrize("background", [0, 1e-4 * t])
def test_a_narrow_smooth_pulse(background):
    width = sp.Rational(1, 100)
    system = fed(background + sp.exp(-(((t - 50.123) / width) ** 2)))
    total = sp.integrate(sp.S(background), (t, 0, 100)) + sp.sqrt(sp.pi) * width
    run = gl.solve(system, (0, 100), [0, 0], rtol=1e-5)
    assert run.y_last.sum() == pytest.approx(float(total), rel=2e-3)
    with pytest.warns(gl.StepSizeWarning, match="narrow pulse near t = 50.1"):
        gl.solve(system, (0, 100), [0, 0], dt=0.5)


def test_a_long_max_step_does_not_hide_a_smooth_pulse():
    run = gl.solve(fed(sp.exp(-100 * (t - 37) ** 2)), (0, 100), [0, 0], max_step=1000)
    assert run.y_last.sum() == pytest.approx(np.sqrt(np.pi) / 10, rel=2e-3)


@pytest.mark.parametrize("shows_knots", [True, False])
def test_one_storm_in_a_long_record(shows_knots):
    days, rain = np.arange(1001.0), np.zeros(1001)
    rain[613] = 40
    record = interp1d(days, rain) if shows_knots else lambda t: np.interp(t, days, rain)
    system = fed(k, parameters={k: record})
    run = gl.solve(system, (0, 1000), [0, 0])
    assert run.y_last.sum() == pytest.approx(40, rel=2e-3)
    with pytest.warns(gl.StepSizeWarning, match="pulse near t = 61[23]"):
        gl.solve(system, (0, 1000), [0, 0], dt=5)


def test_a_step_may_pass_over_the_points_of_smooth_data():
    hours = np.arange(49.0)
    system = fed(k, parameters={k: interp1d(hours, 2 + np.sin(hours / 8))})
    assert gl.solve(system, (0, 48), [0, 0], dt=2).success


def test_a_record_that_ends_early_keeps_the_run_so_far():
    system = fed(k, parameters={k: lambda t: 1.0 if t < 5 else np.nan})
    run = gl.solve(system, (0, 10), [0, 0])
    assert not run.success and "parameters[k]" in run.message
    assert run.y_last.sum() == pytest.approx(5)


LATE_TOTAL = 1e10 * -np.expm1(-6.48)


@adaptive
def test_a_late_source_into_an_empty_species(method):
    system = fed(1e6 * sp.Heaviside(t - 21600), loss=1e-4)
    run = gl.solve(system, (0, 86400), [0, 0], method)
    assert run.success and run.y_last[0] == pytest.approx(LATE_TOTAL, rel=1e-4)


def test_a_late_jump_that_nothing_announces():
    run = gl.solve(lambda t, y: 1e6 * (t > 21600) - 1e-4 * y, (0, 86400), [0])
    assert run.success and run.y_last[0] == pytest.approx(LATE_TOTAL, rel=1e-4)


@adaptive
@pytest.mark.parametrize(
    ("system", "y0"),
    [
        (gl.LinearSystem(np.diag([-1, -1, -1, 0]) + np.eye(4, k=-1)), [1e12, 0, 0, 0]),
        (gl.ReactionSystem([[-2], [1]], [A**2], [A, B]), [1, 0]),
    ],
)
def test_a_late_start_takes_the_steps_of_an_early_one(system, y0, method):
    early = gl.solve(system, (0, 1), y0, method, rtol=1e-2)
    for start in (100, 1.7e9):
        late = gl.solve(system, (start, start + 1), y0, method, rtol=1e-2)
        assert late.success and (np.diff(late.t) > 0).all()
        assert_array_equal(late.y_last, early.y_last)


@adaptive
@pytest.mark.parametrize(
    ("source", "start", "left"),
    [
        (1e-10, -10, 0.3625),
        (when(t > -10) * 1e-12, -900, 0.3625),
        (when((t > 0) & (t < 1e-3)) * 1e-7, -900, 0.233),
        (1e-8 * sp.exp(-(t**2)) / np.pi**0.5, -900, 0.233),
    ],
)
def test_a_seed_that_arrives_below_atol_starts_the_epidemic(
    method, source, start, left
):
    reactions = [(B - A, 0.3 * A * B), (-B, 0.1 * B), (B, source)]
    system = gl.ReactionSystem.from_reactions(reactions, [A, B], time=t)
    run = gl.solve(system, (start, 100), [1, 0], method)
    assert run.y_last[0] == pytest.approx(left, rel=0.03)


@adaptive
@pytest.mark.parametrize("end", [0.3, 0.6, 0.7, 2.3])
def test_fixed_steps_stay_within_data_that_end_with_the_span(method, end):
    system = fed(k, parameters={k: interp1d([0, end], [1, 1])})
    run = gl.solve(system, (0, end), [1, 1], method, dt=0.1)
    assert run.y_last.sum() == pytest.approx(2 + end, rel=1e-3)
