"""A reader's scheme is analysed as it is written, on the reader's own system."""

import numpy as np
import own_schemes as own
import pytest
import sympy as sp
from models import FIVE, SWAP
from numpy.testing import assert_allclose

import geco_lib as gl

h = sp.Symbol("h", positive=True)
Y_STAR = [4, 2, 2, 4, 1]


def by_rule(rule):
    """Return the explicit scheme y = rule(model, x, dt)."""

    class Mine(gl.Scheme):
        order = 1

        def equations(self, model, x, dt):
            return [(model.unknown(), rule(model, x, dt))]

    return Mine()


def ring(size):
    shift = np.roll(np.eye(size), 1, axis=0)
    return gl.LinearSystem(shift + shift.T - 2 * np.eye(size))


def pairs(*rates):
    matrix = sp.diag(*(sp.Matrix([[-a, b], [a, -b]]) for a, b in rates))
    return gl.LinearSystem(np.array(matrix, float))


class SlopeStage(gl.Scheme):
    def equations(self, model, x, dt):
        k, f = model.unknown(), model.f(x)
        return [(k, f + dt * f.jacobian(x) * k), (model.unknown(), x + dt * k)]


IMPLICIT_EULER = [
    SlopeStage(),
    own.InOtherVariables(lambda y: y / 2, lambda w: 2 * w),
    own.InOtherVariables(sp.sqrt, lambda w: w**2),
    own.InOtherVariables(sp.log, sp.exp),
    own.InOtherVariables(lambda y: 1 / y, lambda w: 1 / w),
]


@pytest.mark.parametrize("method", IMPLICIT_EULER)
def test_a_stage_may_be_a_slope_or_a_state_in_other_variables(method):
    expected = (sp.eye(5) - sp.Matrix(FIVE.system.A.astype(int)) / 2).inv()
    assert gl.jacobian(method, FIVE.system, Y_STAR, sp.S.Half) == expected
    assert gl.critical_step(method, FIVE.system) == np.inf
    assert sp.cancel(gl.stability_function(method, -h) - 1 / (1 + h)) == 0
    y = [0.4, 0.3, 2, 0.7, 1.1]
    assert_allclose(
        method.step(FIVE.system, 0, y, 0.5), np.array(expected, float) @ y, rtol=1e-12
    )


@pytest.mark.parametrize(
    "method", [own.Rosenbrock2(), own.SSPRK54(), own.PatankarWithScaledStage()]
)
@pytest.mark.parametrize("scale", [1, 3, np.pi])
def test_the_jacobian_is_that_of_the_step(method, scale):
    y = [scale * amount for amount in Y_STAR]
    derived = np.array(gl.jacobian(method, FIVE.system, y, 0.3), float)
    measured = gl.numerical_jacobian(method, FIVE.system, y, 0.3)
    assert_allclose(derived, measured, atol=1e-5)


def test_coefficients_printed_to_15_digits_count_as_exact():
    method = own.SSPRK54()
    assert gl.stability_function(method, 0) == 1
    limit = gl.critical_step(method, SWAP)
    assert 5 < 2 * limit < 6
    assert_allclose(np.abs(np.diff(method.step(SWAP, 0, [2, 1], limit))), 1, rtol=1e-12)


def test_the_system_may_be_evaluated_away_from_rest():
    def rule(model, x, dt):
        shift = sp.Matrix([1, 0])
        return x + dt * model.f(x) * (model.f(x + shift)[1] + 1)

    assert gl.jacobian(by_rule(rule), SWAP, [1, 1], h)[0, 1] == 2 * h


@pytest.mark.parametrize(
    ("size", "expected"), [(6, 0.5), (30, 0.5), (60, 1), (90, 1.5)]
)
def test_no_small_system_stands_in_for_a_large_one(size, expected):
    method = by_rule(lambda model, x, dt: x + dt * model.f(x) / sp.Max(1, sum(x) / 30))
    limit = gl.critical_step(method, ring(size), np.ones(size))
    assert limit == pytest.approx(expected)


@pytest.mark.parametrize("fast", [1e4, 1e10, 1e20])
def test_the_scan_covers_the_slowest_mode(fast):
    def rule(model, x, dt):
        slopes = zip(model.f(x), model.loss_rates(x), strict=True)
        return x + sp.Matrix([dt * f / (1 + 0.8 * dt * loss) for f, loss in slopes])

    limit = gl.critical_step(by_rule(rule), pairs((1, 1), (fast, 1)))
    assert limit == pytest.approx(1.875, rel=1e-3)


def test_a_scan_that_round_off_ends_says_so():
    class Mine(gl.Scheme):
        def equations(self, model, x, dt):
            y = model.unknown()
            return [(y, x + dt * model.f(y) * (1 + x[0]))]

    with pytest.warns(UserWarning, match="round-off .* ends the search"):
        assert gl.critical_step(Mine(), pairs((1, 1), (1e13, 1e13)), [2] * 4) == np.inf


def doubled_where_all_rise(species):
    def rule(model, x, dt):
        f = model.f(x)
        return x + dt * f * sp.Piecewise(
            (2, sp.And(*(f[i] > 0 for i in species))), (1, True)
        )

    return by_rule(rule)


@pytest.mark.parametrize(
    ("system", "count"), [(FIVE.system, 3), (ring(20), 19)], ids=["5x5", "thin wedge"]
)
def test_a_branch_that_few_directions_enter_is_found(system, count):
    with pytest.raises(ValueError, match=r"branches .* disagree"):
        gl.critical_step(doubled_where_all_rise(range(count)), system)


def test_a_branch_that_no_state_enters_does_not_count():
    limit = gl.critical_step(doubled_where_all_rise(range(5)), FIVE.system)
    assert limit == pytest.approx(gl.critical_step("Euler", FIVE.system))


@pytest.mark.parametrize(
    "is_split",
    [lambda y, dt: dt > 0.5, lambda y, dt: dt > 1e6, lambda y, dt: y[0] > 50],
)
def test_a_step_that_sometimes_differs_from_its_equations_is_refused(is_split):
    class Substeps(gl.Heun):
        def step(self, system, t, y, dt):
            if is_split(y, dt):
                return own.TwoHalves().step(system, t, y, dt)
            return super().step(system, t, y, dt)

    with pytest.raises(TypeError, match="no equations for its step"):
        gl.critical_step(Substeps(), SWAP, [100, 100])
    with pytest.raises(TypeError, match="no equations for its step"):
        gl.jacobian(Substeps(), SWAP, [100, 100], 1)


@pytest.mark.parametrize("name", ["a <b>", "*a* `b` _c_", "$x$ & [y](z)"])
def test_a_name_in_a_report_is_text(name):
    from markdown_it import MarkdownIt

    method = type("Mine", (gl.Heun,), {"name": name})()
    table = gl.stability_report(SWAP, methods=method)._repr_markdown_()
    tokens = MarkdownIt().enable("table").parse(table)
    cells = [token.children for token in tokens if token.type == "inline"]
    assert [(part.type, part.content) for part in cells[4]] == [("text", name)]
    assert "$" not in table.replace(r"\$", "")
