"""The sure root of a gBBKS stage, against the oracle and against the quick one."""

import numpy as np
import oracle
import pytest
from core_models import frozen
from models import floats
from numpy.testing import assert_allclose, assert_array_equal

from geco_lib.core import root
from geco_lib.schemes import _gbbks_newton as quick


def solve(x, d, sigma, r, solver=root):
    with np.errstate(all="ignore"):
        return solver.solve_stage(frozen(x), frozen(d), frozen(sigma), r)


def random_stages(decades, cells):
    """Return x, d, σ and r for four species, spread over so many powers of 10."""
    rng = np.random.default_rng(0)
    x, size, ratio = 10 ** rng.uniform(-decades, decades, (3, 4, cells))
    d = x * size * rng.choice([-1, -1, 1], x.shape)
    return x, d, x * ratio, frozen(10 ** rng.uniform(-1, 1, cells))


@pytest.mark.parametrize(
    ("x", "d", "sigma", "r"),
    [
        ([1, 2, 3], [-0.5, -3, 4], [1, 2, 3], 1),
        ([1, 2, 3], [-0.5, 0, -1], [7, 5, 0.3], 0.2),
        ([1, 0, 0], [-2, 2, 0], [1, 0, 0], 1),
        ([1, 2], [-1e-30, -1e-20], [1, 3], 5),
        ([1, 2], [-1e60, 1e60], [1, 2], 1),
        ([1, 2, 3], [-1e40, -2e40, -1], [1, 2, 3], 1),  # two run out together
        ([1e-200, 1], [-1e-190, -1], [1e-180, 1], 2),
        ([1, 1], [-3, -2], [1e-40, 1], 0.5),
    ],
    ids=str,
)
def test_the_root_is_the_oracles(x, d, sigma, r):
    model = oracle.Model([[slope] for slope in d], lambda t, y: [1])
    exact = oracle.gbbks1(model, 0, x, 1, lambda y: sigma, lambda y: r)
    y, p = solve(x, d, sigma, r)
    assert_allclose(y, floats(exact), rtol=1e-13)
    assert isinstance(p, float)
    assert p == pytest.approx(float((exact[0] - x[0]) / d[0]), rel=1e-13, abs=0)


def test_the_root_solves_its_equation_over_twenty_decades():
    x, d, sigma, r = random_stages(10, 500)
    y, p = solve(x, d, sigma, r)
    assert (y > 0).all()
    assert (abs(y - x - p * d) <= 1e-13 * (x + y)).all()
    log_ratios = np.log(y / sigma, where=d < 0, out=0 * x)
    assert_allclose(np.log(p) / r, log_ratios.sum(axis=0), rtol=0, atol=1e-11)


@pytest.mark.parametrize("decades", [0.3, 6])
def test_the_quick_root_is_the_same(decades, monkeypatch):
    stages = random_stages(decades, 40)
    y, p = solve(*stages)

    handed_over = []
    sure = root.solve_stage

    def counted(x, *rest):
        handed_over.append(x[0].size)
        return sure(x, *rest)

    monkeypatch.setattr(root, "solve_stage", counted)
    together = solve(*stages, quick)
    # The quick one solves most mild stages itself, or this would compare nothing.
    assert (sum(handed_over) < 20) == (decades < 1)
    alone = [solve(*(a[..., k] for a in stages), quick) for k in range(len(p))]
    for found_y, found_p in (together, map(np.transpose, zip(*alone, strict=True))):
        assert_allclose(found_y, y, rtol=1e-12)
        assert_allclose(found_p, p, rtol=1e-12)


def test_the_factor_is_one_if_nothing_falls_and_zero_if_an_empty_species_does():
    x = [[1, 0, 0, 1], [2, 2, 2, 2]]
    d = [[3, 0, -1, -1], [0, 1, -1, 1]]
    y, p = solve(x, d, x, 1.0)
    assert_array_equal(p[:3], [1, 1, 0])
    assert_allclose(y, [[4, 0, 0, 0.5], [2, 3, 2, 2.5]], rtol=1e-15)


@pytest.mark.parametrize(
    ("x", "d", "sigma", "y", "p"),
    [
        (1e10, -1e-305, 2e10, 1e10, 0.5),  # x / d overflows
        (1, -4, 0, 0, 0.25),  # σ has underflowed
        (1, -4, np.inf, 1, 0),
    ],
)
def test_a_quotient_beyond_the_floats_gives_the_limit(x, d, sigma, y, p):
    (found_y,), found_p = solve([x], [d], [sigma], 1.0)
    assert_allclose([found_y, found_p], [y, p], rtol=1e-12, atol=1e-290)


def test_newtons_method_needs_few_evaluations(monkeypatch):
    zero = root._zero
    calls = []

    def counting(function, start, least_slope):
        def counted(v):
            calls.append(v)
            residual, slope = function(v)
            # The bracket rests on this bound.
            assert (least_slope > 0).all() and (slope >= 0.999 * least_slope).all()
            return residual, slope

        return zero(counted, start, least_slope)

    monkeypatch.setattr(root, "_zero", counting)
    x, d, sigma, r = random_stages(3, 100)
    x[:, 0] = 0  # A cell with nothing to solve must not hold up the others.
    solve(x, d, sigma, r)
    assert len(calls) <= 10


@pytest.mark.parametrize(
    "function",
    [
        # Newton's method overshoots further each time.
        lambda v: (np.arctan(v) + v / 1e6, 1 / (1 + v * v) + 1e-6),
        # It jumps to and fro, and never settles.
        lambda v: (np.copysign(1, v) + v, 1),
        # It creeps, since the slope is far too steep.
        lambda v: (v, np.where(abs(v) > 1e-6, 1e3, 1)),
    ],
)
def test_bisection_takes_over_where_newtons_method_fails(function):
    zeros = frozen([-40, -3, 0, 0.5, 7, 1e3])
    found = root._zero(lambda v: function(v - zeros), frozen(0 * zeros), 1e-6)
    assert_allclose(found, zeros, rtol=0, atol=1e-12)


def test_newtons_method_solves_a_line_at_once_and_never_leaves_the_bracket():
    tried = []
    root._zero(lambda v: tried.append(v) or (v - 3, 1), np.float64(0), 1)
    assert tried == [0, 3]

    tried.clear()  # With too flat a slope, Newton's step would go to 300.
    root._zero(lambda v: tried.append(v) or (v - 3, 0.01), np.float64(0), 1)
    assert min(tried) == 0 and max(tried) < 10
