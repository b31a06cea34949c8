"""The search for switches by itself: the times, and the line between two of them."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal

from geco_lib.systems import _switches
from geco_lib.systems._expressions import TIME as t

B, k = sp.symbols("B k")  # a species and a parameter
VALUES = {k: np.float64(3)}
PI = np.pi
START = 0.25


def when(condition):
    return sp.Piecewise((2, condition), (5 * t, True))


def next_switch(e, now, values=VALUES):
    return _switches.first_switch(_switches.switching_parts([e], t), now, values)


def switches(e, count, start=START):
    times = [start]
    for _ in range(count):
        times.append(next_switch(e, times[-1]))
    return times[1:]


def line_after(e, now):
    with np.errstate(all="ignore"):
        return _switches._Search(t, now, VALUES).line(e)


@pytest.mark.parametrize(
    ("e", "expected"),
    [
        (sp.floor(2 * t + 0.25), [0.375, 0.875]),
        (sp.floor(1 - t / 2), [2, 4]),
        (sp.ceiling(t / k + 0.5), [1.5, 4.5]),
        (sp.ceiling(1 - 2 * t), [0.5, 1]),
        (sp.frac(t / 2 + 0.25), [1.5, 3.5]),
        (sp.floor(sp.floor(t) / 2), [1, 2, 3]),
        (sp.ceiling(sp.floor(t) / 2), [1, 2, 3]),
        (sp.Mod(2 * t + 1, k), [1, 2.5]),
        (sp.Mod(t + 1, -k), [2, 5]),
        (sp.Abs(4 - 2 * t), [2, np.inf]),
        (sp.sign(t - k) * t, [3, np.inf]),
        (k * t * sp.Heaviside(2 - t), [2, np.inf]),
        ((t + 1) * sp.Heaviside(k - 3 + sp.floor(t), 0.25), [1, 2]),
        (sp.Max(2, t, 3 * t - 6), [2, 8 / 3, 3, np.inf]),
        (sp.Min(2, t, 9 - 2 * t), [2, 3, 3.5, np.inf]),
        (sp.Max(t, sp.floor(t)), [1, 2]),
        (sp.exp(sp.floor(t)) * t + k**2, [1, 2]),
        (when(t < 2), [2, np.inf]),
        (when(sp.Eq(sp.floor(t), 1)), [1, 2, 3]),
        (when((t > 1) & (2 * t <= k)), [1, 1.5, np.inf]),
        (when((t < 1) | (t > k)), [1, 3, np.inf]),
        (sp.Not((t > 1) & (t < k)), [1, 3, np.inf]),
        (sp.ITE(t < 2, t < 1, t < k), [1, 2, 3, np.inf]),
        (sp.ITE(t < 2, t > 1, False, evaluate=False), [1, 2, np.inf]),
    ],
    ids=str,
)
def test_an_expression_follows_its_line_from_switch_to_switch(e, expected):
    times = switches(e, len(expected))
    assert_allclose(times, expected, rtol=1e-14)
    for start, stop in zip([START, *times], times, strict=False):
        a, b = line_after(e, start)
        for now in start + np.array([0.125, 0.875]) * min(stop - start, 1):
            value = e.xreplace({t: sp.Rational(now), k: sp.S(3)})
            assert a + b * now == pytest.approx(
                float({sp.true: 1, sp.false: 0}.get(value, value))
            )


@pytest.mark.parametrize(
    "e",
    [
        t * (t + 1),
        t**2,
        sp.exp(t),
        sp.gamma(t),
        sp.Function("mean")(t),  # NumPy's function of that name is something else.
        sp.sign(t - B),
        sp.sign(B + sp.floor(t)),
        sp.Mod(1, t),
        sp.Max(B, t),
        when(t < B),
        sp.Piecewise((1, t > 9)),
    ],
    ids=str,
)
def test_what_is_curved_or_unknown_is_no_line(e):
    assert np.isnan(line_after(e, START).a)


@pytest.mark.parametrize(
    ("e", "expected"),
    [
        (sp.Heaviside(2 * sp.sin(t) - 1), [PI / 6, 5 * PI / 6, 13 * PI / 6]),
        (when(4 * sp.cos(2 * t + 0.2) > k - 1), [PI / 6 - 0.1, 5 * PI / 6 - 0.1]),
        (sp.Max(B, 1, 2 * sp.sin(t)), [PI / 6, 5 * PI / 6]),
        (sp.Min(sp.sin(t), 1 - sp.sin(t)), [PI / 6, 5 * PI / 6]),
        (sp.Abs(sp.sin(t) - sp.sin(k)), [3, 3 * PI - 3]),
        (sp.floor(7 + 2 * sp.sin(t)), [PI / 6, PI / 2, 5 * PI / 6, PI, 7 * PI / 6]),
        (sp.Heaviside(2 + sp.sin(t)), [np.inf]),
        # The zeros of these are not sought.
        (sp.Heaviside(sp.sin(t) + sp.cos(t)), [np.inf]),
        (sp.Heaviside(sp.sin(t) - t / 9), [np.inf]),
        (sp.Heaviside(2 * sp.Abs(sp.sin(t)) - 1), [PI, 2 * PI]),
    ],
    ids=str,
)
def test_a_wave_switches_where_it_passes_a_level(e, expected):
    assert_allclose(switches(e, len(expected)), expected, rtol=1e-14)


def test_a_wave_passes_each_whole_number_from_any_start():
    e = sp.floor(0.25 + 5 * sp.sin(t))
    angles = np.arcsin((np.arange(-4, 6) - 0.25) / 5)
    times = np.sort(np.concatenate([angles, PI - angles, 2 * PI + angles]))
    starts = np.linspace(0, 2 * PI, 200)
    assert_allclose(next_switch(e, starts), times[times.searchsorted(starts)])


@pytest.mark.parametrize(
    "e", [sp.floor(t / k), sp.Mod(t, k), sp.ceiling(-t / k)], ids=str
)
def test_round_off_neither_skips_nor_repeats_a_stair(e):
    values = {k: np.float64(0.1)}
    jumps = next_switch(e, 0.1 * np.arange(-300, 300) + 0.05, values)
    assert_array_equal(next_switch(e, jumps[:-1], values), jumps[1:])
    assert_array_equal(next_switch(e, np.nextafter(jumps, -np.inf), values), jumps)


def test_only_the_parts_with_t_in_them_can_switch():
    rates = [sp.Abs(B) * sp.floor(t), sp.sign(k), sp.floor(t) + sp.exp(t)]
    assert _switches.switching_parts(rates, t) == [sp.floor(t)]


def test_one_time_gives_a_float_and_cells_give_an_array():
    assert type(next_switch(sp.floor(t), 0.5)) is float
    assert_array_equal(next_switch(t, np.zeros(2)), np.full(2, np.inf), strict=True)
    assert_array_equal(next_switch(sp.Mod(t, k), 0.5, {k: np.array([2, 3])}), [2, 3])
