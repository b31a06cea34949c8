"""Where floats give 0/0, a rate has its limit: in any cell, after any earlier call."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from models import A, B, C, decay, k, t
from numpy.testing import assert_allclose, assert_array_equal

import geco_lib as gl

# Each is 0/0 at B = 0. All but the first few lose every digit in floats at a tiny B.
LIMITS = [
    ((1 - sp.exp(-B)) / B, 1),
    (sp.erf(B) / B, 2 / np.sqrt(np.pi)),
    (sp.Max(0, sp.erf(B) / B), 2 / np.sqrt(np.pi)),
    (sp.LambertW(B) / B, 1),
    (sp.besseli(1, B) / B, 1 / 2),
    (sp.tanh(B) ** 9 / sp.sinh(B) ** 9, 1),
    ((sp.tanh(B) ** 5 / sp.sinh(B) ** 3 + B**3) / sp.sinh(B) ** 2, 1),
    ((sp.exp(B) - 1 - B) / B**2, 1 / 2),
    ((1 - sp.cos(B)) / B**2, 1 / 2),
    ((B - sp.log(1 + B)) / B**2, 1 / 2),
    ((B - sp.tanh(B)) / B**3, 1 / 3),
    ((sp.cosh(B) - 1 - B**2 / 2) / B**4, 1 / 24),
    ((1 - sp.sech(sp.sqrt(B))) / B, 1 / 2),
    ((1 - sp.besselj(0, B)) / B**2, 1 / 4),
    (sp.Piecewise((sp.sin(B) / B, (B < 1) | (B > 2)), (0, True)) * B / sp.sinh(B), 1),
    (sp.log(sp.cosh(B)) / B**2, 1 / 2),
    (sp.sin(sp.pi * sp.exp(-B)) / B, np.pi),
    (sp.acosh(1 + B) / sp.sqrt(B), np.sqrt(2)),
]


@pytest.mark.parametrize(("factor", "limit"), LIMITS, ids=str)
def test_a_limit_depends_on_no_other_call_or_cell(factor, limit):
    system = decay(sp.Max(t - 2, 0) * A * factor, time=t)
    # In the first call, and in the first cell, the rate is 0 whatever the factor is.
    assert system(0, [1, 0])[1] == 0
    assert_allclose(system(3, [[0, 1, 2], [0, 0, 0]])[1], [0, limit, 2 * limit], 1e-14)
    assert_allclose(system(3, [1, 0])[1], limit, 1e-14)
    assert_allclose(system.loss_rates(3, [0, 0])[0], limit, 1e-14)


def test_a_run_that_meets_its_limit_late():
    rate = sp.Max(t - 2, 0) * A * (sp.exp(B) - 1 - B) / B**2
    system = gl.ReactionSystem.from_reactions([(C - A, rate)], [A, B, C], time=t)
    run = gl.solve(system, (0, 4), [1, 0, 0])
    assert run.y_last[0] == pytest.approx(np.exp(-1), rel=5e-3)


@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        (1 - sp.sech(sp.sqrt(A)), 1 / 2),
        (sp.log(sp.cosh(sp.sqrt(A))), 1 / 2),
        (1 - sp.besselj(0, sp.sqrt(A)), 1 / 4),
        (sp.Si(A), 1),
    ],
    ids=str,
)
def test_the_loss_rate_of_one_state_and_of_cells(rate, limit):
    assert_allclose(decay(rate).loss_rates(0, [0, 1])[0], limit, 1e-14)
    assert_allclose(decay(rate).loss_rates(0, [[0, 0], [1, 0]])[0], limit, 1e-14)


@pytest.mark.parametrize("unit", [1, 1e-90, 1e-150, 1e-300])
def test_a_tiny_amount_is_not_taken_for_none(unit):
    system = decay(A * A**4 / (A**4 + B**4))
    y = unit * np.array([[1, 0, 1], [2, 1, 0]])
    with np.errstate(all="ignore"):
        assert_allclose(system.loss(0.0, y)[0], [1 / 17, 0, 1], 1e-14)


AMOUNTS = st.sampled_from([0.0, 1e-200, 1e-110, 0.4, 1.0, 3.0])
SYSTEMS = [
    decay(k * rate, parameters={k: 2})
    for rate in (
        A * B**2 / (A**2 + B**2),
        A * (1 - sp.exp(-A - B)) / (A + B),
        A * sp.exp(900 * B) / (1 + sp.exp(900 * B)),
        sp.Min(A, B) * (1 - sp.cos(A * B)) / (A * B) ** 2,
    )
]


@settings(max_examples=30, derandomize=True, database=None, deadline=None)
@given(st.sampled_from(SYSTEMS), st.lists(st.tuples(AMOUNTS, AMOUNTS), min_size=2))
def test_a_cell_alone_and_among_others(system, cells):
    together = system.loss_rates(0, np.transpose(cells))
    alone = [system.loss_rates(0, y) for y in cells]
    assert_allclose(together.T, alone, rtol=1e-13)


@pytest.mark.parametrize(
    ("factor", "value"),
    [
        (sp.harmonic(B) ** 2, 9 / 4),
        (1 / sp.lowergamma(B, 1), 1 / (1 - 2 / np.e)),
        (sp.Piecewise((3, (sp.oo > B) & (t > -sp.oo)), (1, True)), 3),
        (
            sp.Sum(B / k**2 + k**2, (k, 1, 2000)),
            sum(2 / n**2 + n**2 for n in range(1, 2001)),
        ),
        (sp.Piecewise((3, ~((B > 1) | (A < 2) | (t > 1))), (1, True)), 1),
        (sp.Piecewise((3, ((B > 1) | (A < 2)) & ((t > 1) | (A < B))), (1, True)), 3),
        (sp.acos(B) ** 2, np.nan),
    ],
    ids=str,
)
def test_what_sympy_translates(factor, value):
    system = decay(A * factor, time=t)
    assert_allclose([system(0, [1, 2])[1], *system(0, [[1], [2]])[1]], value)


def nested(step, depth):
    rate = B
    for _ in range(depth):
        rate = step(rate)
    return sp.Mul(A, rate, evaluate=False)


def test_the_deepest_rates_run():
    golden = (np.sqrt(5) - 1) / 2
    system = decay(nested(lambda x: 1 / (1 + x), 99))
    assert_allclose(system.loss_rates(0, [1, 1]), [golden, 0])
    assert_allclose(system.linearise(np.ones(2))[1], [golden, 0], atol=1e-20)
    # At B = 0 this needs a limit, and many digits.
    rate = nested(lambda x: sp.erf(x, evaluate=False), 98) * (1 - sp.cos(B)) / B**3
    assert_allclose(decay(rate)(0, [1, 0])[1], (2 / np.sqrt(np.pi)) ** 98 / 2)


@pytest.mark.parametrize("method", ["BBKS2", "GeCo2", "MPRK22"])
def test_a_long_horner_form_steps_as_its_sum_does(method):
    horner, total = nested(lambda x: 1 + B * x / 2, 99), A / (1 - B / 2)
    one, other = (gl.orbit(method, decay(v), [1, 0], 0.1, 3) for v in (horner, total))
    assert_allclose(one, other, rtol=1e-13)


@pytest.mark.parametrize(
    "step",
    [
        lambda x: sp.Add(1, sp.Mul(B, x, evaluate=False), evaluate=False),
        lambda x: sp.Mul(B, sp.sin(x, evaluate=False), evaluate=False),
        lambda x: sp.Add(x, x, evaluate=False),  # It has 2²⁰⁰ parts.
    ],
)
def test_a_rate_nested_200_deep_is_refused(step):
    with pytest.raises(ValueError, match="nested more than 200 levels"):
        decay(nested(step, 200))


def test_a_limit_on_the_work_is_not_silent():
    with pytest.warns(UserWarning, match="more than 1000 terms"):
        doses = sp.Sum(sp.Heaviside(t - k), (k, 1, 1001))
        gl.ReactionSystem([[1]], [doses], [A], time=t)
    terms = sum(A**n - B**n for n in range(1, 110))
    with pytest.warns(UserWarning, match="split by its sign") as caught:
        gl.ReactionSystem([[-1], [1]], [terms], [A, B])
    assert caught[0].filename == __file__


def test_a_forcing_that_looks_at_all_times_at_once():
    system = decay(k * A, parameters={k: lambda t: t * (2 if np.max(t) > 1 else 1)})
    for times, rates in [([3.0, 1], [6, 1]), ([1.0, 3], [1, 6])]:
        assert_array_equal(system.slope(np.array(times), np.ones((2, 2)))[1], rates)


def test_cells_that_are_alike_in_time():
    q, cells = sp.Symbol("q"), {k: [1, 2, 0, 1]}
    pulse = sp.exp(-((t - q) ** 2))
    for rate, parameters, groups in [
        (k * A, cells, [0, 0, 0, 0]),
        (k * A * pulse, cells | {q: 5}, [1, 1, 0, 1]),
        (k * A * pulse, cells | {q: [5, 5, 5, 6]}, [1, 1, 0, 2]),
        (q * A, {q: lambda t: t * np.ones(4)}, [0, 1, 2, 3]),
    ]:
        labels = decay(rate, parameters=parameters, time=t).timing_groups(0.0, 4)
        assert_array_equal(labels[:, None] == labels, np.equal.outer(groups, groups))
