"""A scheme takes its steps from its equations alone."""

import copy
import pickle

import numpy as np
import own_schemes as own
import pytest
import sympy as sp
from models import (
    ALL,
    CYCLE,
    FIVE,
    ODD_FIRST,
    ODD_SECOND,
    PAPER,
    SWAP,
    A,
    B,
    C,
    decay,
    k,
    scheme,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import geco_lib as gl

network = gl.ReactionSystem.from_reactions
STATES = np.random.default_rng(2).uniform(0.05, 3, (3, 4))
BINDING = network([(C - A - B, 2 * A * B), (A + B - C, C)], [A, B, C])
ROBERTSON = gl.problems.robertson().system
BUILT_IN = [
    *map(scheme, ALL),
    gl.BBKS2(0.6),
    gl.GBBKS1(**ODD_FIRST),
    gl.GBBKS2(**ODD_SECOND),
]


def name(method):
    return getattr(method, "name", None)


def test_every_exported_scheme_is_tied_to_its_equations():
    assert {type(m).__name__ for m in BUILT_IN} == {*gl.schemes.__all__} - {"Scheme"}


@pytest.mark.parametrize("method", BUILT_IN, ids=name)
@pytest.mark.parametrize("system", [CYCLE, BINDING], ids=["cycle", "binding"])
def test_the_tuned_step_solves_the_equations(method, system):
    dt = np.array([1e-3, 0.1, 0.7, 4])
    expected = own.by_equations(method).step(system, 0.4, STATES, dt)
    assert_allclose(method.step(system, 0.4, STATES, dt), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("mine", "built_in"),
    [
        *(
            (own.by_equations(scheme(n)), n)
            for n in [*PAPER, "MBBKS2", "EBBKS2", "MPE"]
        ),
        (own.MyBBKS1(), "BBKS1"),
        (own.MyBBKS2(), "BBKS2"),
        (own.MyGeCo2(), "GeCo2"),
        (own.MyEBBKS1(), "EBBKS1"),
        (own.SSPMPRK22(0, 1), "MPRK22"),
    ],
    ids=name,
)
@pytest.mark.parametrize(
    ("system", "y"),
    [
        (FIVE.system, FIVE.y0),
        (SWAP, [1, 1]),
        (BINDING, [0, 0, 1]),
        (gl.problems.sir().system, [1, 0, 0]),
    ],
)
def test_empty_species_and_states_at_rest(mine, built_in, system, y):
    for dt in (0.1, 30):
        expected = scheme(built_in).step(system, 0, y, dt)
        assert_allclose(mine.step(system, 0, y, dt), expected, rtol=1e-10, atol=1e-14)


def test_equations_stand_still_where_an_empty_species_would_fall():
    hires, method = gl.problems.hires(), gl.BBKS2(0.7)
    for each in method, own.by_equations(method):
        assert_allclose(each.step(hires.system, 0, hires.y0, 30), hires.y0, atol=1e-14)


@pytest.mark.parametrize(
    "method",
    [
        *(own.ImplicitEuler(), own.Theta(), own.Midpoint(), own.SDIRK, own.GAUSS),
        *(own.RK4(), own.SSPRK3(), own.Radau(), own.LinearlyImplicit()),
        *(own.PatankarEuler(), own.Mickens(), own.BySign(), own.MPRK43()),
        *(own.SSPMPRK22(0, 0.7), own.SSPMPRK22(0.5, 1)),
    ],
    ids=name,
)
def test_order(method):
    y0, dt = [1, 0.7, 0.5], 0.02 if method.order == 4 else 0.004
    span = (0, 4 * dt)
    exact = solve_ivp(CYCLE, span, y0, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    coarse, fine = (
        np.abs(gl.solve(CYCLE, span, y0, method, dt=h).y_last - exact).max()
        for h in (dt, dt / 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(method.order, abs=0.1)


@pytest.mark.parametrize("dt", [1e-12, 1, 1e8, 1e20])
def test_an_implicit_stage_is_solved_to_round_off_at_any_step(dt):
    matrix = sp.eye(5) - sp.Rational(dt) * sp.Matrix(FIVE.system.A.astype(int))
    expected = np.array(matrix.solve(sp.Matrix(FIVE.y0.astype(int))), float)[:, 0]
    for method in own.ImplicitEuler(), own.by_equations(gl.MPE()):
        assert_allclose(method.step(FIVE.system, 0, FIVE.y0, dt), expected, rtol=1e-13)


@pytest.mark.parametrize("dt", [1e-4, 1, 1e4, 1e11])
def test_stiff_chemistry_from_an_empty_start(dt):
    y = own.ImplicitEuler().step(ROBERTSON, 0, [1, 0, 0], dt)
    assert y.min() > 0 and y.sum() == pytest.approx(1, abs=1e-14)
    made, lost = (
        dt * part(0, y) for part in (ROBERTSON.production, ROBERTSON.destruction)
    )
    assert_allclose(y + lost, np.add([1, 0, 0], made), rtol=1e-13)


@pytest.mark.parametrize("start", [0.5, 1e-6, 1e-30])
def test_a_positive_scheme_takes_the_non_negative_root(start):
    y = own.ImplicitEuler().step(decay(A * B), 0, [1 - start, start], 10)
    assert y[1] == pytest.approx((9 + np.sqrt(81 + 40 * start)) / 20, rel=1e-13)


def test_a_root_that_leads_to_a_negative_state_is_passed_over():
    class WithAFactor(gl.Scheme):
        positive = True

        def equations(self, model, x, dt):
            p, y, f = model.unknown(), model.unknown(), model.f(x)
            product = own.falling(f, x + dt * p[0] * f, x)
            return [(p, [product] * len(x)), (y, x + dt * p[0] * f)]

    y = WithAFactor().step(FIVE.system, 0, [4, 3, 3, 3, 4], 0.3)
    assert_allclose(
        y, gl.BBKS1().step(FIVE.system, 0, [4, 3, 3, 3, 4], 0.3), rtol=1e-13
    )


def test_an_empty_species_that_nothing_makes_stays_empty():
    y = own.ImplicitEuler().step(gl.problems.sir().system, 0, [1, 0, 0.5], 100)
    assert_array_equal(y, [1, 0, 0.5])


def test_a_term_that_is_switched_off_is_zero_at_an_empty_species():
    chain = gl.LinearSystem([[-9, 0, 0], [9, -1, 0], [0, 1, 0]])
    y = own.by_equations(gl.GeCo2()).step(chain, 0, [0, 1, 0], 5)
    assert_allclose(y, gl.GeCo2().step(chain, 0, [0, 1, 0], 5), rtol=1e-14)


def test_a_stage_without_a_root_stops_the_run_and_keeps_its_steps():
    blow_up = network([(A, A**2)], [A])
    run = gl.solve(blow_up, (0, 2), [1], own.ImplicitEuler(), dt=0.1)
    assert not run.success and len(run.t) == 6
    assert "Stage 1 of ImplicitEuler could not be solved" in run.message


def test_cells_with_their_own_parameters_times_and_steps():
    system = decay(k * A, parameters={k: [1, 20, 300]})
    dt = np.array([0.1, 1, 10])
    y = gl.orbit(own.ImplicitEuler(), system, np.ones((2, 3)), dt, 2)
    assert_allclose(y[0, :, 2], (1 + dt * [1, 20, 300]) ** -2, rtol=1e-14)
    times = np.arange(4.0)
    together = own.GAUSS.step(CYCLE, times, STATES, 0.3)
    alone = [own.GAUSS.step(CYCLE, t, STATES[:, int(t)], 0.3) for t in times]
    assert_allclose(together.T, alone, rtol=1e-13)


def test_a_bare_function_serves_unless_the_equations_need_the_split():
    y = own.Theta().step(lambda t, y: [y[1], -y[0]], 0, [1, 0], 2)
    assert_allclose(y, [0, -1], atol=1e-15)
    with pytest.raises(TypeError, match="split"):
        own.PatankarEuler().step(lambda t, y: -y, 0, [1], 1)


def test_a_changed_parameter_takes_effect_at_once():
    method, z = own.Theta(0), sp.Symbol("z")
    assert_allclose(method.step(SWAP, 0, [1, 0], 1), [0, 1])
    assert gl.critical_step(method, SWAP) == pytest.approx(1)
    method.theta = 0.25
    assert_allclose(method.step(SWAP, 0, [1, 0], 1), [1 / 3, 2 / 3])
    assert gl.critical_step(method, SWAP) == pytest.approx(2)
    assert sp.cancel(gl.stability_function(method, z) - (4 + 3 * z) / (4 - z)) == 0
    assert vars(pickle.loads(pickle.dumps(method))) == vars(copy.copy(method))


def test_a_run_calls_a_step_that_is_overridden():
    class OnlyAStep(gl.Scheme):
        def step(self, system, t, y, dt):
            return y + dt * system(t, y)

    for system in SWAP, lambda t, y: y[::-1] - y:
        for method, parent, dt in (
            (own.TwoHalves(), "Heun", 1),
            (OnlyAStep(), "Euler", 2),
        ):
            expected = gl.solve(system, (0, 1), [1, 0], parent, dt=dt / 8).y_last
            run = gl.solve(system, (0, 1), [1, 0], method, dt=1 / 4)
            assert_array_equal(run.y_last, expected)
            assert_array_equal(
                gl.orbit(method, system, [1, 0], 1 / 4, 4)[:, -1], expected
            )


def test_a_step_that_only_wraps_its_parent_keeps_the_analysis_and_the_estimate():
    class Wrapped(gl.GeCo2):
        def step(self, system, t, y, dt):
            return super().step(system, t, y, dt)

    assert gl.critical_step(Wrapped(), SWAP) == gl.critical_step("GeCo2", SWAP)
    runs = (gl.solve(SWAP, (0, 1), [1, 0], m).y for m in (Wrapped(), "GeCo2"))
    assert_array_equal(*runs)


def test_a_stage_beyond_the_step_stays_on_its_side_of_a_switch():
    def dose(t, y):
        return [float(t >= 1)]

    method = own.Butcher([[0, 0], [2, 0]], [0.75, 0.25], 2)
    run = gl.solve(dose, (0, 2), [0], method, dt=0.25, breakpoints=[1])
    assert_allclose(run.y[0], np.maximum(run.t - 1, 0), atol=1e-15)


def test_a_retyped_geco_step_may_empty_a_species_to_the_last_digit():
    x, dt = np.random.default_rng(0).uniform(0, [[1], [300]], (2, 2000))
    y = own.by_equations(gl.GeCo1()).step(decay(3.7 * A), 0, [x, x], dt)
    assert y.min() >= 0
    assert_allclose(y[0] / x, np.exp(-3.7 * dt), rtol=0, atol=1e-15)


class EulersEquations:
    def equations(self, model, x, dt):
        return gl.Euler().equations(model, x, dt)


@pytest.mark.parametrize("parent", [gl.GeCo2, gl.BBKS2, gl.MPRK22])
@pytest.mark.parametrize("mixin", [False, True])
def test_a_subclass_with_other_equations_is_another_scheme(parent, mixin):
    body = {} if mixin else {"equations": EulersEquations.equations}
    changed = type("Changed", (*[EulersEquations] * mixin, parent), body)()
    assert_allclose(changed.step(SWAP, 0, [1, 0], 0.25), [0.75, 0.25])
    row = gl.stability_report(SWAP, methods=[changed])["Changed"]
    assert row == (pytest.approx(1), pytest.approx(-2), False, "linearisation alone")
    with pytest.raises(ValueError, match="dt is missing"):
        gl.solve(SWAP, (0, 1), [1, 0], changed)
    with pytest.raises(ValueError, match=r"positive = True, but .* y1 = -1"):
        changed.step(SWAP, 0, [1, 0], 2)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        (lambda model, x, dt: x, "list of pairs"),
        (lambda model, x, dt: None, "list of pairs"),
        (lambda model, x, dt: (model.unknown(), x), "list of pairs"),
        (lambda model, x, dt: max(model.f(x)), "sp.Max"),
        (lambda model, x, dt: np.exp(-dt), "from SymPy"),
        (lambda model, x, dt: [(x, x)], "no unknown of its own"),
        (lambda model, x, dt: [(model.unknown(), x[0])], "1 entries for 2 species"),
        (lambda model, x, dt: [(model.unknown(), model.unknown())], "has no equation"),
        (lambda model, x, dt: [(model.unknown(), k * x)], "no value: k"),
    ],
)
def test_malformed_equations(equations, cause):
    method = type("Mine", (gl.Scheme,), {"equations": staticmethod(equations)})()
    with pytest.raises((TypeError, ValueError), match=cause):
        method.step(SWAP, 0, [1, 2], 1)
