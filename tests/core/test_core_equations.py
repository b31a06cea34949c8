"""The oracle's steps satisfy the core's equations."""

import oracle
import pytest
import sympy as sp
from core_models import CYCLE
from models import ODD_FIRST, ODD_SECOND

from geco_lib.core import equations

T = sp.Rational(1, 4)
DT = sp.Rational(3, 8)
# Two species fall from the first start, and one from the second.
STARTS = [[2.0, 0.25, 3.0], [0.125, 3.0, 0.5]]
starts = pytest.mark.parametrize("start", STARTS, ids=str)


class Cycle:
    t = T

    def unknown(self):
        return sp.Matrix(sp.symbols("u:3", cls=sp.Dummy))

    def f(self, y, t=T):
        return sp.Matrix(CYCLE.S) * sp.Matrix(CYCLE.rates(t, y))

    def loss_rates(self, y):
        destruction = sp.Matrix((-CYCLE.S).clip(min=0)) * sp.Matrix(CYCLE.rates(T, y))
        return sp.Matrix([destruction[i] / y[i] for i in range(3)])


def column(values):
    return sp.Matrix([sp.Float(value, 40) for value in values])


def assert_solved_by(stages, *states):
    point = {}
    for (unknown, right_side), state in zip(stages, map(column, states), strict=True):
        point.update(zip(unknown, state, strict=True))
        for residual in right_side.xreplace(point) - state:
            assert abs(residual.evalf(40)) < 1e-25


@starts
def test_geco(start):
    task = CYCLE.oracle, float(T), start, float(DT)
    u = oracle.geco1(*task)
    assert_solved_by(equations.geco1(Cycle(), column(start), DT), u)
    stages = equations.geco2(Cycle(), column(start), DT)
    assert_solved_by(stages, u, oracle.geco2(*task))


@starts
@pytest.mark.parametrize("alpha", [None, sp.Rational(3, 4)])
def test_bbks(start, alpha):
    options = {"alpha": alpha} if alpha else {}
    node = float(alpha or 1)
    u = oracle.bbks1(CYCLE.oracle, float(T), start, node * float(DT))
    y = oracle.bbks2(CYCLE.oracle, float(T), start, float(DT), node)
    assert_solved_by(equations.gbbks1(Cycle(), column(start), (alpha or 1) * DT), u)
    assert_solved_by(equations.gbbks2(Cycle(), column(start), DT, **options), u, y)


def test_gbbks_with_weights_and_exponents():
    start = STARTS[0]
    x = column(start)
    alpha, pi, q, sigma, r = ODD_SECOND.values()
    y = oracle.gbbks1(CYCLE.oracle, float(T), start, float(DT), **ODD_FIRST)
    assert_solved_by(equations.gbbks1(Cycle(), x, DT, sp.Matrix(pi(x)), r(x)), y)

    u = oracle.gbbks1(CYCLE.oracle, float(T), start, alpha * float(DT), pi, q)
    y = oracle.gbbks2(CYCLE.oracle, float(T), start, float(DT), **ODD_SECOND)
    options = sp.Rational(alpha), sp.Matrix(pi(x)), q(x), sigma, r(x)
    assert_solved_by(equations.gbbks2(Cycle(), x, DT, *options), u, y)


def test_without_the_factor_gbbks2_is_heuns_method():
    task = CYCLE.oracle, float(T), STARTS[0], float(DT)
    stages = equations.gbbks2(Cycle(), column(STARTS[0]), DT, factor=lambda *_: 1)
    assert_solved_by(stages, oracle.euler(*task), oracle.heun(*task))


def test_only_falling_species_enter_the_factor():
    y, sigma = (sp.Matrix(sp.symbols(f"{name}:3")) for name in ("y", "sigma"))
    d = sp.Matrix([1, 0, -1])
    assert equations.gbbks_factor(y, y, d, sigma, 2) == (y[2] / sigma[2]) ** 2


def test_a_linear_model_loses_by_its_negative_diagonal():
    A = sp.Matrix([[-sp.S.Half, 1], [5, 2]])
    model = equations.LinearModel(A)
    y = model.unknown()
    assert len({*y, *model.unknown()}) == 4
    assert (model.t, model.f(y)) == (0, A * y)
    assert model.loss_rates(y) == sp.Matrix([sp.S.Half, 0])
