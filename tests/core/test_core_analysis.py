"""The chain rule, Jacobians, stability functions and critical steps of the core."""

from functools import partial

import numpy as np
import pytest
import sympy as sp
from core_models import frozen
from numpy.testing import assert_allclose

from geco_lib.core import analysis, equations
from geco_lib.core.phi import phi

a, b, c, z, s = sp.symbols("a b c z s")


def test_the_chain_rule_agrees_with_sympy():
    G = sp.Matrix([a * b**2 * c + 3 * a + b, sp.sin(a * b) / a, a**b * phi(a + c), 7])
    point = {a: 2, b: sp.Rational(1, 3)}  # c is a parameter
    rule = analysis.ChainRule(point)
    assert rule.value(G[0]) == G[0].subs(point)
    difference = rule.partial(G, [a, b]) - G.jacobian([a, b]).subs(point)
    assert difference.expand().is_zero_matrix


def test_a_factor_that_multiplies_zero_is_never_differentiated():
    class corner(sp.Function):
        def fdiff(self, argindex=1):
            raise AssertionError("The factor was differentiated.")

    rule = analysis.ChainRule({a: 1, b: 1})
    found = rule.partial([corner(a) * (a - b)], [a, b])
    assert found == corner(1) * sp.Matrix([[1, -1]])


def test_the_derivative_of_a_modulus_is_the_real_one():
    assert analysis.ChainRule({a: c}).gradient(abs(a)) == {a: sp.sign(c)}


def test_the_jacobian_of_two_implicit_stages():
    x, u, y = (sp.Matrix(sp.symbols(f"{name}:2")) for name in "xuy")
    A = sp.Matrix([[-1, 2], [3, -5]])
    B = sp.Matrix([[0, 1], [4, -2]])
    stages = [(u, x + A * u), (y, 3 * x + B * u + A * y)]
    inverse = (sp.eye(2) - A).inv()
    expected = inverse * (3 * sp.eye(2) + B * inverse)
    rule = analysis.ChainRule(dict.fromkeys([*x, *u, *y], 0))
    assert analysis.jacobian(stages, x, rule.partial) == expected

    # It works on floats too, and writes into none of the matrices that it is given.
    found = analysis.jacobian(
        stages,
        x,
        lambda G, v: frozen(rule.partial(G, v)),
        lambda D, known: frozen(np.linalg.solve(np.eye(2) - D, known)),
    )
    assert_allclose(found, frozen(expected), rtol=1e-14)


def jacobian_on(scheme, A, y_star):
    assert A * y_star == sp.zeros(A.rows, 1)
    model = equations.LinearModel(A)
    x = model.unknown()
    stages = getattr(equations, scheme)(model, x, 1)
    states = [x, *(unknown for unknown, _ in stages)]
    point = {v: y_star[i] for state in states for i, v in enumerate(state)}
    return analysis.jacobian(stages, x, analysis.ChainRule(point).partial)


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("geco1", 1 + z * phi(s)),
        ("geco2", 1 + z + z**2 * phi(s) / 2),
        ("gbbks1", 1 + z),
        ("gbbks2", 1 + z + z**2 / 2),
    ],
)
def test_the_papers_stability_functions(scheme, expected):
    R = analysis.stability_function(partial(jacobian_on, scheme), z, s)
    assert (R - expected).expand() == 0


def test_a_schemes_own_symbols_are_not_taken_for_the_rates():
    a, b = sp.symbols("a b", positive=True)
    found = analysis.stability_function(lambda A, y_star: sp.eye(4) + a * b * A, z, s)
    assert found - 1 == a * b * z


@pytest.mark.parametrize(
    ("R_minus_1", "eigenvalue", "expected"),
    [
        (lambda z, s: z, -4, 0.5),
        (lambda z, s: z, -1 + 2j, 0.4),
        (lambda z, s: z, -1e-9 + 1j, 2e-9),
        (lambda z, s: z, 1, 0),
        (lambda z, s: z, 1j, 0),
        (lambda z, s: z + z**2 / 2, -4, 0.5),
        (lambda z, s: z / (1 + s), -5, 2 / 3),  # with s = dt
        (lambda z, s: z / (1 - z), -4, np.inf),
        (lambda z, s: z / (1 - z), 1e-8 + 1j, 0),  # |R| passes 1 by only 1e-16
        (lambda z, s: 7e-13 * z**2 / (1 + z**2), -1, 0),  # just over round-off
        (lambda z, s: z / (1 - z / 2), 1j, np.inf),  # |R| = 1 up to round-off
        (lambda z, s: z / (1 - (0.5 - 2**-20) * z), -1, 2**20),
    ],
)
def test_critical_steps_in_any_unit_of_time(R_minus_1, eigenvalue, expected):
    for unit in (1e-30, 1, 1e30):
        found = analysis.critical_step(R_minus_1, eigenvalue / unit, 1 / unit)
        assert found == pytest.approx(expected * unit, rel=1e-9, abs=0)


def test_a_narrow_window_of_unstable_steps_is_found():
    def R_minus_1(z, s):  # |R| > 1 for 3 < dt < 3.1 alone
        return z * (z + 3) * (z + 3.1) / (1 - z) ** 3 / 10

    assert analysis.critical_step(R_minus_1, -1, 0) == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([-1, -1, -1, -1, -1], np.inf),
        ([-1, 0, 1e-13, 1e-12, 0], np.inf),  # within round-off
        ([1, -1, 1, 1, 1], 0),
        ([0, 1e-13, 1, -1, 1], 0),
        ([-1, 3, -1, -1, 1], 1.25),
        ([-1e-13, 1e-13, 1e-13, -1, 1], 4.5),  # The first rise is round-off.
        ([-1, -1, 1e-11, -1, 1], 3 - 1e-11),
    ],
    ids=str,
)
def test_the_first_crossing(values, expected):
    steps = frozen([1, 2, 3, 4, 5])
    growth = partial(np.interp, xp=steps, fp=values)
    found = analysis.first_crossing(growth, steps, frozen(values))
    assert found == pytest.approx(expected, rel=1e-14, abs=0)


def test_the_crossing_is_sought_after_the_last_stable_step():
    steps = frozen([1, 2, 3, 4, 5])
    tried = []
    analysis.first_crossing(lambda dt: tried.append(dt) or dt - 3.5, steps, steps - 3.5)
    assert (min(tried), max(tried)) == (3, 4)
