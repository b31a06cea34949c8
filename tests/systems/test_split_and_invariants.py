"""The derived split, the invariants and the forms that input may take."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from models import CYCLE, FIVE, A, B, C, decay, k, t
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import expm

import geco_lib as gl


@pytest.mark.parametrize(
    "system", [CYCLE, gl.LinearSystem([[1, 2, 0], [0, -3, 0], [0, 1, 0]])]
)
def test_the_split_adds_up(system):
    y = np.random.default_rng(0).random((3, 4))
    made, lost = system.production(1, y), system.destruction(1, y)
    assert made.min() >= 0 and lost.min() >= 0
    assert_allclose(made - lost, system(1, y))


@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        (3 * A / (2 + A), 1.5),
        (A * B + 2 * A, 4),
        (1 - sp.exp(-2 * A), 2),
        (0.5 - 0.5 * sp.exp(-A), 0.5),
        (sp.log(1 + A) * B, 2),
        (sp.tanh(4 * A), 4),
        (1 - 1 / (1 + A), 1),
        (1 / (1 + (2 / A) ** 2), 0),
        (sp.exp(-1 / A), 0),
        (sp.Min(3 * A, B), 3),
        (sp.Max(A - 1, 0), 0),
        (sp.Piecewise((A, t < 1), (0, True)), 1),
        (A**k, 1),
        (A**1.5, 0),
    ],
    ids=str,
)
def test_the_loss_rate_is_continuous_at_an_empty_species(rate, limit):
    system = decay(rate, parameters={k: 1}, time=t)
    cells = np.array([[0, 5e-324, 1e-200, 1e-30], [2] * 4])
    assert_allclose(system.loss_rates(0, cells[:, [0, 2, 3]])[0], limit, atol=1e-14)
    assert_allclose(system.loss_rates(0, [0, 2]), [limit, 0])
    assert np.isfinite(gl.GeCo2().step(system, 0, cells, 0.1)).all()


def test_rates_that_are_zero_over_zero():
    assert_array_equal(decay(A * B / (A + B))(0, [0, 0]), 0)
    shaded = decay(A * (1 - sp.exp(-B)) / B)
    assert_allclose(shaded(0, [[3, 3], [0, 1]])[1], [3, 3 * (1 - np.exp(-1))])
    assert_array_equal(decay(sp.sqrt(A)).loss_rates(0, [0, 1]), 0)


@pytest.mark.parametrize(
    ("system", "rows"),
    [
        (FIVE.system, [[1] * 5]),
        (CYCLE, [[1, 2, 1]]),
        (gl.problems.cnpd().system, [[1, 0, 1, 1], [0, 1, 1, 1]]),
        (
            gl.LinearSystem([[-1e9, 1e9, 0], [1e9, -1e9 - 0.1, 0], [0, 0.1, 0]]),
            [[1] * 3],
        ),
        (gl.LinearSystem([[-1e-20, 0], [0, -1]]), np.empty((0, 2))),
    ],
)
def test_invariants(system, rows):
    assert_array_equal(system.invariants, rows)


def test_symbolic_invariants():
    a, b, c = sp.symbols("a b c")
    system = gl.LinearSystem(sp.Matrix([[-a * c, b * c], [a, -b]]))
    assert system.invariants == sp.Matrix([[1, c]])


HALF = [[-0.5, 1], [0.5, -1]]


@pytest.mark.parametrize(
    "matrix",
    [
        HALF,
        sp.Matrix([[-1, 2], [1, -2]]) / 2,
        [[-Fraction(1, 2), 1], [sp.S.Half, -1]],
        sparse.csc_matrix(HALF),
    ],
)
@pytest.mark.parametrize(
    "y0", [(1, 2), np.array([1, 2]), sp.Matrix([1, 2]), [sp.S.One, Fraction(2)]]
)
def test_any_kind_of_number(matrix, y0):
    expected = gl.solve(
        gl.LinearSystem(np.array(HALF)), (0.0, 1.0), [1.0, 2.0], dt=0.25
    )
    for system in (
        gl.LinearSystem(matrix),
        gl.ReactionSystem(matrix, sp.Matrix([A, B]), [A, B]),
    ):
        run = gl.solve(system, (0, sp.S.One), y0, dt=sp.Rational(1, 4))
        assert_array_equal(run.y, expected.y)


@pytest.mark.parametrize(
    "name", ["lambda", "H+", "O(1D)", "t", "exp", "y1", "p0", "_x", "1/0"]
)
def test_any_species_name(name):
    x = sp.Symbol(name)
    system = gl.ReactionSystem(
        [[-1], [1]], [k * x * sp.exp(-B)], [x, B], parameters={k: 2}
    )
    assert_allclose(system(5, [3, 1]), np.array([-6, 6]) / np.e)
    assert gl.solve(system, (0, 1), [1, 0], "GeCo2").names == (name, "B")


def test_from_reactions():
    system = gl.ReactionSystem.from_reactions(
        [(C - 2 * A - B, A**2 * B), (A, 1)], [A, B, C]
    )
    assert_array_equal(system.S, [[-2, 1], [-1, 0], [1, 0]])
    assert_array_equal(
        system(0, [[2, 0], [3, 0], [0, 0]]).T, [[-23, -12, 12], [1, 0, 0]]
    )


def test_a_system_copies_its_input_and_can_be_pickled():
    rates = np.array([1.0, 2.0])
    system = decay(k * A / 3.0, parameters={k: rates})
    rates[:] = 0
    copy = pickle.loads(pickle.dumps(system))
    assert_allclose(copy(0, np.ones((2, 2)))[1], [1 / 3, 2 / 3], rtol=2e-16)


def test_a_long_sparse_chain():
    ones = np.ones(299)
    matrix = sparse.diags_array([ones, np.append(-ones, 0)], offsets=[-1, 0])
    run = gl.solve(gl.LinearSystem(matrix), (0, 1), np.ones(300), dt=0.01)
    assert_allclose(run.y_last, expm(matrix.toarray()).sum(axis=1), rtol=1e-3)


@pytest.mark.parametrize("K", [0.3, 1, 1 + 1e-12, 10, 1000])
def test_the_exact_solution_of_the_chain(K):
    chain, times = gl.problems.stiff_chain(K), [0, 0.01, 2]
    expected = [expm(chain.system.A * time) @ chain.y0 for time in times]
    assert_allclose(
        chain.exact(times).T, expected, atol=1e-4 if K == 1 + 1e-12 else 1e-13
    )


def test_a_diagonal_entry_whose_sign_is_open():
    p = sp.Symbol("p")
    system, y_star = gl.LinearSystem(sp.Matrix([[p - 1, 1], [1 - p, -1]])), (1, 1 - p)
    for method in ("GeCo1", "GeCo2", "MPE"):
        with pytest.raises(ValueError, match=r"sign of A\[0, 0\] = p - 1 is open"):
            gl.jacobian(method, system, y_star, 1)
    for method in ("Euler", "BBKS1"):
        assert sp.simplify(gl.jacobian(method, system, y_star, 1)[0, 0] - p) == 0
    known = gl.LinearSystem(sp.Matrix([[-p, 1], [p, -1]]))
    entry = gl.jacobian("GeCo1", known, (1, p), 1)[0, 0].subs(p, 0.5)
    assert float(entry) == pytest.approx(0.741, abs=5e-4)


def test_a_reaction_may_change_nothing():
    system = gl.ReactionSystem.from_reactions([(A - A, A), (B - A, A)], [A, B])
    assert system.S.tolist() == [[0, -1], [0, 1]]
    assert gl.solve(system, (0, 1), [1, 0], "MPRK22").y_last.sum() == pytest.approx(1)
