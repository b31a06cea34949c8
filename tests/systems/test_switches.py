"""The times at which rates switch."""

import numpy as np
import pytest
import sympy as sp
from models import A, B, decay, k, t
from numpy.testing import assert_allclose, assert_array_equal

PI = np.pi
DOSE = sp.Symbol("i")


def when(condition):
    return sp.Piecewise((1, condition), (0, True))


def switches(system, count, start=0.0):
    times = [start]
    while len(times) <= count and np.isfinite(times[-1]):
        times.append(system.next_switch(times[-1]))
    return times[1:]


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (2 + sp.sin(t), [np.inf]),
        (when(t > B), [np.inf]),
        (when((t > k) & (B < 0.5)), [3, np.inf]),
        (when((t < 2) | (2 * t >= 16)), [2, 8, np.inf]),
        (when((sp.Mod(t, 24) >= 8) & (sp.Mod(t, 24) < 9)), [8, 9, 24, 32, 33, 48]),
        (when(t - k * sp.floor(t / k) < 1), [1, 3, 4, 6]),
        (when(sp.Mod(sp.Mod(t, 7), k) < 1), [1, 3, 4, 6, 7, 8]),
        (when(sp.Eq(sp.Mod(sp.floor(t), 2), 0)), [1, 2, 3]),
        (when(sp.Abs(t - 5) < 1), [4, 5, 6, np.inf]),
        (when(t > sp.Piecewise((1, t < 2), (5, True))), [1, 2, 5, np.inf]),
        (when(t > sp.sqrt(k) * sp.log(k)), [3**0.5 * np.log(3), np.inf]),
        (sp.exp(-sp.Heaviside(k - t / 2)), [6, np.inf]),
        (when(sp.ITE(t > 2, t < 3, B > 1)), [2, 3, np.inf]),
        (sp.Sum(sp.Heaviside(t - k * DOSE), (DOSE, 1, 3)), [3, 6, 9, np.inf]),
        (sp.Mod(1 - t, 2), [1, 3, 5]),
        (sp.ceiling(t / 4) + sp.frac(t / 3), [3, 4, 6, 8]),
        (1 + sp.sign(t - 1), [1, np.inf]),
        (sp.Min(B, t, 2), [2, np.inf]),
        (sp.Max(0, 1 - sp.Abs(t - k)), [2, 3, 4, np.inf]),
        (sp.Max(0, sp.sin(PI * t / 12)), [12, 24, 36]),
        (when(2 * sp.cos(t) > 1), [PI / 3, 5 * PI / 3, 7 * PI / 3]),
        (sp.ceiling(sp.sin(t + 1) / 2), [PI - 1, 2 * PI - 1]),
    ],
    ids=str,
)
def test_the_switches_of_a_rate(factor, expected):
    system = decay(factor * A, parameters={k: 3}, time=t)
    assert_allclose(switches(system, len(expected)), expected, rtol=1e-14)


@pytest.mark.parametrize("start", [0.0, -7.0, 1.7e9])
def test_round_off_neither_skips_nor_repeats_a_switch(start):
    times = switches(decay(A * sp.Mod(t, 0.1), time=t), 200, start + 0.05)
    assert_allclose(np.diff(times), 0.1, rtol=1e-5)


def test_cells_have_their_own_switches():
    system = decay(A * when(sp.Mod(t, k) < 1), parameters={k: [2, 3, 4]}, time=t)
    assert_array_equal(system.next_switch(1.0), [2, 3, 4])
    assert_array_equal(system.next_switch(np.array([0.0, 3, 2])), [1, 4, 4])
    assert_array_equal(system.for_cells(np.array([2, 0])).next_switch(1.0), [4, 2])
