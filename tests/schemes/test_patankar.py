"""MPE and MPRK22 on networks in which a reaction consumes several species."""

from collections import Counter

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from models import A, B, C, k, t
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import geco_lib as gl
from geco_lib.schemes import _patankar_linear, _patankar_newton

network = gl.ReactionSystem.from_reactions
BOTH = pytest.mark.parametrize("method", [gl.MPE(), gl.MPRK22()], ids=lambda m: m.name)
BINDING = network(
    [(C - A - B, k * (2 + sp.sin(t)) * A * B / (1 + B)), (A + B - C, C**2)],
    [A, B, C],
    parameters={k: 3},
    time=t,
)
# Radau's end states at rtol = 1e-11.
ENDS = {
    "hires": "7.371312573e-4 1.442485726e-4 5.888729741e-5 1.175651343e-3 "
    "2.386356199e-3 6.238968253e-3 2.849998395e-3 2.850001605e-3",
    "pollu": "5.64625548e-2 0.134248413 4.139734331e-9 5.523140207e-3 2.018977262e-7 "
    "1.464541863e-7 7.784249119e-2 0.3245075353 7.494013384e-3 1.622293157e-8 "
    "1.135863833e-8 2.230505976e-3 2.087162883e-4 1.396921017e-5 8.964884857e-3 "
    "4.352846369e-18 6.899219696e-3 1.007803037e-4 1.772146514e-6 5.682943292e-5",
    "stratosphere": "50.46153176 337274213.4 272273102100 1.697039065e16 5336517.317 "
    "1091663483",
}


def end_state(name):
    return np.array(ENDS[name].split(), dtype=float)


def assert_conserved(system, y0, y, rtol):
    weights = system.invariants
    drift = np.abs(weights @ (y.T - np.transpose(y0)).T)
    assert (drift <= rtol * (np.abs(weights) @ (y.T + np.transpose(y0)).T)).all()


@pytest.mark.parametrize("dt", [1e-3, 1, 1e4, 1e12])
def test_the_steps_solve_the_printed_equations(dt):
    def rates(time, y):
        return [3 * (2 + mp.sin(time)) * y[0] * y[1] / (1 + y[1]), y[2] ** 2]

    def stage(v, weights, guess):
        def defect(a, b, c):
            net = v[0] * a * b / (weights[0] * weights[1]) - v[1] * c / weights[2]
            return a - x[0] + dt * net, b - x[1] + dt * net, c - x[2] - dt * net

        return list(mp.findroot(defect, list(guess), tol=1e-50))

    start = [2, 1e-6, 1e-3]
    first, second = (m.step(BINDING, 0, start, dt) for m in (gl.MPE(), gl.MPRK22()))
    with mp.workdps(60):
        x = mp.matrix(start)
        u = stage(rates(0, x), x, first)
        y = stage((mp.matrix(rates(0, x)) + mp.matrix(rates(dt, u))) / 2, u, second)
    assert_allclose(first, np.array(u, dtype=float), rtol=1e-12)
    assert_allclose(second, np.array(y, dtype=float), rtol=1e-12)


@BOTH
@pytest.mark.parametrize("y0", [[2, 1, 0.5], [2, 1, 0]])
def test_the_order(method, y0):
    exact = solve_ivp(BINDING, (0, 1), y0, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    coarse, fine = (
        np.abs(gl.solve(BINDING, (0, 1), y0, method, dt=dt).y_last - exact).max()
        for dt in (1 / 320, 1 / 640)
    )
    assert np.log2(coarse / fine) == pytest.approx(method.order, abs=0.1)


@BOTH
@pytest.mark.parametrize("y0", [[0, 0, 1], [0, 2, 1], [3, 0, 0], [0, 0, 0]])
def test_an_empty_species_is_the_limit_of_a_scarce_one(method, y0):
    scarce = method.step(BINDING, 0, np.maximum(y0, 1e-40), 2)
    empty = method.step(BINDING, 0, y0, 2)
    assert_allclose(empty, scarce, rtol=1e-12, atol=1e-30)
    assert ((empty == 0) == (scarce < 1e-30)).all()


def test_a_reactant_may_decay_until_it_underflows():
    system = network([(C - A - B, 1e9 * A * B)], [A, B, C])
    run = gl.solve(system, (0, 60), [1, 2, 0], "MPE", dt=1)
    assert run.success and run.y.min() == 0
    assert_allclose(run.y_last, [0, 1, 1], rtol=1e-14)


def random_network(rng):
    """Return mass action that keeps a positive mass, with a parameter per reaction."""
    size = rng.integers(3, 8)
    mass, species = rng.integers(1, 4, size), sp.symbols(f"y:{size}")
    reactions, constants = [], []
    for _ in range(400):
        sides = rng.multinomial(rng.integers(1, 4, 2), np.ones(size) / size)
        if (sides[0] != sides[1]).any() and mass @ sides[0] == mass @ sides[1]:
            for before, after in [sides, sides[::-1]][: rng.integers(1, 3)]:
                constants.append(sp.Symbol(f"k{len(constants)}"))
                rate = constants[-1] * sp.prod(species**before)
                reactions.append(((after - before) @ species, rate))
        if len(reactions) >= 2 * size:
            break
    values = {c: 10 ** rng.uniform(-3, 6) for c in constants}
    return network(reactions, species, parameters=values)


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_any_step_is_positive_and_conservative(seed):
    rng = np.random.default_rng(seed)
    system = random_network(rng)
    shape = len(system.names), 8
    y0 = 10 ** rng.uniform(-6, 1, shape) * (rng.random(shape) > 0.2)
    dt = 10 ** rng.uniform(-4, 6, 8)
    for method in (gl.MPE(), gl.MPRK22()):
        y = method.step(system, 0, y0, dt)
        assert y.min() >= 0
        assert_conserved(system, y0, y, 1e-12)
        alone = method.step(system, 0, y0[:, 0], dt[0])
        assert_allclose(alone, y[:, 0], rtol=1e-5, atol=1e-200)


@pytest.mark.parametrize("seed", [1093, 1107, 1181, 1247])
def test_a_slow_mode_beside_a_fast_equilibrium_is_solved(seed):
    rng = np.random.default_rng(seed)
    system = random_network(rng)
    shape = len(system.names), 10
    y0 = 10 ** rng.uniform(-10, 3, shape) * (rng.random(shape) > 0.2)
    y = gl.MPRK22().step(system, 0, y0, 10 ** rng.uniform(3, 9, 10))
    assert y.min() >= 0
    assert_conserved(system, y0, y, 1e-12)


@BOTH
def test_only_the_unsolved_cell_is_taken_in_pieces(method, monkeypatch):
    y0, dt = np.array([[2.0, 1, 0.5], [2, 1, 0.5]]).T, np.array([1e-3, 1])
    system = BINDING.with_parameters({k: [3, 4]})
    whole = method.step(system, 0.5, y0, dt)
    alone = BINDING.with_parameters({k: 4})
    pieces = method.step(alone, 0.75, method.step(alone, 0.5, y0[:, 1], 0.25), 0.75)
    solve, calls = _patankar_newton.NewtonStage.solve, []

    def fail_once(self, x, k, guess):
        y = solve(self, x, k, guess)
        y[:, -1] *= 1 if calls else np.nan
        calls.append(x)
        return y

    monkeypatch.setattr(_patankar_newton.NewtonStage, "solve", fail_once)
    y = method.step(system, 0.5, y0, dt)
    assert_allclose(y.T, [whole[:, 0], pieces], rtol=1e-12)


def ring(size, share=1, idle=()):
    """Return a ring in which two neighbours make the next two species."""
    y = sp.symbols(f"y:{size}")
    ahead = [y[i:] + y[:i] for i in range(4)]
    reactions = []
    for a, b, c, d in zip(*ahead, strict=True):
        reactions += [(share * c + (2 - share) * d - a - b, a * b), (a - b, b)]
    return network(reactions, [*y, *idle])


def solve_sparsely(monkeypatch):
    """Make the networks that are built from now on count as large."""
    monkeypatch.setattr(_patankar_newton, "_LEAST_SPARSE", 0)
    monkeypatch.setattr(_patankar_newton, "_MOST_FILL", np.inf)
    monkeypatch.setattr(_patankar_linear, "_LEAST_SPARSE", 0)


@pytest.mark.parametrize("seed", range(6))
def test_sparse_and_dense_algebra_give_the_same_step(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    system = random_network(rng)
    shape = len(system.names), 6
    y0 = 10 ** rng.uniform(-6, 1, shape) * (rng.random(shape) > 0.2)
    dt = 10 ** rng.uniform(-4, 6, 6)
    dense = gl.MPRK22().step(system, 0, y0, dt)
    solve_sparsely(monkeypatch)
    system = random_network(np.random.default_rng(seed))
    assert_allclose(gl.MPRK22().step(system, 0, y0, dt), dense, rtol=1e-10)
    for start, length, end in zip(y0.T, dt, dense.T, strict=True):
        assert_allclose(gl.MPRK22().step(system, 0, start, length), end, rtol=1e-10)


@pytest.mark.parametrize("dt", [0.1, 1e5])
def test_a_large_ring_needs_no_dense_algebra(dt, monkeypatch):
    # A start that repeats every ten species steps as the ring of ten does.
    y0 = np.random.default_rng(0).uniform(0.1, 4, 10)
    small = gl.MPRK22().step(ring(10), 0, y0, dt)
    for name in ("left_null_space", "dgesv", "solve_dense"):
        monkeypatch.delattr(_patankar_newton, name)
    large = gl.MPRK22().step(ring(260), 0, np.tile(y0, 26), dt)
    assert_allclose(large, np.tile(small, 26), rtol=1e-12)


@pytest.mark.parametrize("share", [1, 0.3])
@pytest.mark.parametrize("dt", [1, 1e6, 1e18])
def test_sparse_algebra_keeps_the_mass_beside_a_huge_idle_species(
    share, dt, monkeypatch
):
    y0 = np.random.default_rng(0).uniform(0.1, 4, 6)
    alone = gl.MPE().step(ring(6, share), 0, y0, dt)
    solve_sparsely(monkeypatch)
    y = gl.MPE().step(ring(6, share, idle=[A]), 0, [*y0, 1e30], dt)
    assert_allclose(y, [*alone, 1e30], rtol=1e-12)
    assert_allclose(y[:-1].sum(), y0.sum(), rtol=1e-14)


def test_a_seed_spreads_along_a_large_ring_until_it_underflows():
    y0 = np.eye(260)[-1]
    y = gl.MPE().step(ring(260), 0, y0, 0.01)
    # Where it is a trace, each species passes the share dt / (1 + dt) down the ring.
    assert_allclose(y[130:200] / y[131:201], 1 / 101, rtol=1e-12)
    assert y[50] == 0 and y.sum() == pytest.approx(1, abs=1e-14)


def test_a_large_linear_network_takes_the_implicit_euler_step():
    rng = np.random.default_rng(0)
    flows = rng.random((220, 220)) * (rng.random((220, 220)) < 0.01)
    matrix, y0 = flows - np.diag(flows.sum(axis=0)), rng.random((220, 2))
    y = gl.MPE().step(gl.LinearSystem(matrix), 0, y0, 3)
    assert_allclose(y, np.linalg.solve(np.eye(220) - 3 * matrix, y0), rtol=1e-12)


def test_every_factorisation_is_counted(monkeypatch):
    solve, calls = _patankar_newton.dgesv, []

    def counted(*args):
        calls.append(args)
        return solve(*args)

    monkeypatch.setattr(_patankar_newton, "dgesv", counted)
    for _ in range(2):  # a step counts only its own
        calls.clear()
        step = gl.MPRK22().advance(BINDING, 0.0, np.array([2, 1, 0.5]), 0.1)
        assert step.factorisations == len(calls) > 2
    swap = gl.LinearSystem([[-1, 1], [1, -1]])
    assert gl.MPRK22().advance(swap, 0.0, np.array([2.0, 1]), 0.1).factorisations == 2


@pytest.mark.parametrize("large", [False, True])
def test_an_infinite_rate_leaves_only_its_cell_unsolved(large, monkeypatch):
    if large:
        solve_sparsely(monkeypatch)
    system = network([(C - A - B, A * B)], [A, B, C])
    stage = _patankar_newton.NewtonStage(system.network, Counter())
    x, rates = np.ones((3, 2)), np.array([[np.inf, 2]])
    with np.errstate(all="ignore"):
        y = stage.solve(x, rates, guess=x)
    assert_allclose(y.T, [[np.nan] * 3, [0.5, 0.5, 1.5]])


def test_a_stage_without_a_solution_is_never_returned():
    # The pair doubles at each meeting, so the solution blows up in finite time.
    explosion = network([(4 * C - A - B, A * B), (A + B - 2 * C, 1e3 * C)], [A, B, C])
    run = gl.solve(explosion, (0, 100), [1, 1, 0], "MPE", dt=0.5)
    assert not run.success and "could not be solved" in run.message
    assert run.y.min() >= 0 and len(run.t) > 1


@pytest.mark.parametrize("name", ENDS)
def test_the_stiff_problems_with_adaptive_steps(name):
    p, end = getattr(gl.problems, name)(), end_state(name)
    run = gl.solve(p.system, p.t_span, p.y0, "MPRK22", rtol=1e-3, atol=p.atol)
    assert run.success and run.y.min() >= 0
    assert (np.abs(run.y_last - end) <= 20 * (p.atol + 1e-3 * end)).all()
    assert_conserved(p.system, p.y0, run.y, 5e-12)


def test_the_stratosphere_in_a_thousand_steps():
    p = gl.problems.stratosphere()
    run = gl.solve(p.system, p.t_span, p.y0, "MPRK22", dt=259.2)
    error = np.abs(run.y_last - end_state("stratosphere"))
    assert run.y.min() >= 0 and (error <= 1e-3 * run.y.max(axis=1)).all()
    for atoms in ([1, 1, 3, 2, 1, 2], [0, 0, 0, 0, 1, 1]):
        assert_allclose(atoms @ run.y, atoms @ p.y0, rtol=1e-12)


@BOTH
def test_the_jacobian_and_the_critical_step(method):
    steep = network([(C - A - B, A**4 * B**4), (A + B - C, C**5)], [A, B, C])
    derived = np.array(gl.jacobian(method, steep, [1, 1, 1], 0.3), dtype=float)
    measured = gl.numerical_jacobian(method, steep, [1, 1, 1], 0.3)
    assert_allclose(derived, measured, atol=1e-5)
    limit = gl.critical_step(method, steep, [1, 1, 1])
    start = 1 + 1e-7 * np.array([1, 1, -1])
    inside, outside = (
        abs(gl.orbit(method, steep, start, ratio * limit, 40)[0, -1] - 1)
        for ratio in (0.98, 1.02)
    )
    assert inside < 1e-7 < outside
