"""A result depends neither on idle species, their order, other cells nor the units."""

import warnings

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from models import A, B, C, k, t
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import geco_lib as gl

network = gl.ReactionSystem.from_reactions
METHODS = ["BBKS2", "GeCo2", "MPRK22"]
adaptive = pytest.mark.parametrize("method", METHODS)
seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)

# A trickle seeds an epidemic. Each amount is 0, far below atol, or large.
SPECIES = [A, B, C]
amounts = st.sampled_from([0, 1e-20, 1e-9, 0.1])
starts = st.tuples(st.just(1), amounts, amounts).map(np.array)
sources = st.sampled_from([0, 1e-15, 1e-9, 1e-2])
methods = st.sampled_from(METHODS)


def epidemic(source, species=SPECIES, unit=1):
    reactions = [(B - A, 2 * A * B / unit), (C - B, B), (B, k * unit)]
    return network(reactions, species, parameters={k: source})


def end(system, y0, method, **options):
    run = gl.solve(system, (0, 6), y0, method, **options)
    assert run.success
    return run.y_last


@seeded
@given(starts, sources, methods, st.sampled_from([0, 1e-12, 1e12]))
def test_idle_species_change_nothing(y0, source, method, amount):
    padded = epidemic(source, [*SPECIES, *sp.symbols("x:20")])
    found = end(padded, [*y0, *[amount] * 20], method)
    assert_allclose(found[:3], end(epidemic(source), y0, method), rtol=1e-9)
    assert_array_equal(found[3:], amount)


@seeded
@given(starts, sources, methods, st.permutations(range(3)))
def test_the_order_of_the_species_changes_nothing(y0, source, method, order):
    found = end(epidemic(source, [SPECIES[i] for i in order]), y0[order], method)
    assert_allclose(found, end(epidemic(source), y0, method)[order], rtol=1e-9)


@seeded
@given(st.lists(st.tuples(starts, sources), min_size=2, max_size=12), methods)
def test_other_cells_change_nothing(cells, method):
    y0, source = map(np.array, zip(*cells, strict=True))
    alone = end(epidemic(source[-1]), y0[-1], method)
    assert_allclose(end(epidemic(source), y0.T, method)[:, -1], alone, rtol=1e-8)


@seeded
@given(starts, sources, methods, st.sampled_from([1e-30, 1e-12, 1e-6, 1e9]))
def test_units_change_nothing_beyond_the_tolerance(y0, source, method, unit):
    scaled = epidemic(source, unit=unit)
    exact = solve_ivp(epidemic(source), (0, 6), y0, "DOP853", rtol=1e-9, atol=1e-30)
    assert_allclose(end(scaled, unit * y0, method) / unit, exact.y[:, -1], rtol=0.02)
    # If atol is converted too, the steps are the same.
    same = end(scaled, unit * y0, method, atol=unit * 2e-6) / unit
    assert_allclose(same, end(epidemic(source), y0, method, atol=2e-6), rtol=1e-8)


@pytest.mark.parametrize("idle", [0, 100, 1000])
def test_a_trickle_starts_the_epidemic_beside_any_number_of_idle_species(idle):
    species = [A, B, *sp.symbols(f"x:{idle}")]
    system = network([(B - A, 2 * A * B), (B, 1e-9)], species)
    run = gl.solve(system, (0, 10.5), [1, 0, *[0] * idle])
    assert run.y_last[1] == pytest.approx(0.397, rel=0.01)


@pytest.mark.parametrize("as_data", [False, True])
def test_each_cell_finds_its_own_pulse(as_data):
    peaks = np.linspace(100, 1900, 30)
    source = k if as_data else sp.exp(-(((t - k) / 0.5) ** 2))
    value = (lambda t: np.exp(-(((t - peaks) / 0.5) ** 2))) if as_data else peaks
    system = network([(A, source)], [A], parameters={k: value}, time=t)
    run = gl.solve(system, (0, 2000), np.zeros((1, 30)))
    assert_allclose(run.y_last, np.sqrt(np.pi) / 2, rtol=3e-3)


@pytest.mark.parametrize(
    "pulse", [sp.exp(-((t - 55) ** 2)), sp.Heaviside(t - 55) - sp.Heaviside(t - 56)]
)
def test_fixed_steps_warn_of_a_pulse_in_any_one_cell(pulse):
    system = network([(A, k * pulse)], [A], parameters={k: np.eye(30)[2]}, time=t)
    with pytest.warns(gl.StepSizeWarning, match="step over a whole pulse"):
        gl.solve(system, (0, 100), np.zeros((1, 30)), dt=10)


def test_a_pulse_after_many_harmless_switches_is_found():
    source = (
        100 + sp.floor(t) / 1000 + 50 * sp.Heaviside(t - 901) * sp.Heaviside(902 - t)
    )
    with pytest.warns(gl.StepSizeWarning, match="t = 901 and again at t = 902"):
        gl.solve(network([(A, source)], [A], time=t), (0, 1000), [0], dt=10)


def test_a_tiny_pulse_is_judged_beside_the_real_amounts():
    rate = 1e-12 * sp.exp(-(((t - 37) / 0.05) ** 2)) + A / 1e4
    task = network([(A, rate)], [A], time=t), (0, 100), [0]
    with pytest.warns(gl.StepSizeWarning, match="A stays near or below atol"):
        gl.solve(*task)
    run = gl.solve(*task, atol=1e-18)
    assert run.y_last / 1e-12 == pytest.approx(0.05 * np.sqrt(np.pi), rel=0.02)


@adaptive
@pytest.mark.parametrize("scale", [1e-7, 1e-13, 1e-60])
@pytest.mark.parametrize(
    ("reactions", "y0", "t_end", "expected"),
    [
        ([(A, k), (B - A, A)], [0, 0, 0], 50, [1, 49]),
        ([(A - C, k * C), (B - A, 3 * A)], [0, 0, 1], 2, [0.3325, 1.6675]),
        ([(A, k * sp.Heaviside(t - 40)), (B - A, A)], [0, 0, 0], 50, [1, 9]),
        ([(C, 1), (A, k * C), (B - A, A)], [0, 0, 0], 20, [19, 181]),
    ],
)
def test_an_answer_below_atol_is_right(reactions, y0, t_end, expected, scale, method):
    system = network(reactions, SPECIES, parameters={k: scale}, time=t)
    run = gl.solve(system, (0, t_end), y0, method)
    assert_allclose(run.y_last[:2] / scale, expected, rtol=0.01)


def test_a_chosen_atol_above_the_whole_model_does_no_harm():
    chain = gl.LinearSystem([[-100, 0], [100, -1]])
    run = gl.solve(chain, (0, 2), [1e-12, 0], "MPRK22", atol=1e-8)
    assert run.y_last[1] / 1e-12 == pytest.approx(np.exp(-2) / 0.99, rel=0.01)


def test_an_answer_below_atol_that_is_too_dear_says_so():
    # The source swings 500 times, in a function that shows nothing of that.
    def fun(t, y):
        return 1e-12 * (1 + np.sin(3000 * t)) - 100 * y

    with pytest.warns(gl.StepSizeWarning, match="y1 stays near or below atol"):
        gl.solve(fun, (0, 1), [0])
    with pytest.warns(gl.StepSizeWarning, match="below atol") as caught:
        solve_ivp(fun, (0, 1), [0], gl.ivp.BBKS2)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert gl.solve(fun, (0, 1), [0], atol=1e-7).success
