"""A function in a rate means what SymPy or the user says, or is refused by name."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from models import A, B
from numpy.testing import assert_allclose
from sympy.utilities.lambdify import implemented_function

import geco_lib as gl

t, x = sp.symbols("t x")
HALF = sp.S.Half


def source(rate, **options):
    return gl.ReactionSystem([[0], [1]], [rate], [A, B], **options)


def own(name, code=lambda x: x * x + 1, **more):
    members = {"_imp_": staticmethod(code), "fdiff": lambda self, _=1: 2 * self.args[0]}
    return type(name, (sp.Function,), members | more)


def assert_value(system, value):
    assert_allclose(system(0, [0.3, 1])[1], value)
    assert_allclose(system(0, [[5, 0.3], [1, 1]])[1, 1], value)


# These are names in SciPy, NumPy, mpmath, SymPy's printers and our generated code.
@pytest.mark.parametrize(
    "name", ["uptake", "logit", "softplus", "sigmoid", "gamma", "exp", "Max", "y0"]
)
def test_a_users_function_is_used_whatever_its_name(name):
    f = own(name)
    system = gl.ReactionSystem.from_reactions([(A, 10), (-A, A * f(A))], [A])
    assert_allclose(system(0, [3]), [-20])
    assert_allclose(system.loss_rates(0, [[0, 3]]), [[1, 10]])
    assert_allclose(system.linearise(np.array([2.0])), [[-13]])
    assert float(gl.jacobian("Euler", system, [2], 1)[0, 0]) == pytest.approx(-12)


def test_a_users_function_goes_through_the_whole_analysis():
    f = own("logit")
    system = gl.ReactionSystem.from_reactions([(A, 10), (-A, A * f(A))], [A])
    y_star = gl.steady_state(system, [0])
    assert_allclose(y_star, [2])
    assert gl.critical_step("BBKS2", system, y_star) == pytest.approx(2 / 13)


def test_two_functions_may_share_a_name():
    assert_value(
        source(own("f")(A) + 10 * own("f", np.cos)(A)), 1.09 + 10 * np.cos(0.3)
    )


def test_a_users_function_may_take_single_numbers_only():
    assert_value(source(implemented_function("f", math.log1p)(A)), math.log(1.3))
    assert_value(source(own("f", lambda x: 2 if x < 1 else 3)(A)), 2)


def test_a_users_function_cannot_alter_the_state():
    def spoil(x):
        x *= 2
        return x

    y = np.array([[5, 0.3], [1, 1]])
    assert_allclose(source(own("f", spoil)(A) + A)(0, y)[1], [15, 0.9])
    assert y[0, 0] == 5


def test_a_users_function_is_not_numpys_in_the_search_for_switches():
    k = sp.Symbol("k")
    rate = sp.Heaviside(t - own("square")(k))
    assert source(rate, time=t, parameters={k: 2}).next_switch(0.0) != 4


def test_a_users_function_may_stand_in_a_long_sum():
    rate = sp.Sum(own("logit")(A * x), (x, 1, 1001))
    assert_value(source(rate), sum((0.3 * n) ** 2 + 1 for n in range(1, 1002)))


def test_a_users_function_may_have_only_its_evalf():
    class logit(sp.Function):
        def _eval_evalf(self, precision):
            return (self.args[0] + 1)._eval_evalf(precision)

    assert_value(source(logit(A)), 1.3)


def test_a_forcing_knows_the_same_functions():
    k = sp.Symbol("k")
    forcing = sp.Lambda(t, own("gamma")(t) + sp.expint(2, t))
    assert_allclose(source(k, parameters={k: forcing})(1, [1, 1])[1], 2.1484955068)


@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        (sp.expint(2, A), lambda a: mp.expint(2, a)),
        (-sp.polylog(2.5, -A), lambda a: -mp.re(mp.polylog(2.5, -a))),
        (sp.hyper([1, HALF], [3], -A), lambda a: mp.hyp2f1(1, 0.5, 3, -a)),
        (sp.elliptic_k(-A), lambda a: mp.ellipk(-a)),
        (sp.jn(0, A), lambda a: mp.sin(a) / a),  # SciPy's `jn` is another function.
        (sp.Shi(sp.Min(A, 1)), mp.shi),
        (
            sp.betainc_regularized(2, 3, 0, A / (1 + A)),
            lambda a: mp.betainc(2, 3, 0, a / (1 + a), regularized=True),
        ),
        (sp.Subs(x**2, x, A), lambda a: a**2),
        (sp.Subs(sp.Derivative(x**3, x), x, 2 * A), lambda a: 12 * a**2),
        (sp.Integral(sp.cos(x), (x, 0, A)), mp.sin),
        (sp.Integral(sp.exp(-A * x), (x, 0, 1.2)), lambda a: -mp.expm1(-1.2 * a) / a),
        (A * sp.KroneckerDelta(sp.floor(A), 0), lambda a: a),
        (A + sp.KroneckerDelta(A, 5), lambda a: a),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_function_without_code_has_its_value_and_its_derivative(rate, exact):
    system = source(B * rate)
    assert_value(system, float(exact(0.3)))
    slope = system.linearise(np.array([0.3, 1]))[1, 0]
    assert_allclose(slope, float(mp.diff(exact, 0.3)))


def test_such_a_function_has_its_limit_at_an_empty_species():
    system = gl.ReactionSystem([[-1]], [sp.Shi(A)], [A])
    assert_allclose(system.loss_rates(0, [0]), [1])


@pytest.mark.parametrize(
    ("rate", "name"),
    [
        (sp.mathieus(1, 2, A), "mathieus"),
        (type("logit", (sp.Function,), {})(A), "logit"),
        (sp.expint(2, type("gamma", (sp.Function,), {})(A)), "gamma"),
        (sp.Limit(sp.sin(A * x) / x, x, 0), "Limit"),
        (sp.Integral(A, A), "Integral"),
    ],
    ids=str,
)
def test_what_cannot_be_evaluated_is_refused_by_name(rate, name):
    with pytest.raises(ValueError, match=rf"rates\[0\] = .* has a {name} that cannot"):
        source(rate)


def test_a_forcing_that_cannot_be_evaluated_is_refused_by_name():
    k = sp.Symbol("k")
    with pytest.raises(ValueError, match=r"parameters\[k\] = .* has a mathieus"):
        source(k, parameters={k: sp.Lambda(t, sp.mathieus(1, 2, t))})


@pytest.mark.parametrize("f", [implemented_function("f", np.cos), sp.zeta], ids=str)
def test_a_missing_derivative_is_named_and_stops_no_run(f):
    system = gl.ReactionSystem([[-1]], [A * f(2 * A + 2) ** 2], [A])
    assert gl.solve(system, (0, 0.1), [1], "MPRK22").success
    with pytest.raises(ValueError, match=f"because of {f}. .* fdiff"):
        gl.steady_state(system, [1])
