"""Bounds on a rate law, and the samples that are tried where they show no sign."""

import math
from math import inf, nan

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from geco_lib.systems import _signs
from geco_lib.systems._expressions import HUGE, Constant
from geco_lib.systems._expressions import TIME as t

A, B, k, zero, pos, neg, left, right, edge = sp.symbols(
    "A B k zero pos neg left right edge"
)
RANGES = {A: (0, inf), B: (0, inf), zero: (0, 0), pos: (2, 3), neg: (-3, -2)}
RANGES |= {left: (-3, 2), right: (-0.5, 3), edge: (-2, 0.0)}
HALF = sp.S.Half


def signs(values=3.0):
    return _signs.Signs([A, B], {k: np.array(values, float)})


@pytest.mark.parametrize(
    ("e", "low", "high"),
    [
        (t, -inf, inf),
        (Constant("0.25") + sp.pi, 0.25 + math.pi, 0.25 + math.pi),
        (pos + left, -1, 5),
        (left * right, -9, 6),
        (edge * A, -inf, 0),
        (zero * t, 0, 0),
        (sp.Abs(pos), 2, 3),
        (sp.Abs(neg), 2, 3),
        (sp.Abs(left), 0, 3),
        (sp.Abs(right), 0, 3),
        (left**2, 0, 9),
        (right**2, 0, 9),
        ((pos / 4 + zero) ** 2, 0.25, 0.5625),
        (1 / sp.Abs(edge), 0.5, inf),
        (neg**2, 4, 9),
        (neg**-2, 1 / 9, 1 / 4),
        (left**-2, 1 / 9, inf),
        (left**3, -27, 8),
        (right**3, -0.125, 27),
        (1 / neg, -1 / 2, -1 / 3),
        (1 / right, -inf, inf),
        (1 / edge, -inf, inf),
        (1 / A, 0, inf),
        (sp.sqrt(right), 0, math.sqrt(3)),
        (sp.sqrt(neg), 0, 0),
        (right**pos, -inf, inf),
        (left ** (pos + 1), -inf, inf),
        (A**pos, 0, inf),
        (zero**A, 0, 1),
        (zero**HALF, 0, 0),
        (pos**left, 1 / 27, 9),
        (sp.exp(left), math.exp(-3), math.exp(2)),
        # A power of a positive number is never taken for 0 or for infinity.
        ((pos / 4 - zero) ** 9999, 0, 1 / HUGE),
        (sp.exp(999 * pos), HUGE, inf),
        (sp.log(pos), math.log(2), math.log(3)),
        (sp.log(right / 4), -inf, math.log(0.75)),
        (sp.tanh(left), math.tanh(-3), math.tanh(2)),
        (sp.floor(right / 2), -1, 1),
        (sp.ceiling(right / 2), 0, 2),
        (sp.Min(left, right), -3, 2),
        (sp.Max(left, right), -0.5, 3),
        (sp.Heaviside(edge), 0, 0.5),
        (sp.Piecewise((pos, t < 1), (left, True)), -3, 3),
        (sp.Mod(t, pos), 0, 3),
        (sp.Mod(t, neg), -3, 0),
        (sp.frac(t), 0, 1),
        (sp.cosh(t), 1, inf),
        (sp.erfc(t), 0, 2),
        (sp.sin(t), -1, 1),
        (sp.cos(t), -1, 1),
        (sp.gamma(pos), -inf, inf),
        (sp.hyper([], [1], A), -inf, inf),
        # A term's share of a sum of non-negative terms is at most 1.
        (A / (pos + A), 0, 1),
        (neg * A * B / (1 + A * B), -3, 0),
        (A / (A + B), 0, 1),
        (sp.frac(t) / (sp.frac(t) + zero), 0, 1),
        (A / (left + A), -inf, inf),
        (2 / (pos + B), 0, 1),
        (A / (pos + A) ** 2, 0, inf),
        (A * (pos + A), 0, inf),
        (zero / (pos + zero), 0, 0),
        (pos / (pos + zero) / 4, 0, 0.25),
        # What divides by exactly 0 has no bounds at all.
        (1 / zero, nan, nan),
        (pos / zero, nan, nan),
        (zero / (zero + zero**2), nan, nan),
        (sp.Mod(1 / zero, pos), nan, nan),
        (sp.log(edge), nan, nan),
    ],
    ids=str,
)
def test_bounds(e, low, high):
    assert_allclose(_signs.Bounds(RANGES)(e), (low, high), rtol=1e-14)


@pytest.mark.parametrize(
    ("e", "values", "sign"),
    [
        (k * A, [0, 2], 1),
        (k * A, [-2, 0], -1),
        (k, [-0.5, 0.5], 0),
        (k * A, 0, 1),
        (9 - A, 1, 0),
    ],
    ids=str,
)
def test_a_sign_is_proved_for_all_amounts_and_all_cells(e, values, sign):
    assert signs(values).proved(e) == sign


@pytest.mark.parametrize(
    ("e", "sign"),
    [
        (A - 10**20 * A**2, 1),
        (A * B - k * A, -1),
        (A - B, 0),
        (A * sp.Max(0, t - 2), 1),
        (A * sp.Min(0, t - 2), -1),
    ],
    ids=str,
)
def test_the_sign_where_all_species_are_scarce(e, sign):
    assert signs().when_dilute(e) == sign


def between(x, low, high):
    return sp.Piecewise((1, (x > low) & (x < high)), (0, True))


@pytest.mark.parametrize(
    ("e", "values", "vanishes"),
    [
        (A * B, 3, True),
        (sp.sin(k * A), [3], True),
        (sp.sin(sp.sign(A)), 3, True),  # by its value, though its limit is another
        (A * sp.log(A), 3, True),  # by its limit
        (A - Constant("1e-30"), 3, False),
        (sp.sin(A) / A, 3, False),
        # Each of these is 0 at most samples.
        (A + between(B, 5000, 5200), 3, False),
        (A + between(B / k, 1, sp.Rational(11, 10)), 7e5, False),
        (A + sp.Heaviside(sp.log(B) - 18), 3, False),
        (A + sp.Heaviside(-sp.log(B) - 18), 3, False),
        (A + sp.Max(0, k - 8), [5, 1, 9], False),
        (A + sp.Max(0, 2 - k), [5, 1, 9], False),
        (A + between(t / k, 7000, 7001), 3, False),
        (A + between(sp.floor(t / k), 16, 18) * between(B, 0, 1), 1 / 7, False),
    ],
    ids=str,
)
def test_whether_a_rate_vanishes_with_a_species(e, values, vanishes):
    assert signs(values).vanishes(e, A) == vanishes


def test_a_bound_of_zero_needs_no_sample():
    assert list(signs().where_empty(A * B, A)) == []


def test_the_samples_are_repeatable_and_read_well():
    e = A + Constant("0.5") * k * B - 7 * t
    samples = list(signs([3, 3]).where_empty(e, A))
    assert samples == list(signs(3).where_empty(e, A))
    assert samples[0] == ({A: 0, B: 1, k: 3, t: 1}, -5.5)
    amounts = {point[B] for point, _ in samples}
    assert all(0 < x < inf and x == float(f"{x:.3g}") for x in amounts)


def test_the_samples_lie_on_both_sides_of_each_number_near_and_far():
    amounts = {point[B] for point, _ in signs([-999, -200]).where_empty(A + k + B, A)}
    assert {0.3, 0.97, 1.03, 3, 60, 194, 206, 600} <= amounts


@pytest.mark.parametrize(
    ("e", "expected"),
    [
        (between(t, 1, 2), [0.5, 1.5, 5]),
        (sp.Heaviside(t - 50), [1, 101]),
        (sp.Mod(t, k), np.arange(47) + 0.5),  # the first of ever more, in any cell
    ],
    ids=str,
)
def test_each_stretch_between_switches_is_sampled(e, expected):
    points = [point for point, _ in signs([1, 2]).where_empty(A + e, A)]
    assert {point[t] for point in points[1::2]} == set(expected)
    assert max(point[t] for point in points[::2]) > 1e6  # The others lie anywhere.


def test_a_sample_takes_all_its_parameters_from_one_cell():
    values = {k: np.array([1.0, 2, 3]), pos: np.array([5.0, 9, 7])}
    samples = _signs.Signs([A], values).where_empty(A + k * pos, A)
    assert {value for _, value in samples} == {5, 18, 21}
