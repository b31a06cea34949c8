"""Ordinary rate laws mean what they say, on one state and on cells."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from models import A, B, C, decay, k, t
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator, interp1d

import geco_lib as gl

HOTTER = sp.Piecewise((300, t < 1), (320, True))
ARRHENIUS = 1e13 * np.exp(-75000 / (8.314 * 300))
MONOD = 0.8 * B / (0.1 + B)


def rate_of(system, time, y):
    """Return the rate of A -> B, having seen that one state and cells agree."""
    one = system(time, y)[1]
    cells = system.slope(np.full(2, float(time)), np.array([y, y], float).T)[1]
    assert_allclose(cells, one, rtol=1e-13)
    return one


@pytest.mark.parametrize(
    ("rate", "time", "y", "value"),
    [
        (A / (1 + sp.exp(10 * (t - 80.0))), 80, [1, 0], 0.5),
        (A / (1 + sp.exp(10 * (t - 80.0))), 200, [1, 0], 0),
        (A / (1 + sp.exp(-10 * (t - 80.0))), 80.1, [1, 0], 1 / (1 + np.exp(-1))),
        (A / (1 + sp.exp(10 * (t - 70.0))), 71, [1, 0], 1 / (1 + np.exp(10))),
        (A / (1 + sp.exp(-10 * (t - 30))), 30, [1, 0], 0.5),
        (A * sp.exp(10 * t) / (1 + sp.exp(10 * t)), 100, [1, 0], 1),
        (A * sp.exp(-((t - 50.0) ** 2) / 2).expand(), 50, [1, 0], 1),
        (1e13 * sp.exp(-75000 / (8.314 * B)) * A, 0, [1, 300], ARRHENIUS),
        (A * sp.exp(-np.log(2) / 5 * t), 5, [1, 0], 0.5),
        (A * 2.5 ** ((B - 20) / 10), 0, [1, 30], 2.5),
        (MONOD * A * (1 - sp.exp(-500 / MONOD)), 0, [1, 0.1], 0.4),
        (MONOD * A * (1 - sp.exp(-500 / MONOD)), 0, [1, 0], 0),
        ((12.3 * A) ** 1.23456789, 0, [1, 0], 12.3**1.23456789),
        (1 - sp.exp(-A), 0, [1e-20, 0], 1e-20),
        (0.3 * B - 0.3 * B * sp.exp(-A) * sp.exp(-A * B), 0, [1e-20, 1], 6e-21),
        (1 - 0.3**A, 0, [1e-20, 0], -np.log(0.3) * 1e-20),
        (sp.log(1 + A), 0, [1e-20, 0], 1e-20),
        (sp.log(1 + A, 10, evaluate=False), 0, [99, 0], 2),
        (A * sp.log(B, 0.5, evaluate=False), 0, [1, 0.25], 2),
        (A * sp.log(1 + sp.exp(100 * (B - 0.5))), 0, [1, 10.5], 1000),
        (A * sp.log(1 + sp.exp(100 * (B - 0.5))), 0, [1, 0], np.exp(-50)),
        (A * (sp.sqrt(1 + B) - 1) / B, 0, [1, 0], 0.5),
        (sp.tanh(A) ** 2.5 + sp.Heaviside(A - 2), 0, [1, 0], np.tanh(1) ** 2.5),
        (A**4 / (A**4 + B**4), 0, [1e-90, 1e-90], 0.5),
        (A * sp.exp(-600 / HOTTER), 0, [1, 0], np.exp(-2)),
        (A ** (HOTTER / 100), 0, [2, 0], 8),
        (A / (B + HOTTER), 2, [1, 0], 1 / 320),
        (A * sp.tanh(HOTTER - 300), 0, [1, 0], 0),
        (A * sp.Abs(310 - HOTTER), 2, [1, 0], 10),
        (sp.Min(A, HOTTER, 2 * B), 2, [400, 400], 320),
        (A * sp.Max(B, HOTTER), 0, [1, 0], 300),
        (sp.Piecewise((A, (t > 0.2) & (B < 0.5)), (0, True)), 1, [3, 0], 3),
        (sp.Piecewise((A, ~((t > 2) & (B < 0.5))), (0, True)), 1, [3, 0], 3),
        (sp.Piecewise((A, HOTTER > 310 + B), (0, True)), 1, [3, 0], 3),
        (A * sp.Piecewise((1e20, t < 1), (10**30, True)), 0, [1, 0], 1e20),
        (A * sp.Piecewise((1, B > 0), (0, True)), 0, [1, 0], 0),
        (A * sp.Heaviside(B), 0, [1, 0], 0.5),
        (A * sp.Mod(sp.floor(t / 24), 7) * sp.ceiling(B), 200, [1, 1.5], 2),
        (A * sp.erf(B) * sp.gamma(1 + B), 0, [1, 3], 6 * (1 - 2.2090497e-5)),
        (sp.LambertW(A), 0, [np.e, 0], 1),
    ],
    ids=str,
)
def test_the_value_of_a_rate(rate, time, y, value):
    system = decay(rate, time=t)
    with np.errstate(all="ignore"):
        assert_allclose(rate_of(system, time, y), value, rtol=1e-9)
    lost = system.destruction(time, y) - system.production(time, y)
    assert_allclose(lost, [value, -value], rtol=1e-9)


@pytest.mark.parametrize(
    ("rate", "t_end", "left"),
    [
        (0.01 * A / (1 + sp.exp(10 * (t - 80.0))), 200, np.exp(-0.8)),
        (1e7 * sp.exp(-5000 / HOTTER) * A, 2, 0.10914),
    ],
    ids=str,
)
def test_a_switch_in_a_run(rate, t_end, left):
    run = gl.solve(decay(rate, time=t), (0, t_end), [1, 0], rtol=1e-6)
    assert run.y_last[0] == pytest.approx(left, rel=1e-4)


def test_a_difference_that_vanishes_keeps_its_digits():
    bound = (2 + A + B - sp.sqrt((2 + A + B) ** 2 - 8 * A)) / 2  # tight binding
    rates = decay(bound).loss_rates(0, [[0, 1e-30, 2], [1, 1, 1]])[0]
    assert_allclose(rates, [2 / 3, 2 / 3, 1 / 2])


@pytest.mark.parametrize(
    ("rate", "y", "gradient"),
    [
        (A * sp.Heaviside(B - 0.5), [2, 0.5], [1, 0]),
        (A * sp.sign(B), [2, 0], [1, 0]),
        (A * sp.floor(B), [2, 3], [3, 0]),
        (A * sp.Mod(B, 2), [5, 2], [0, 5]),
        ((A - 0.5) * sp.Heaviside(A - 0.5), [0.5, 0], [1, 0]),
        ((A - 0.5) * sp.Heaviside(A - 0.5), [0, 0], [0, 0]),
        (A * sp.Abs(B - 1), [2, 1], [0, 2]),
        (sp.Min(A, B), [1, 1], [0, 1]),
        (sp.Min(*(n * A + 16 / n for n in range(1, 8)), A * B), [1, 99], [4, 0]),
        (A * sp.Abs(sp.exp(B)), [1, 0], [1, 1]),
        (sp.sqrt(sp.Max(A - 1, 0)), [0.5, 0], [0, 0]),
        (sp.Piecewise((2 * A, A <= 1), (3 * A - 1, True)), [1, 0], [3, 0]),
        (A**k / (1 + A**k), [0, 0], [0, 0]),
        (A ** (k - 1.5) / (1 + A ** (k - 1.5)), [0, 0], [1, 0]),
        (1 / (1 + (2 / A) ** k), [0, 1], [0, 0]),
        (A / (1 + (B / 3) ** k), [2, 0], [1, 0]),
        (A * (1 - B / (2 * A)), [0, 0], [1, -0.5]),
        (A * B / (A + B), [0, 0], [0.25, 0.25]),
        (A * B / (B + sp.Min(B, 1)), [1, 0], [0.5, 0]),
        (A ** (1 + B), [2, 1], [4, 4 * np.log(2)]),
    ],
    ids=str,
)
def test_one_sided_derivatives(rate, y, gradient):
    system, state = decay(rate, parameters={k: 2.5}), np.array(y, float)
    assert_allclose(system.linearise(state)[1], gradient)
    gradients = system.rate_gradients(state)
    assert_allclose((system.network.S @ gradients)[1], gradient)
    formulas = system.gradient_formulas(sp.Matrix(y).applyfunc(sp.Rational))
    assert_allclose(np.array(formulas, float), gradients)


def test_a_root_has_no_derivative_at_zero():
    assert decay(sp.sqrt(A)).linearise(np.zeros(2))[1, 0] == np.inf


def test_formulas_are_exact_and_valid_at_empty_species():
    system = decay(0.1 * A * B / (k + A) + 1 - sp.exp(-A), parameters={k: 0.5})
    rate = A * B / (10 * (A + sp.S.Half)) + 1 - sp.exp(-A)
    assert sp.simplify(system.formulas(sp.Matrix([A, B]), t)[1][0] - rate) == 0
    assert list(system.loss_formulas(sp.Matrix([0, 5]), t)) == [2, 0]


def test_reactant_rates():
    reactions = [(C - A - B, A**2 * B / (1 + B)), (A, 3), (-B - C, sp.sqrt(B) * C)]
    system = gl.ReactionSystem.from_reactions(reactions, [A, B, C])
    with np.errstate(all="ignore"):
        rates = system.reactant_rates(0, np.array([[2.0, 2], [0, 4], [1, 0]]))
    assert_allclose(rates, [[2, 0.4], [3, 3], [0, 0.5]])


TIMES, DATA = [0.0, 1, 2, 4], [1.0, 3, 0, 2]


def scalar_only(time):
    return float(np.interp(time, TIMES, DATA)) if time >= 0 else 0


@pytest.mark.parametrize(
    "forcing", [lambda t: np.interp(t, TIMES, DATA), interp1d(TIMES, DATA), scalar_only]
)
def test_a_parameter_that_follows_data(forcing):
    system = decay(k * A, parameters={k: forcing})
    assert not system.is_autonomous
    cells = system.slope(np.array([0.5, 3, 0.5]), np.ones((2, 3)))
    assert_allclose(cells[1], [2, 1, 2])
    run = gl.solve(system, (0, 4), [1, 0], "GeCo2", rtol=1e-5, atol=1e-9)
    assert run.y_last[0] == pytest.approx(np.exp(-5.5), rel=1e-3)


def test_forcing_comes_in_by_every_way():
    constant = decay(k * A, parameters={k: 1})
    forced = constant.with_parameters({k: scalar_only})
    assert forced(1, [1, 0])[1] == constant(1, [1, 0], scalar_only)[1] == 3
    assert pickle.loads(pickle.dumps(forced))(1, [1, 0])[1] == 3
    assert forced.with_parameters({k: 2}).is_autonomous
    run = solve_ivp(
        constant, (0, 1), [1, 0], gl.ivp.GeCo2, args=(scalar_only,), rtol=1e-5
    )
    assert run.y[0, -1] == pytest.approx(np.exp(-2), rel=1e-3)


def test_forcing_that_differs_by_cell():
    system = decay(k * A, parameters={k: lambda t: t * np.array([1, 2, 3])})
    assert_array_equal(system(2, np.ones((2, 3)))[1], [2, 4, 6])
    part = system.for_cells(np.array([2, 0]))
    assert_array_equal(part.slope(np.array([1.0, 5]), np.ones((2, 2)))[1], [3, 5])
    with pytest.raises(ValueError, match=r"parameters\[k\] returned shape \(3,\)"):
        system(0, [1, 0])


def test_a_function_that_mixes_the_times_of_cells_is_called_for_each():
    system = decay(k * A, parameters={k: lambda t: np.sum(np.array([1, 2]) * t)})
    assert_array_equal(system.slope(np.array([1.0, 2]), np.ones((2, 2)))[1], [3, 6])


def test_forcing_that_is_not_finite_is_named():
    data = PchipInterpolator(TIMES, DATA, extrapolate=False)
    system = decay(k * A, parameters={k: data})
    assert [system.next_switch(x) for x in (0.0, 2.5, 4.0)] == [1, 4, np.inf]
    run = gl.solve(system, (0, 5), [1, 0], dt=0.5)
    assert not run.success and "parameters[k] at t = 4.5 is not finite" in run.message


@pytest.mark.parametrize("name", ["T", "beta", "lambda", "CO2(aq)"])
def test_forcing_in_formulas(name):
    p = sp.Symbol(name)
    system = decay(p * A, parameters={p: scalar_only})
    rate = system.formulas(sp.Matrix([A, B]), t)[1][0]
    assert sp.lambdify((t, A), rate)(1.0, 2.0) == 6


# Random rate laws. Each is built twice, in SymPy and in many-digit numbers,
# from non-negative parts so that its value is well conditioned.
UNARY = [
    lambda m, x: x / (0.37 + x),
    lambda m, x: x**2.3,
    lambda m, x: m.sqrt(x),
    lambda m, x: m.exp(-75000 / (8.314 * (280 + x))),
    lambda m, x: 1 - m.exp(-x),
    lambda m, x: m.log(1 + x),
    lambda m, x: m.tanh(x),
    lambda m, x: 1 / (1 + m.exp(10 * (x - 80.0))),
    lambda m, x: 1 / (1 + m.exp(-10 * (x - 80.0))),
    lambda m, x: 2.5 ** (m.Min(x, 40) / 10),
    lambda m, x: m.Mod(m.floor(m.Min(x, 99) + 0.377), 7),
    lambda m, x: m.Heaviside(x - 0.713),
]
BINARY = [
    lambda m, x, y: x + y,
    lambda m, x, y: x * y,
    lambda m, x, y: x / (0.01 + y),
    lambda m, x, y: m.Min(x, y),
    lambda m, x, y: m.Max(x, y),
    lambda m, x, y: m.Piecewise((x, m.time < 1.7), (y, True)),
    lambda m, x, y: m.Piecewise((x, (m.time > 0.2) & (m.B < 0.55)), (y, True)),
]


class Symbolic:
    A, B, k, time = A, B, k, t
    number = sp.Float

    def __getattr__(self, name):
        return getattr(sp, name)


class ManyDigits:
    number, Min, Max, Mod = mp.mpf, min, max, staticmethod(mp.fmod)

    def __init__(self, time, y):
        self.time, self.A, self.B, self.k = map(mp.mpf, (time, *y, 1.9))

    def __getattr__(self, name):
        return getattr(mp, name)

    def Heaviside(self, x):
        return mp.mpf(x > 0)

    def Piecewise(self, *cases):
        return next(value for value, condition in cases if condition)


def build(m, tree):
    if isinstance(tree, str):
        return getattr(m, tree)
    if isinstance(tree, float):
        return m.number(tree)
    return tree[0](m, *(build(m, branch) for branch in tree[1:]))


def trees(depth):
    leaves = st.sampled_from(["A", "B", "k", "time", 0.3, 45.0])
    if depth == 0:
        return leaves
    below = trees(depth - 1)
    unary = st.tuples(st.sampled_from(UNARY), below)
    return st.one_of(unary, st.tuples(st.sampled_from(BINARY), below, below))


AMOUNTS = st.sampled_from([0.0, 1e-18, 1e-3, 0.4, 3.0, 80.1, 500.0])
POINTS = st.tuples(st.sampled_from([0.0, 1.0, 79.9]), AMOUNTS, AMOUNTS)


@settings(max_examples=40, derandomize=True, database=None, deadline=None)
@given(trees(3), st.lists(POINTS, min_size=4, max_size=4))
def test_random_rate_laws_against_many_digits(tree, points):
    system = decay(A * build(Symbolic(), tree), parameters={k: 1.9}, time=t)
    with mp.workdps(1200):
        loss = [float(build(ManyDigits(x, y), tree)) for x, *y in points]
    times, y = np.array(points)[:, 0], np.array(points).T[1:]
    close = {"rtol": 1e-8, "atol": 1e-120}
    with np.errstate(all="ignore"):
        assert_allclose(system.slope(times, y)[1], y[0] * loss, **close)
        assert_allclose(system.loss(times, y)[0], loss, **close)
        for time, state, expected in zip(times, y.T, loss, strict=True):
            assert_allclose(system.slope(time, state)[1], state[0] * expected, **close)
            assert_allclose(system.loss(time, state)[0], expected, **close)


@pytest.mark.parametrize("method", ["GeCo2", "MPRK22"])
@pytest.mark.parametrize("size", [10**9, 1e9, 1e-9])
@pytest.mark.parametrize("written_in", [True, False])
def test_a_hill_term_whose_constant_fits_in_no_float(method, size, written_in):
    K = sp.sympify(size) if written_in else k
    for hill in ((A / K) ** 40 / (1 + (A / K) ** 40), A**40 / (K**40 + A**40)):
        system = decay(A * hill, parameters={k: size})
        assert_allclose(system.loss_rates(0, [size, 0]), [0.5, 0], rtol=1e-11)
        run = gl.solve(system, (0, 0.5), [2 * size, 0], method, atol=1e-6 * size)
        assert run.y_last[0] / size == pytest.approx(2 * np.exp(-0.5), rel=5e-3)


def test_an_impulse_is_refused():
    with pytest.raises(ValueError, match="short pulse"):
        decay(A * sp.DiracDelta(t - 1), time=t)
