"""`steady_state` returns what the model reaches, or says that it does not."""

import numpy as np
import pytest
import sympy as sp
from models import A, B, C
from numpy.testing import assert_allclose

import geco_lib as gl

network = gl.ReactionSystem.from_reactions
TOGGLE = network([(A, 4 / (1 + B**2)), (B, 4 / (1 + A**2)), (-A, A), (-B, B)], [A, B])
PREDATORS = network([(A, A), (B - A, A * B), (-B, B)], [A, B])


def brusselator(b):
    return network([(A, 1), (A - B, A**2 * B), (B - A, b * A), (-A, A)], [A, B])


@pytest.mark.parametrize(
    ("matrix", "y0"),
    [
        ([[-0.5, 2], [0.4, -0.2]], [10, 5]),
        ([[1, 0], [0, -1]], [1e-60, 1]),
        ([[1e-15, 0], [0, -1]], [1, 1]),
        ([[0, 0], [1, 0]], [1, 1]),
    ],
)
def test_growth_has_no_steady_state(matrix, y0):
    with pytest.raises(ValueError, match="grows without bound"):
        gl.steady_state(gl.LinearSystem(matrix), y0)


def test_a_growing_species_that_is_absent_does_not_count():
    assert not gl.steady_state(gl.LinearSystem([[1, 0], [0, -1]]), [0, 1]).any()


def test_round_off_is_that_of_the_type_given():
    matrix = np.float32([[-0.3, 0.1, 0], [0.1, -0.1, 0.7], [0.2, 0, -0.7]])
    found = gl.steady_state(gl.LinearSystem(matrix), [1, 0, 0])
    assert_allclose(found, np.array([7, 21, 2]) / 30, rtol=1e-6)


def test_an_enzyme_that_outlives_its_substrate():
    E, P, I = sp.symbols("E P I")
    binding = [(C - E - A, 1000 * E * A), (E + A - C, 100 * C)]
    system = network(
        [*binding, (E + P - C, 100 * C), (I - E, E / 100)], [E, A, C, P, I]
    )
    found = gl.steady_state(system, [0.005, 1000, 0, 0, 0])
    assert_allclose(found, [0, 0, 0, 1000, 0.005], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("offset", "limit"), [(1e-10, 1), (0, 0.5), (-1e-10, 0)])
def test_a_start_beside_an_unstable_state_leaves_on_its_own_side(offset, limit):
    system = network([(A, 1.5 * A**2), (-A, A**3 + A / 2)], [A])
    assert gl.steady_state(system, [0.5 + offset]) == pytest.approx(limit)


@pytest.mark.parametrize(
    ("slope", "start"),
    [
        ((2 - A) ** 2, 1),
        ((2 - A) ** 4, 1),
        (-A * (2 - A) ** 2, 3),
        ((2 - A) ** 2 * (5 - A), 1),
    ],
    ids=str,
)
def test_a_state_that_attracts_from_one_side_is_not_passed(slope, start):
    assert_allclose(gl.steady_state(network([(A, slope)], [A]), [start]), 2, rtol=1e-9)


def test_a_state_that_attracts_from_one_side_is_left_on_the_other():
    system = network([(A, (2 - A) ** 2 * (5 - A))], [A])
    assert_allclose(gl.steady_state(system, [2 + 1e-7]), 5)


def test_a_saddle_is_reached_only_by_symmetry():
    saddle = gl.steady_state(TOGGLE, [3, 3])
    assert_allclose(saddle + saddle**3, 4)
    low, high = 2 - 3**0.5, 2 + 3**0.5
    assert_allclose(gl.steady_state(TOGGLE, [3, 3 + 1e-8]), [low, high])
    assert_allclose(gl.steady_state(TOGGLE, [3, 3 - 1e-8]), [high, low])


@pytest.mark.parametrize("waning", [1e-2, 1e-3])
def test_an_infection_that_nearly_dies_out_comes_back(waning):
    system = network([(B - A, 3 * A * B), (C - B, B), (A - C, waning * C)], [A, B, C])
    found = gl.steady_state(system, [0.999, 0.001, 0])
    assert_allclose(found[:2], [1 / 3, 2 / 3 * waning / (1 + waning)])


def test_any_seed_starts_the_epidemic():
    s, i, _ = gl.steady_state(gl.problems.sir().system, [1, 1e-60, 0])
    assert i == 0 and s < 0.5 and np.log(s) == pytest.approx(2 * (s - 1), rel=1e-6)


def test_an_extinction_in_finite_time_before_a_slow_decay():
    system = network([(B - A, sp.sqrt(A)), (C - B, B / 1000)], [A, B, C])
    assert_allclose(gl.steady_state(system, [1, 0, 0]), [0, 0, 1])


@pytest.mark.parametrize(
    ("system", "y0", "centre"),
    [
        (PREDATORS, [2, 1], [1, 1]),
        (PREDATORS, [1.0001, 1], [1, 1]),
        (brusselator(3), [1 + 1e-10, 3], [1, 3]),
    ],
)
def test_an_oscillation_is_never_silent(system, y0, centre):
    with pytest.warns(RuntimeWarning, match="may never reach"):
        assert_allclose(gl.steady_state(system, y0), centre)


@pytest.mark.parametrize("b", [1.9, 1.999])
def test_a_damped_oscillation_settles(b):
    assert_allclose(gl.steady_state(brusselator(b), [2, 1]), [1, b])


def test_a_cycle_round_an_attracting_state_is_not_taken_for_damping():
    x, y = A - 3, B - 3
    r2 = x**2 + y**2
    damping = (r2 - 0.5) * (r2 - 1) / 100  # an unstable and a stable cycle
    system = network(
        [(A, A * B * (-y - damping * x)), (B, A * B * (x - damping * y))], [A, B]
    )
    with pytest.warns(RuntimeWarning, match="may never reach"):
        assert_allclose(gl.steady_state(system, [4.5, 3]), [3, 3])
    assert_allclose(gl.steady_state(system, [3.5, 3]), [3, 3])


@pytest.mark.parametrize("sink", [A / (1 + A), A**2 / (1 + A**2), 1 - sp.exp(-A)])
def test_a_source_that_saturates_its_sink_has_no_steady_state(sink):
    with pytest.raises(ValueError, match="A grows without bound"):
        gl.steady_state(network([(A, 1), (-A, sink)], [A]), [0])


@pytest.mark.parametrize("start", [0, 15, 30])
@pytest.mark.parametrize(
    "reactions",
    [
        [(A, 1), (-A, sp.tanh(A))],
        [(A, 1 - sp.tanh(A))],
        [(A, 1), (-A, sp.tanh(A)), (B, A), (-B, B)],
        [(A, B), (-A, sp.tanh(A)), (B, 1), (-B, B)],
    ],
    ids=str,
)
def test_a_sink_that_reaches_its_limit_in_floats_only(reactions, start):
    with pytest.raises(ValueError, match="A grows without bound"):
        gl.steady_state(network(reactions, [A, B]), [start, 1])


def test_a_source_that_truly_ends_is_no_saturation():
    system = network([(A, sp.Max(1 - A, 0)), (A - B, B)], [A, B])
    assert_allclose(gl.steady_state(system, [2, 1]), [3, 0])


@pytest.mark.parametrize(
    "sink", [3 * sp.Heaviside(A - 2), sp.Piecewise((3 * A, A > B), (0, True))], ids=str
)
def test_a_solution_that_is_held_at_a_switch_names_it(sink):
    with pytest.raises(
        ValueError, match=r"held at y = \[(2|1\.99).* rate .*A.* switches"
    ):
        gl.steady_state(network([(A, 1), (-A, sink)], [A, B]), [0, 2])


@pytest.mark.parametrize("capacity", [10, 60, 100])
def test_a_cycle_that_comes_close_to_extinction(capacity):
    eaten = A * B / (3 + A)
    reactions = [(A, 2 * A * (1 - A / capacity)), (B / 2 - A, eaten), (-B, B / 10)]
    with pytest.warns(RuntimeWarning, match="may never reach"):
        found = gl.steady_state(network([*reactions, (-C, C)], [A, B, C]), [10, 3, 1])
    assert_allclose(found, [0.75, 7.5 * (1 - 0.75 / capacity), 0])


@pytest.mark.parametrize("idle", [0, 1e-30, 1, 1e30])
@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_neither_units_nor_an_idle_species_change_the_result(idle, unit):
    # A switch with the states 1 and 3, which a start at 0 must not pass over.
    x = A / unit
    gain, loss = unit * (6 + 6 * x**2), unit * (x**3 + 11 * x)
    system = network([(A, gain), (-A, loss)], [A, B])
    assert_allclose(gl.steady_state(system, [0, idle]), [unit, idle])
    assert_allclose(gl.steady_state(system, [2.01 * unit, idle]), [3 * unit, idle])


EXCHANGE = [(B - A, 0.8 * A), (A - B, 0.3 * B)]
# The same, in forms whose matrix does not show that A + B is conserved.
BY_ENTRY = [(A, 0.3 * B), (-A, 0.8 * A), (B, 0.8 * A), (-B, 0.3 * B)]
FLOW = 0.8 * A - 0.3 * B


@pytest.mark.parametrize(
    "reactions",
    [
        [(A, 1), (B - A, A), (A - B, B)],
        [(A, 10), *EXCHANGE, (-A, 8 * A / (4 + A))],
        [(A, 10 - 8 * A / (4 + A) - FLOW), (B, FLOW)],
        [(A, 1e-20), *BY_ENTRY],
        [(A, 1e-17 * A), (B - A, A), (A - B, B)],
        [(A, 1), *EXCHANGE, (-B, sp.tanh(B))],
        [(A, 1e-20), (A, A), (-A, A)],
        [(A, 1 + 1e-14), (-A, sp.Min(A, 1))],
        [(A, A * (1 - sp.tanh(A)))],
        [(A, 1 - sp.tanh(B)), (B, A), (-B, B)],
        [(A, B - sp.tanh(A))],
    ],
    ids=str,
)
def test_growth_that_round_off_hides_is_refused(reactions):
    with pytest.raises(ValueError, match="grows without bound"):
        gl.steady_state(network(reactions, [A, B]), [1, 1])


def test_a_linear_system_may_hide_its_source_too():
    system = gl.LinearSystem([[-1, 1, 1e-20], [1, -1, 0], [0, 0, 0]])
    with pytest.raises(ValueError, match="grows without bound"):
        gl.steady_state(system, [1, 1, 1])


@pytest.mark.parametrize(
    ("reactions", "limit"),
    [
        ([(A, 1), (-A, 1e-14 * A)], 1e14),
        ([(A, 1), (-A, 1e-20 * A)], 1e20),
        ([(A, 1), (-A, 2 * A / (1e18 + A))], 1e18),
        ([(A, 7.999999), (-A, 8 * A / (4 + A))], 31999996),
        ([(-A, 1e-18 * A)], 0),
        ([(A, 1e-18 * A * (A - 0.54) * (3 - A))], 3),  # The exchange leaves A = 0.545.
        ([(A, 1e-18 * A * (A - 0.55) * (3 - A))], 0),
    ],
    ids=str,
)
def test_a_slow_process_decides_the_limit_however_large(reactions, limit):
    found = gl.steady_state(network([*EXCHANGE, *reactions], [A, B]), [1, 1])
    assert_allclose(found, [limit, limit * 8 / 3], rtol=1e-6)


def test_a_sink_that_is_nearly_saturated_still_holds():
    system = network([(A, 1 - 1e-10), (-A, A / (1 + A))], [A])
    assert_allclose(gl.steady_state(system, [1]), 1e10, rtol=1e-5)


@pytest.mark.parametrize("total", [0.1 + 0.2, 0.1 + 0.7])  # rounded up, and down
def test_the_last_digit_of_a_constant_is_neither_growth_nor_decay(total):
    share = round(total - 0.1, 1)
    slopes = [B + C - total * A, 0.1 * A - B, share * A - C]
    found = gl.steady_state(gl.ReactionSystem(np.eye(3), slopes, [A, B, C]), [1, 1, 1])
    assert_allclose(found, np.array([1, 0.1, share]) * 3 / (1 + total))


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_slow_rate_beside_a_fast_one_in_a_column_is_no_leak(kind):
    matrix = np.array(
        [
            [0, 0, 0, 0],
            [4.5e-6, 0, 0, 3849],
            [5.8e-6, 0, 0, 1.4e-4],
            [0, 8.6e-5, 0.178, 0],
        ]
    )
    matrix -= np.diag(matrix.sum(axis=0))
    found = gl.steady_state(gl.LinearSystem(kind(matrix)), [0.6, 0, 0.4, 0])
    scarce = 8.6e-5 / 3849
    assert_allclose(found, [0, 1, scarce * 1.4e-4 / 0.178, scarce], rtol=1e-5)


def test_a_rate_in_the_last_digits_of_its_column_still_counts():
    rates = [[0, 3166, 295, 6.6e-4], [4433, 0, 0, 0], [0, 46, 0, 0], [3.2e-3, 0, 0, 0]]
    matrix = rates - np.diag(np.sum(rates, axis=0))
    found = gl.steady_state(gl.LinearSystem(np.float32(matrix)), [1, 0, 0, 1])
    assert found[3] / found[0] == pytest.approx(3.2 / 0.66, rel=1e-3)
