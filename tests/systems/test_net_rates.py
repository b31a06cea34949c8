"""Net rates are split into one-way reactions, and only true drains are refused."""

import numpy as np
import pytest
import sympy as sp
from models import POSITIVE, A, B, C, decay, k, t
from numpy.testing import assert_allclose

import geco_lib as gl

LATE = sp.Piecewise((1, t > 0.25), (0.5, True))
STATES = np.random.default_rng(0).random((3, 60)) * 3
STATES[np.random.default_rng(1).random(STATES.shape) < 0.2] = 0


def exchange(*rates, **options):
    """A -> B at the first rate, and B -> A at the second, beside C."""
    reactions = zip((B - A, A - B), rates, strict=False)
    return gl.ReactionSystem.from_reactions(reactions, [A, B, C], time=t, **options)


TERMS = [
    (2 * A - B, 2 * A, B),
    ((2 * A - B) / (1 + A + B), 2 * A / (1 + A + B), B / (1 + A + B)),
    (A * (1 - B / (2 * A)), A, B / 2),
    (-0.3 * C * (B - A**2), 0.3 * C * A**2, 0.3 * C * B),
    (A * (1 - C / 4) - B, A * (1 - C / 4), B),
    ((A - B) * (4 - C), A * (4 - C), B * (4 - C)),
    (1 - sp.exp(-A) - sp.tanh(B), 1 - sp.exp(-A), sp.tanh(B)),
    (LATE * (A - B), LATE * A, LATE * B),
    (sp.Piecewise((A - B, t > 0.25), ((A - B) / 2, True)), LATE * A, LATE * B),
    (A - B + C * (A - 2 * B) / (1 + A), A + C * A / (1 + A), B + 2 * B * C / (1 + A)),
]


@pytest.mark.parametrize(("net", "forward", "backward"), TERMS, ids=str)
def test_a_net_rate_is_two_reactions(net, forward, backward):
    one, two = exchange(net), exchange(forward, backward)
    assert one.rates == (net,) and one.S.shape == (3, 1)
    assert_allclose(one.production(0, STATES), two.production(0, STATES))
    assert_allclose(one.loss_rates(1, STATES), two.loss_rates(1, STATES))


@pytest.mark.parametrize("method", POSITIVE)
def test_every_scheme_takes_a_net_rate(method):
    one, two = (
        gl.orbit(method, system, [1, 0, 1], 0.2, 80)
        for system in (exchange(2 * A - B), exchange(2 * A, B))
    )
    assert_allclose(one, two, rtol=1e-13)
    assert_allclose(one[:2, -1], [1 / 3, 2 / 3])


@pytest.mark.parametrize("method", POSITIVE)
def test_logistic_decline(method):
    system = gl.ReactionSystem([[1]], [A * (1 - A)], [A])
    assert_allclose(gl.orbit(method, system, [2], 0.1, 300)[0, -1], 1)


@pytest.mark.parametrize(
    "rate",
    [
        A * B * (1 - C),
        A * B * sp.cos(C),
        (A - B) ** 3,
        sp.tanh(A - B),
        sp.sign(A - B) * sp.sqrt(sp.Abs(A - B)),
        sp.log((1 + A) / (1 + B)),
        sp.Max(A - B, -B / 2),
        (A + B + 1 - sp.sqrt((A + B + 1) ** 2 - 4 * A)) / 2 - B,
    ],
    ids=str,
)
def test_any_other_rate_counts_by_its_sign(rate):
    system = exchange(rate)
    net = system(0, STATES)[1]
    assert net.min() < 0 < net.max()
    expected = np.maximum([net, -net], 0)
    assert_allclose(system.destruction(0, STATES)[:2], expected, atol=1e-14)
    S, rates = system.formulas(sp.Matrix([A, B, C]), t)
    assert sp.expand((S * rates)[1] - rate) == 0


def test_a_constant_inflow_beside_a_loss():
    system = gl.ReactionSystem([[-1]], [2 * (A - 3)], [A])
    assert (system.production(0, [1]), system.loss_rates(0, [1])) == (6, 2)


@pytest.mark.parametrize(
    "rate",
    [
        A * (2 + sp.sin(t)),
        A * (1 - sp.exp(-B)),
        A * (1 - k),
        A * (1 - B**2.5 / (k + B**2.5)),
        A / ((1 + A) * (1 + B) - k),
        A * (B - 1) ** 2,
        A * sp.Max(B - 1, 0),
    ],
    ids=str,
)
def test_a_rate_that_cannot_be_negative_stays_one_reaction(rate):
    assert exchange(rate, parameters={k: [0.1, 0.9]}).network.matrix.shape == (3, 1)


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        (A + k, 0),
        (A - k * C, 0),
        (A + 0.3 - 3 * k, 0.1),
        (A + k * B, [0, 0]),
        (A**k, 0.5),
        (A * sp.log(k / A), 9),
        (sp.Piecewise((k, A > 0), (0, True)), 1),
        (sp.Piecewise((1, t < k), (A, True)), 0),
    ],
    ids=str,
)
def test_a_rate_that_stops_thanks_to_a_parameter(rate, value):
    system = exchange(rate, parameters={k: value})
    assert_allclose(system(0, [[0, 0], [1, 1], [1, 1]]), 0, atol=1e-16)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        (A + 0.1, "drains A .* its term 0.1 goes on at A = 0"),
        (A - C, "drains B .* its term -C goes on"),
        ((A - 2) / (1 + A), r"drains B .* its term -2/\(A \+ 1\)"),
        (A - B + B**2, r"drains A .* its term B\*\*2"),
        (B * (1 - B), "drains A"),
        ((A - B) ** 2, "drains A"),
        ((A - B) * sp.sin(t), "drains A"),
        (A + sp.Max(B - 1234, 0), "drains A"),
        (A + sp.Piecewise((1, (B > 0.5) & (B < 0.6)), (0, True)), "drains A"),
        (A + sp.Piecewise((1, sp.Abs(sp.Mod(t, 24) - 7) < 0.01), (0, True)), "t = "),
        (A + k, "drains A .* its term k"),
        (sp.Heaviside(A), "drains A"),
        (A * (1 + 1e-40 / A), "drains A"),
    ],
    ids=str,
)
def test_a_true_drain_is_refused(rate, cause):
    with pytest.raises(ValueError, match=cause):
        exchange(rate, parameters={k: [0, 0, 1e-9, 0]})


def test_a_drain_behind_a_factor_stops_the_run_that_meets_it():
    system = exchange(A * (1 - C))
    assert gl.solve(system, (0, 1), [1, 0, 0.5], "GeCo2", dt=0.1).success
    run = gl.solve(system, (0, 1), [1, 0, 2], "GeCo2", dt=0.1)
    assert not run.success and "negative at this state, and so drains B" in run.message


def test_the_flux_adds_up_at_negative_states_too():
    system, y = exchange((2 * A - B) * (1 - C)), STATES - 1
    assert_allclose(system.network.S @ system.flux(0, y), system(0, y), atol=1e-14)


@pytest.mark.parametrize(
    ("rate", "linear"),
    [
        (k * (2 * A - B), True),
        (A * (1 - B / (2 * A)), True),
        (A**k + (k - 1) * A * B, True),
        (A * B, False),
        (sp.Min(A, B), False),
    ],
    ids=str,
)
def test_is_linear(rate, linear):
    assert decay(rate, parameters={k: 1}).is_linear == linear


def test_the_safe_step_of_a_net_rate():
    assert gl.critical_step("BBKS1", decay(2 * A - B)) == pytest.approx(2 / 3)
