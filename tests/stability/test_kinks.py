"""A steady state on a kink of a rate is warned of, and no other."""

import re

import numpy as np
import pytest
import sympy as sp
from markdown_it import MarkdownIt
from models import A, B, C, k

import geco_lib as gl

network = gl.ReactionSystem.from_reactions


def exchange(rate):
    """At rest at (1, 1) if the rate is 1 there. The first kink is far from that."""
    reactions = [(A - B, sp.Min(B, 5)), (B - A, rate)]
    return network(reactions, [A, B], parameters={k: 1} if rate.has(k) else {})


def test_a_step_below_the_one_sided_limit_can_be_unstable():
    reactions = [(-A, 1.05 * A), (B - A, 2.74 * sp.Min(A, C)), (B, 2 / (A**3 + 1))]
    reactions += [(C - A, 0.3 * A), (A - B, 0.3 * B), (B - C, 0.3 * C)]
    system = network(reactions, [A, B, C])
    y_star = gl.steady_state(system, [1, 1, 1])
    kink = "rates[1] = 2.74*Min(A, C)"
    with pytest.warns(UserWarning, match=re.escape(kink)) as caught:
        assert gl.critical_step("BBKS1", system, y_star) > 0.9
        gl.jacobian("BBKS1", system, y_star, 0.9)
        report = gl.stability_report(system, y_star, methods=["BBKS1", "GeCo2"])
    assert [warning.filename for warning in caught] == [__file__] * 3
    assert {row.basis for row in report.values()} == {"only a guide: y* lies on a kink"}
    assert kink in repr(report)
    assert kink in MarkdownIt().render(report._repr_markdown_())
    orbit = gl.orbit("BBKS1", system, y_star + np.array([1e-8, 0, 0]), 0.9, 800)
    assert np.abs(orbit[:, -1] - y_star).max() > 0.01


@pytest.mark.parametrize(
    "rate",
    [
        sp.Min(A, k),
        A * sp.Max(A, B, 0.5),
        A * (1 + abs(A - B) / 1000),
        sp.Piecewise((A, A < 1), (A**2, True)),
        sp.Piecewise((2 * A, (A > 1) & (B < 1)), (A, True)),
        A * (0.5 + sp.Heaviside(A - 1)),
        A + sp.sign(A - 1) * sp.Min(A, 0.1),
        A * sp.floor(A),
        A * (1 + sp.Mod(A, 0.5)),
    ],
    ids=str,
)
def test_each_kind_of_kink_and_jump_is_named(rate):
    with pytest.warns(UserWarning, match=re.escape(f"jump of rates[1] = {rate}. ")):
        gl.critical_step("Euler", exchange(rate), [1, 1])


def test_a_kink_within_the_error_of_y_star_or_at_symbols_or_at_empty_species():
    root = exchange(A * (1 + sp.sqrt((A - B) ** 2)))
    with pytest.warns(UserWarning, match="kink"):
        gl.critical_step("Euler", root, [1, 1 + 1e-9])
    with pytest.warns(UserWarning, match="kink"):
        gl.jacobian("Euler", network([(B - A, sp.Max(A - B, 0))], [A, B]), [k, k], 1)
    decay = network([(-A, A + sp.Min(A, 1000 * B)), (-B, B)], [A, B])
    with pytest.warns(UserWarning, match="kink"):
        gl.critical_step("Euler", decay, [0, 0])
    while_any_is_left = network([(-A, sp.Piecewise((1, A > 0), (0, True)))], [A])
    with pytest.warns(UserWarning, match="jump"):
        gl.critical_step("Euler", while_any_is_left, [0])


@pytest.mark.parametrize(
    ("rate", "slope"),
    [
        (sp.Min(A, 1.000001), 1),
        (sp.Min(A, 2 * A, 2 * B), 1),  # the tie does not count
        (A + sp.Max(A - 1, 0) ** 2, 1),
        (sp.Piecewise((A**2, A < 1), (2 * A - 1, True)), 2),
        (sp.Min(2 * A**2000.5 / (1 + A**2000.5), 3), 1000.25),
        (A * (2 - sp.Min(B, 3)), 2),
    ],
    ids=str,
)
def test_a_rate_that_is_smooth_at_rest_gives_no_warning(rate, slope):
    limit = gl.critical_step("Euler", exchange(rate), [1, 1])
    assert limit == pytest.approx(2 / (1 + slope))


def test_kinks_that_cancel_or_lie_at_negative_amounts_give_no_warning():
    halves = [(B - A, sp.Max(A - B, 0)), (A - B, sp.Max(B - A, 0))]
    assert gl.critical_step("Euler", network(halves, [A, B]), [1, 1]) == 1
    limited = sp.Min(1 - sp.exp(-A), 2 * A * B) + sp.Max(A, 0) + abs(A) ** 1.5
    assert gl.critical_step("Euler", network([(B - A, limited)], [A, B]), [0, 1]) == 1


def test_a_quotient_that_loses_digits_near_an_empty_species_gives_no_warning():
    reactions = [(A, 1), (-A, A * sp.Min((1 - sp.exp(-B)) / B, 5)), (-B, B)]
    assert gl.critical_step("Euler", network(reactions, [A, B]), [1, 0]) == 2
