"""Schemes with many stages, whose stability polynomials cancel in floats."""

import own_schemes as own
import pytest
import sympy as sp

import geco_lib as gl

SYSTEM = gl.LinearSystem([[-1, 2], [1, -2]])  # λ = -3


@pytest.mark.parametrize(
    ("method", "z"),
    [
        (own.SSP2(20), 38),
        (own.SSP2(20, nested=True), 38),
        (own.SSP2(5), 4 * (1 + 1.5**0.2)),  # with an odd count, R leaves through -1
        (own.Chebyshev(25), 1250),
    ],
    ids=str,
)
def test_the_critical_step_is_right_to_round_off(method, z):
    row = gl.stability_report(SYSTEM, methods=method)[method.name]
    assert row[:2] == pytest.approx((z / 3, -3), rel=1e-13)


def test_the_exact_jacobian():
    h = sp.Symbol("h")
    R = (1 + 19 * (1 - 3 * h / 19) ** 20) / 20
    Dg = gl.jacobian(own.SSP2(20), SYSTEM, [2, 1], h)
    assert sp.expand(Dg.trace() - 1 - R) == 0
