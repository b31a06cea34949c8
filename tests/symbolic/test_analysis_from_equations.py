"""A scheme's Jacobian, stability function and critical step come from its equations."""

from contextlib import nullcontext

import numpy as np
import own_schemes as own
import pytest
import sympy as sp
from models import ALL, CYCLE, FIVE, SWAP, A, B, C, scheme
from numpy.testing import assert_allclose

import geco_lib as gl

network = gl.ReactionSystem.from_reactions
z, s, alpha, beta, h = sp.symbols("z s alpha beta h")
NETWORK = gl.ReactionSystem(CYCLE.S, [A**2, 2 * B / (1 + B), B * C], [A, B, C])
BINDING = network([(C - 2 * A - B, A**2 * B), (2 * A + B - C, C / 2)], [A, B, C])
SCHEMES = [
    *(own.ImplicitEuler(), own.Theta(0.3), own.Midpoint(), own.SDIRK, own.GAUSS),
    *(own.RK4(), own.SSPRK3(), own.Radau(), own.LinearlyImplicit()),
    *(own.PatankarEuler(), own.Mickens(), own.BySign(), own.MPRK43()),
    *(own.SSPMPRK22(0.2, 3), own.MyBBKS1(), own.MyBBKS2(), own.MyGeCo2()),
    *(own.MyEBBKS1(), gl.MPE(), gl.MPRK22()),
]
each_scheme = pytest.mark.parametrize("method", SCHEMES, ids=lambda m: m.name)


def explicit(change):
    """Return the scheme y = x + change(f(x), x, dt), row by row."""

    class Mine(gl.Scheme):
        order = 1

        def equations(self, model, x, dt):
            rows = [change(f, x_i, dt) for f, x_i in zip(model.f(x), x, strict=True)]
            return [(model.unknown(), x + sp.Matrix(rows))]

    return Mine()


@each_scheme
def test_the_jacobian_is_that_of_the_step(method):
    measured = gl.numerical_jacobian(method, BINDING, [1, 1, 2], 0.3)
    derived = np.array(gl.jacobian(method, BINDING, [1, 1, 2], 0.3), dtype=float)
    assert_allclose(measured, derived, atol=1e-5)


@each_scheme
def test_the_critical_step_is_where_the_jacobian_crosses(method):
    def radius(dt):
        Dg = np.array(gl.jacobian(method, NETWORK, [1, 1, 2], dt), dtype=float)
        factors = np.linalg.eigvals(Dg)
        return abs(factors[np.argsort(abs(factors - 1))][1:]).max()

    limit = gl.critical_step(method, NETWORK, [1, 1, 2])
    if limit == np.inf:
        assert radius(1e3) < 1
    else:
        assert radius(limit) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("method", "R"),
    [
        (own.RK4(), sum(z**n / sp.factorial(n) for n in range(5))),
        (own.SSPRK3(), sum(z**n / sp.factorial(n) for n in range(4))),
        (own.Theta(alpha), (1 + (1 - alpha) * z) / (1 - alpha * z)),
        (own.Midpoint(), (2 + z) / (2 - z)),
        (own.LinearlyImplicit(), 1 / (1 - z)),
        (own.GAUSS, (12 + 6 * z + z**2) / (12 - 6 * z + z**2)),
        (own.Radau(), (6 + 2 * z) / (6 - 4 * z + z**2)),
        (own.MyGeCo2(), 1 + z + z**2 * (1 - sp.exp(-s)) / (2 * s)),
        (own.MyBBKS2(), 1 + z + z**2 / 2),
        (own.BySign(), 1 + z),
        (own.MyEBBKS1(), 1 + z),
        (
            own.SSPMPRK22(0, beta),
            (2 - 2 * beta * z - z**2) / (2 * (1 - beta * z) * (1 - z)),
        ),
    ],
    ids=lambda m: getattr(m, "name", ""),
)
def test_stability_functions(method, R):
    assert sp.cancel(gl.stability_function(method, z, s) - R) == 0


def test_the_border_of_sspmprk22():
    R = gl.stability_function(own.SSPMPRK22(alpha, beta), z)
    at_infinity = sp.cancel(R.subs(z, 1 / h)).subs(h, 0)
    assert sp.cancel(at_infinity.subs(alpha, 1 / (2 * beta))) == -1
    limit = gl.critical_step(own.SSPMPRK22(0.2, 3), SWAP)
    assert 2 * limit == pytest.approx((29 + np.sqrt(941)) / 5, rel=1e-13)


@pytest.mark.parametrize("name", ALL)
def test_what_a_built_in_scheme_declares_holds_when_it_is_tested(name):
    copy = own.by_equations(scheme(name))
    assert gl.stability_function(copy, z, s) == gl.stability_function(name, z, s)
    for arguments in [FIVE.system], [NETWORK, [1, 1, 2]]:
        expected = gl.critical_step(name, *arguments)
        assert gl.critical_step(copy, *arguments) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "method",
    [
        own.PatankarEuler(),
        own.Mickens(),
        explicit(lambda f, x, dt: (1 - sp.exp(-dt)) * f),
        explicit(lambda f, x, dt: dt * f / (1 + dt * x)),
    ],
)
def test_a_scheme_without_a_stability_function_still_has_a_critical_step(method):
    with pytest.raises(ValueError, match="has no stability function"):
        gl.stability_function(method, z)
    limit, y_star = (
        gl.critical_step(method, FIVE.system),
        gl.steady_state(FIVE.system, [1] * 5),
    )
    Dg = np.array(
        gl.jacobian(method, FIVE.system, y_star, min(limit, 1e3)), dtype=float
    )
    factors = sorted(np.linalg.eigvals(Dg), key=lambda mu: abs(mu - 1))[1:]
    radius = np.abs(factors).max()
    assert radius < 1 if limit == np.inf else radius == pytest.approx(1, rel=1e-9)


def test_a_branch_that_the_model_problems_miss():
    method = explicit(lambda f, x, dt: dt * f * sp.Piecewise((2, x > 100), (1, True)))
    assert gl.critical_step(method, SWAP, [1, 1]) == pytest.approx(1)
    assert gl.critical_step(method, SWAP, [200, 200]) == pytest.approx(0.5)


def test_a_kink_that_a_vanishing_factor_hides():
    method = explicit(lambda f, x, dt: dt * f / (1 + sp.sqrt(abs(f))))
    assert gl.jacobian(method, SWAP, [1, 1], h) == gl.jacobian("Euler", SWAP, [1, 1], h)


def test_exact_steps_beyond_the_reach_of_floats():
    assert gl.jacobian("MPE", SWAP, [1, 1], 10**20)[0, 1] == 1 / (2 + sp.S(10) ** -20)
    with pytest.raises(ValueError, match="singular"):
        gl.jacobian(own.Theta(-1), SWAP, [1, 1], sp.S.Half)


def test_a_branch_on_a_symbolic_step_stays_in_the_jacobian():
    method = explicit(lambda f, x, dt: sp.Min(dt, 3) * f / (1 + abs(f)))
    Dg = gl.jacobian(method, SWAP, [1, 1], h)
    assert Dg[0, 1] == sp.Min(3, h)


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (type("Mine", (gl.Scheme,), {"order": 1})(), "Mine has no equations"),
        (own.TwoHalves(), "no equations for its step"),
        (explicit(lambda f, x, dt: dt * f + dt**2), "does not fix the steady state"),
        (explicit(lambda f, x, dt: dt * (f - x / 10**6)), "does not fix"),
        (explicit(lambda f, x, dt: dt * sp.Max(f, f / 2)), "branches .* disagree"),
        (explicit(lambda f, x, dt: dt * f + dt**2 * abs(f)), "branches .* disagree"),
        (explicit(lambda f, x, dt: dt * f * sp.Heaviside(f)), "branches .* disagree"),
        (explicit(lambda f, x, dt: dt * sp.sign(f)), "branches .* disagree|not fix"),
        (
            explicit(lambda f, x, dt: sp.Piecewise((dt * f, f < 0), (0, True))),
            "branches .* disagree",
        ),
        (explicit(lambda f, x, dt: sp.cbrt(dt * f)), "not be differentiable"),
    ],
)
def test_no_analysis_is_guessed(method, cause):
    for call in (
        lambda: gl.jacobian(method, SWAP, [1, 1], h),
        lambda: gl.stability_function(method, z),
        lambda: gl.critical_step(method, SWAP),
        lambda: gl.stability_report(SWAP, methods=[method]),
    ):
        with pytest.raises((TypeError, ValueError), match=cause):
            call()


@pytest.mark.parametrize(
    "method", [gl.MPE(), gl.GeCo1(), own.PatankarEuler(), own.RK4()]
)
def test_a_steady_state_with_empty_species(method):
    sir = gl.problems.sir().system
    measured = gl.numerical_jacobian(method, sir, [0.25, 0, 0], 2)
    derived = np.array(gl.jacobian(method, sir, [0.25, 0, 0], 2), dtype=float)
    assert_allclose(measured, derived, atol=1e-5)


@pytest.mark.parametrize(
    ("rate", "y_star", "warns"),
    [
        (A * B / (A + B), [0, 0], False),
        (sp.Min(2 * A - 0.1, A) + sp.Max(0.1 - 2 * A, 0), [0.1, 0.1], True),
        (sp.Piecewise((A, A <= 0.1), (3 * A, True)), [0.1, 0.1], True),
        (1 - sp.exp(-A), [1e-30, 1e-30], False),
    ],
    ids=["0/0", "kink", "jump", "cancellation"],
)
def test_awkward_rates_are_read_alike_for_your_own_scheme(rate, y_star, warns):
    system = network([(B - A, rate), (A - B, B)], [A, B])
    with pytest.warns(UserWarning, match="kink or jump") if warns else nullcontext():
        limit = gl.critical_step(own.by_equations(gl.Heun()), system, y_star)
        assert limit == pytest.approx(gl.critical_step("Heun", system, y_star))


def test_rows_for_your_own_schemes():
    methods = [own.Theta(0), own.Theta(0.25), "heun", own.RK4(), own.RK4()]
    report = gl.stability_report(SWAP, methods=methods)
    assert list(report) == [
        "Theta(theta=0)",
        "Theta(theta=0.25)",
        "Heun",
        "RK4",
        "RK4 #5",
    ]
    steps = [row.critical_step for row in report.values()]
    assert_allclose(steps, [1, 2, 1, 1.392646781702641, 1.392646781702641])


@pytest.mark.parametrize(
    "method",
    [*map(scheme, ALL), own.GAUSS, own.RK4(), own.MPRK43()],
    ids=lambda m: m.name,
)
def test_a_scheme_and_its_stages_are_typeset(method):
    stages = gl.symbolic.stages(method, SWAP, [A, B], h)
    for shown in method, stages, stages[-1]:
        text = shown._repr_latex_()
        assert "y_{" in text and text.count("{") == text.count("}")
        assert "operatorname" not in text


@pytest.mark.parametrize("name", ["BBKS1", "BBKS2", "MBBKS2", "EBBKS2", "GeCo2"])
def test_the_increment_of_a_stage_is_free_of_its_factor(name):
    stages = gl.symbolic.stages(name, SWAP, [A, B], h)
    assert stages[0].increment[0].expand() == h * B - h * A
    assert not stages[-1].increment.has(sp.Function)


def test_one_line_stands_for_all_species():
    text = gl.GeCo1()._repr_latex_()
    assert r"y_{i} &= x_{i} + " in text and r"\sum_m \ell_{m}(x)" in text
