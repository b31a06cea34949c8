"""The core's steps against the oracle. Every array that they get is read-only."""

from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from core_models import CYCLE, Network, frozen
from models import ODD_FIRST, ODD_SECOND, floats
from numpy.testing import assert_allclose, assert_array_equal

from geco_lib.core import root, steps

T = 0.25
X = frozen([2, 0.25, 3])
ORACLES = {
    "geco1": oracle.geco1,
    "geco2": oracle.geco2,
    "gbbks1": oracle.bbks1,
    "gbbks2": oracle.bbks2,
}
schemes = pytest.mark.parametrize("name", ORACLES)
geco = pytest.mark.parametrize("name", ["geco1", "geco2"])


def step(name, system, t, x, dt, **options):
    with np.errstate(all="ignore"):
        return getattr(steps, name)(system, t, frozen(x), dt, **options)


def assert_close(found, exact):
    """Each species has 12 digits, however small it is."""
    assert_allclose(found, floats(exact), rtol=1e-12, equal_nan=False)


@schemes
@pytest.mark.parametrize("dt", [1e-9, 0.4, 300.0])
@pytest.mark.parametrize("x", [X, [0.1, 3, 0.5], [1e-12, 1, 1e-30], [1, 0, 2]], ids=str)
def test_a_step_is_the_oracles(name, x, dt):
    assert_close(step(name, CYCLE, T, x, dt).y, ORACLES[name](CYCLE.oracle, T, x, dt))


@pytest.mark.parametrize("alpha", [0.5, 0.75, 2])
def test_bbks2_with_another_node(alpha):
    found = step("gbbks2", CYCLE, T, X, 0.4, alpha=alpha)
    assert_close(found.y, oracle.bbks2(CYCLE.oracle, T, X, 0.4, alpha))
    # The first-order result carries the stage on to the end of the step.
    stage = floats(oracle.bbks1(CYCLE.oracle, T, X, alpha * 0.4))
    assert_close(X + alpha * (found.first_order - X), stage)


def test_bbks2_hands_its_solver_the_stage_as_weights_even_at_an_empty_species():
    weights = []

    def solve(x, d, sigma, r):
        weights.append(sigma)
        return root.solve_stage(x, d, sigma, r)

    found = step("gbbks2", CYCLE, T, [1, 0, 2], 0.4, solve=solve)
    assert_array_equal(weights, [[1, 0, 2], found.first_order])


def test_gbbks_with_weights_and_exponents():
    alpha, pi, q, sigma, r = ODD_SECOND.values()
    found = step("gbbks1", CYCLE, T, X, 0.4, sigma=frozen(pi(X)), r=r(X))
    assert_close(found.y, oracle.gbbks1(CYCLE.oracle, T, X, 0.4, **ODD_FIRST))
    options = {"alpha": alpha, "pi": frozen(pi(X)), "q": q(X), "r": r(X)}
    options["sigma"] = lambda x, u: frozen(sigma(x, u))
    found = step("gbbks2", CYCLE, T, X, 0.4, **options)
    assert_close(found.y, oracle.gbbks2(CYCLE.oracle, T, X, 0.4, **ODD_SECOND))


@pytest.mark.parametrize("family", ["geco", "gbbks"])
def test_a_step_reports_its_factor_its_slope_and_a_first_order_result(family):
    first, second = (step(f"{family}{order}", CYCLE, T, X, 0.4) for order in (1, 2))
    f1 = CYCLE.slope(T, X)
    f2 = CYCLE.slope(T + 0.4, first.y)
    for found, slope in ((first, f1), (second, (f1 + f2) / 2)):
        assert_close(found.y, X + found.factor * 0.4 * slope)
        assert_array_equal(found.slope, f1)
        assert_array_equal(found.first_order, first.y)
        assert found.factorisations == 0


@schemes
def test_cells_with_their_own_times_and_steps_do_not_mix(name):
    x = np.array([X, [1, 0, 2], [90, 1e-9, 1e-7], [1e-20, 1e-3, 1e-9]])
    t = frozen([0, 1, 2, 3])
    dt = frozen([1e-3, 0.5, 0.3, 40])
    together = step(name, CYCLE, t, x.T, dt)
    for k in range(len(x)):
        alone = step(name, CYCLE, t[k], x[k], dt[k])
        assert_close(together.y[:, k], alone.y)
        assert together.factor[k] == pytest.approx(alone.factor, rel=1e-12)


# Long GeCo steps, in which x + p d cancels. In the chain the first species is lost far
# faster than the others, so that its share of their losses is all that it keeps.
CHAIN = [[-1, 0, 1], [1, -1, 0], [0, 1, -1]]
CANCELLING = {
    "decay": (Network([[-1], [1]], lambda t, y: [90 * y[0]]), [3, 1]),
    "slight": (Network([[-1], [1]], lambda t, y: [3 * y[0]]), [3, 1]),
    "chain": (
        Network(CHAIN, lambda t, y: [1e9 * y[0], 2 * y[1], 3 * y[2]]),
        [3, 1e-3, 0.5],
    ),
    "two in danger": (
        Network(CHAIN, lambda t, y: [1e4 * y[0], 0 * y[1], 50 * y[2]]),
        [3, 1, 0.5],
    ),
    # A source that sets in during the step makes w negative for the first species.
    "refilled": (
        Network([[-1, 1], [1, 0]], lambda t, y: [4 * y[0], 2.15 * t + 0 * y[0]]),
        [1, 1],
    ),
    "refilled from a third": (
        Network([[-1, 1], [1, 0], [0, -1]], lambda t, y: [4 * y[0], t * y[2] / 20]),
        [1, 1, 41.5],
    ),
}


@geco
@pytest.mark.parametrize("case", CANCELLING)
def test_a_step_that_cancels_keeps_every_digit(name, case):
    given, x = CANCELLING[case]
    exact = ORACLES[name](given.oracle, 0, x, 1)
    # Neither the units of time and amount nor the order of the species may matter.
    for shift, unit in enumerate([1.0, 0.125, 4.0]):
        system = Network(
            np.roll(given.S, shift, axis=0).tolist(),
            lambda t, y, k=shift, u=unit: given.rates(t / u, np.roll(y, -k) / u),
        )
        found = step(name, system, 0.0, unit * np.roll(x, shift), unit).y
        assert_close(np.roll(found, -shift) / unit, exact)


def test_geco2_stays_positive_where_its_two_slopes_nearly_empty_a_species():
    # With the source 58, w is 0 and the result is the stage, exp(-60).
    sources = 58 + np.arange(-20, 21) * np.spacing(58.0)
    system = Network([[-1, 1]], lambda t, y: [60 * y[0], t * sources])
    y = step("geco2", system, 0.0, [np.ones_like(sources)], 1.0).y
    assert 0 < y.min() < y.max() < 1e-12


def test_geco2_resolves_what_its_two_slopes_leave_of_a_species():
    # Here w = 1e-6 leaves 8e-14 of it, about as much as the round-off of x + p d.
    system = Network([[-1, 1]], lambda t, y: [60 * y[0], 8 * t * (58 - 1e-6)])
    exact = oracle.geco2(system.oracle, 0, [8], 1)
    assert_allclose(step("geco2", system, 0.0, [8], 1.0).y, floats(exact), rtol=1e-5)


@geco
def test_a_cell_that_cancels_changes_no_bit_of_the_others(name):
    system, x = CANCELLING["refilled"]
    x = np.transpose([x, [0.7, 0.3], [0, 0.1]])
    dt = frozen([1, 0.1, 0.3])
    together = step(name, system, 0.0, x, dt).y
    assert_array_equal(together[:, 1:], step(name, system, 0.0, x[:, 1:], dt[1:]).y)


def test_a_slope_that_rounds_below_zero_does_not_drain_an_empty_species():
    system = Network([[-1], [1]], lambda t, y: [y[0]])
    system.slope = lambda t, y: frozen([-1e-17, 1e-17])
    assert step("geco1", system, 0.0, [0, 1], 0.1).y.tolist() == [0, 1]


@geco
def test_a_decay_loses_at_most_two_digits_beside_a_short_step(name):
    decay = Network([[-1]], lambda t, y: [y[0]])
    for dt in (2.5, 3, 5, 10, 30, 200):
        found = step(name, decay, 0.0, [[0.7, 0.7]], frozen([dt, 1e-3])).y[0, 0]
        (exact,) = ORACLES[name](decay.oracle, 0, [0.7], dt)
        assert abs(found / exact - 1) < 100 * steps.EPS


@geco
def test_a_step_that_does_not_cancel_asks_for_no_split(name):
    whole = Network(CHAIN, lambda t, y: [y[0], 0 * y[1], 9 * y[2]])
    system = SimpleNamespace(slope=whole.slope, total_loss=whole.total_loss)
    x = [1e-3, 1e-3, 0]
    assert_close(step(name, system, T, x, 2.0).y, ORACLES[name](whole.oracle, T, x, 2))


def test_geco1_takes_plain_floats():
    decay = SimpleNamespace(slope=lambda t, y: -y, total_loss=lambda t, y: 1.0)
    assert_close(step("geco1", decay, 0.0, [1], 0.5).y, [np.exp(-0.5)])


def test_geco2_stands_still_if_an_empty_species_is_in_danger():
    fading = Network([[1]], lambda t, y: [2 - t])
    found = step("geco2", fading, 0.0, [0], 1.0)
    assert (found.y, found.factor) == (0, 0)


def test_round_off_does_not_stop_geco2_at_an_empty_species():
    # The source is constant, but its two values differ in the last digit.
    source = Network([[1]], lambda t, y: [0.1 + 0.2 if t == 0 else 0.3 - 1e-16])
    assert_close(step("geco2", source, 0.0, [0], 1.0).y, [0.3])


@schemes
def test_a_stored_slope_is_left_alone(name):
    stored = np.array([1.0])
    source = SimpleNamespace(slope=lambda t, y: stored, total_loss=lambda t, y: 0.0)
    assert_close(step(name, source, 0.0, [1], 0.1).y, [1.1])
    assert stored == 1


@pytest.mark.parametrize("name", ["gbbks1", "gbbks2"])
def test_the_slope_may_be_the_state_itself_and_the_solvers_result_is_left_alone(name):
    def solve(*stage):
        y, p = root.solve_stage(*stage)
        return frozen(y), p

    growth = SimpleNamespace(slope=lambda t, y: y)
    exact = ORACLES[name](oracle.linear([[1]]), 0, [1], 0.1)
    assert_close(step(name, growth, 0.0, [1], 0.1, solve=solve).y, exact)
