"""The symbolic equations are those of the numerical step, and so are the Jacobians."""

import numpy as np
import pytest
import sympy as sp
from models import ALL, CYCLE, ODD_FIRST, ODD_SECOND, A, B, C, floats, scheme
from numpy.testing import assert_allclose
from own_schemes import MyGeCo2
from sympy.core.function import AppliedUndef

import geco_lib as gl

METHODS = [
    *map(scheme, ALL),
    gl.BBKS2(0.5),
    gl.GBBKS1(**ODD_FIRST),
    gl.GBBKS2(**ODD_SECOND),
]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda m: m.name)
# 2A -> B -> C -> A is at rest at (1, 1, 2).
NETWORK = gl.ReactionSystem(CYCLE.S, [A**2, 2 * B / (1 + B), B * C], [A, B, C])


def with_the_users_functions(expression, method):
    def value(call):
        name, _, index = call.name.partition("_")
        states = [call.args[i : i + 3] for i in range(0, len(call.args), 3)]
        result = getattr(method, name)(*states)
        return result[int(index) - 1] if index else result

    return expression.replace(lambda e: isinstance(e, AppliedUndef), value)


@each_method
@pytest.mark.parametrize("y", [(2.0, 0.5, 0.3), (0.2, 1.5, 2.0)])
def test_the_equations_give_the_numerical_step_away_from_rest(method, y):
    dt, time, x = 0.3, 0.4, sp.Matrix(y)
    known, slope = {}, CYCLE(time, y)
    for stage in gl.symbolic.stages(method, CYCLE, y, dt, time):
        d = stage.increment.subs(known)
        if not known:
            members = slope < 0
        elif method.name == "GeCo2":
            stage_increment = floats(known.values()) - y
            members = stage_increment - floats(d) > 0  # this is dt w / 2
        elif not d.free_symbols:
            members = floats(d) < 0
        factor = stage.factor.subs(
            zip(stage.switches, members.astype(int), strict=True)
        )
        factor = with_the_users_functions(factor, method).subs(known).doit()
        root = sp.nsolve(stage.unknown - x - factor * d, stage.unknown, y)
        known = dict(zip(stage.unknown, root, strict=True))
    assert_allclose(floats(known.values()), method.step(CYCLE, time, y, dt), rtol=1e-10)


@each_method
@pytest.mark.parametrize("h", [1e-7, -1e-7])
def test_the_jacobian_is_that_of_the_numerical_step(method, h):
    y_star = np.array([1.0, 1.0, 2.0])
    measured = gl.numerical_jacobian(method, NETWORK, y_star, 0.3, h)
    derived = np.array(gl.jacobian(method, NETWORK, y_star, 0.3), dtype=float)
    assert_allclose(measured, derived, atol=1e-5)


def test_symbolic_parameters():
    a, b, c, h, s = sp.symbols("a b c h s")
    M = sp.Matrix([[-a * c, b * c], [a, -b]])
    Phi = (1 - sp.exp(-h * (a * c + b))) / (a * c + b)
    expected = {
        "GeCo1": Phi * M,
        "GeCo2": h * M + h * Phi * M**2 / 2,
        "BBKS1": h * M,
        "BBKS2": h * M + (h * M) ** 2 / 2,
    }
    for name, change in expected.items():
        Dg = gl.jacobian(name, gl.LinearSystem(M), [s * b, s * a], h)
        assert sp.simplify(Dg - sp.eye(2) - change).is_zero_matrix


def test_with_phi_kept_the_jacobian_is_short_and_the_same():
    a, b, c, d, e, f, h = sp.symbols("a b c d e f h", positive=True)
    M = sp.Matrix([[-c - e, a, b], [c, -a - f, d], [e, f, -b - d]])
    task = gl.LinearSystem(M), [M.minor(i, i) for i in range(3)], h
    Dg = gl.jacobian("GeCo2", *task, keep_phi=True)
    p = gl.symbolic.phi(h * (a + b + c + d + e + f))
    assert (Dg - sp.eye(3) - h * M - h**2 * p * M**2 / 2).expand().is_zero_matrix
    assert [entry.count(gl.symbolic.phi) for entry in Dg] == [1] * 9
    assert len(str(Dg)) < 800
    assert "φ" in sp.pretty(Dg[0], use_unicode=True)
    assert sp.latex(Dg).count(r"\varphi") == 9
    values = dict(zip((a, b, c, d, e, f, h), sp.primerange(18), strict=True))
    default = gl.jacobian("GeCo2", *task).xreplace(values)
    assert (Dg.doit().xreplace(values) - default).expand().is_zero_matrix


@pytest.mark.parametrize("name", ["GeCo1", "GeCo2", "BBKS2", "MPE"])
@pytest.mark.parametrize("dt", [sp.Rational(3, 10), 0.3])
def test_keeping_phi_changes_no_value(name, dt):
    kept = gl.jacobian(name, NETWORK, [1, 1, 2], dt, keep_phi=True)
    assert kept.has(gl.symbolic.phi) == ("GeCo" in name and not isinstance(dt, float))
    default = gl.jacobian(name, NETWORK, [1, 1, 2], dt)
    assert_allclose(floats(kept), floats(default), rtol=1e-14)


def test_a_computed_steady_state_is_accepted():
    problem = gl.problems.npzd()
    y_star = gl.steady_state(problem.system, problem.y0)
    Dg = np.array(gl.jacobian("GeCo2", problem.system, y_star, 0.1), dtype=float)
    assert_allclose(Dg.sum(axis=0), 1, rtol=1e-13)


def test_stability_functions():
    z = sp.Symbol("z")
    assert gl.stability_function("BBKS2", z) == 1 + z + z**2 / 2
    assert sp.simplify(gl.stability_function("GeCo1", z, -z)) == sp.exp(z)
    assert gl.stability_function("GeCo2", z, 0) == 1 + z + z**2 / 2
    assert complex(gl.stability_function("MPE", 1j)) == pytest.approx(1 / (1 - 1j))
    s = sp.Symbol("s")
    kept = gl.stability_function("GeCo2", z, s, keep_phi=True)
    assert kept == 1 + z + z**2 / 2 * gl.symbolic.phi(s)


@pytest.mark.parametrize("method", ["GeCo1", "GeCo2", MyGeCo2()], ids=str)
@pytest.mark.parametrize("z", [-2.5 + 0.5j, -3, sp.Symbol("z")])
def test_a_missing_s_is_warned_of_where_it_matters(method, z):
    with pytest.warns(UserWarning, match="depends on s.*only .* 2×2") as caught:
        R = gl.stability_function(method, z)
    assert [warning.filename for warning in caught] == [__file__]
    both = sp.symbols("z s")
    general = sp.Lambda(both, gl.stability_function(method, *both))
    assert abs(sp.N((R - general(z, -z)).subs("z", -1))) < 1e-14


@pytest.mark.parametrize(
    "analyse",
    [
        lambda y: gl.jacobian("GeCo2", NETWORK, y, 1),
        lambda y: gl.numerical_jacobian("GeCo2", NETWORK, y, 1).tolist(),
        lambda y: gl.critical_step("GeCo2", NETWORK, y),
        lambda y: gl.stability_report(NETWORK, y, methods=iter(["GeCo2"])),
        lambda y: gl.symbolic.stages("GeCo1", NETWORK, y, 1)[0].factor,
    ],
)
def test_a_state_may_be_an_iterator(analyse):
    assert analyse(map(int, "112")) == analyse([1, 1, 2])
