"""φ and its derivatives, in floats and in SymPy."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from core_models import frozen
from numpy.testing import assert_allclose

from geco_lib.core.phi import phi, phi_value

x = sp.Symbol("x")
POINTS = [0.0, 1e-300, 1e-9, 0.3, 2.0, 50.0, 1e6, -0.5]


@mp.workdps(40)
def derivative(point, n):
    """φ(x) is the integral of exp(-x s) over 0 < s < 1, which gives φ⁽ⁿ⁾ too."""
    if abs(point) < 1:
        terms = (mp.power(-point, k) / mp.fac(k) / (n + k + 1) for k in range(30))
        return float((-1) ** n * mp.fsum(terms))
    return float((-1) ** n * mp.gammainc(n + 1, 0, point) / mp.power(point, n + 1))


@pytest.mark.parametrize("n", range(4))
def test_values_keep_their_digits_at_any_size(n):
    expected = [derivative(point, n) for point in POINTS]
    assert_allclose([phi_value(point, n) for point in POINTS], expected, rtol=1e-13)
    assert_allclose(phi_value(frozen(POINTS), n), expected, rtol=1e-13)


def test_phi_falls_from_one_to_zero():
    assert [phi_value(0.0), phi_value(np.inf)] == [1, 0]
    assert phi_value(frozen([0, np.inf])).tolist() == [1, 0]


def test_far_below_zero_it_overflows_as_numpy_does():
    with np.errstate(over="ignore"):
        assert phi_value(-1000.0) == np.inf


def test_a_step_does_not_wait_for_kummers_function(monkeypatch):
    monkeypatch.setattr("geco_lib.core.phi.hyp1f1", None)
    assert phi_value(1.0) == pytest.approx(1 - 1 / np.e)


@pytest.mark.parametrize("n", range(4))
def test_sympy_differentiates_it_and_knows_the_limit(n):
    nth = phi(x).diff(x, n)
    assert nth == (phi(x, n) if n else phi(x))
    assert nth.subs(x, 0) == sp.Rational((-1) ** n, n + 1)
    assert float(nth.subs(x, 2)) == pytest.approx(derivative(2, n), rel=1e-14)


def test_doit_writes_out_the_formula_and_its_argument():
    assert phi(sp.Derivative(x**2, x)).doit() == (1 - sp.exp(-2 * x)) / (2 * x)
    assert phi(sp.Integral(x, x)).doit(integrals=False).has(sp.Integral)
    assert phi(x).evalf() == phi(x)


def test_it_takes_an_argument_and_perhaps_an_order():
    assert phi.nargs == {1, 2}


def test_it_is_typeset_with_primes():
    assert sp.latex(phi(x)) == r"\varphi\left(x\right)"
    assert sp.latex(phi(x / 2, 2) ** 3) == r"\varphi''\left(\frac{x}{2}\right)^{3}"
