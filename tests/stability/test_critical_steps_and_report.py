"""Steady states, critical steps and the report."""

import numpy as np
import own_schemes as own
import pytest
import sympy as sp
from models import ALL, FIVE, A, B, C, k
from numpy.testing import assert_allclose
from scipy.linalg import expm

import geco_lib as gl

network = gl.ReactionSystem.from_reactions
PREDATORS = network([(A, A), (B - A, A * B), (-B, B)], [A, B])


def association(n, rate=1, amount=1):
    forward = rate * A**n / amount ** (n - 1)
    return network([(B - n * A, forward), (n * A - B, rate * B)], [A, B])


@pytest.mark.parametrize("scale", [1e-14, 1, 1e14])
def test_the_papers_critical_steps_at_any_scale(scale):
    system = gl.LinearSystem(scale * FIVE.system.A)
    steps = [
        scale * gl.critical_step(m, system)
        for m in ("GeCo1", "GeCo2", "BBKS1", "BBKS2")
    ]
    assert_allclose(
        steps, [np.inf, 0.357147087711099, *[(5 - 3**0.5) / 11] * 2], rtol=1e-12
    )
    assert_allclose(gl.steady_state(system, FIVE.y0), [4, 2, 2, 4, 1], rtol=1e-13)


@pytest.mark.parametrize("rate", [1e-12, 1, 1e12])
@pytest.mark.parametrize("amount", [1e-9, 1, 1e15])
def test_a_nonlinear_network_at_any_scale(rate, amount):
    system = association(3, rate, amount)
    y_star = gl.steady_state(system, [4 * amount, 0])
    assert_allclose(y_star, amount, rtol=1e-12)
    assert rate * gl.critical_step("GeCo1", system, y_star) == pytest.approx(
        np.log(5) / 4
    )


def test_limits_that_are_only_approached():
    assert gl.critical_step("GeCo1", association(2), [1, 1]) == np.inf
    # Here lambda = -2 * total loss, so R tends to -1 and never gets there.
    system = network([(A, 1), (-A, A**2)], [A])
    assert gl.critical_step("GeCo1", system, [1]) == np.inf


def test_a_limit_that_is_touched_on_the_way():
    # R = -1 at z = -100, where its powers of z cancel by six digits.
    limit = gl.critical_step(own.Chebyshev(10), gl.LinearSystem([[-1, 0], [1, 0]]))
    assert limit == pytest.approx(200, rel=1e-13)


def test_two_invariants():
    system = network([(C - A - B, 2 * A * B), (A + B - C, C)], [A, B, C])
    y_star = gl.steady_state(system, [3, 6, 0])
    assert_allclose(system.invariants @ y_star, [3, 6])
    report = gl.stability_report(system, y_star)
    eigenvalue = -2 * (y_star[0] + y_star[1]) - 1
    assert report["BBKS2"][:3] == pytest.approx((-2 / eigenvalue, eigenvalue, False))
    assert report["MPE"][:3] == (np.inf, None, False)


def test_a_slow_reaction_behind_a_fast_one():
    fast = [(B - A, 1e6 * A**2), (A - B, 1e6 * B**2)]
    system = network([*fast, (C - B, 1e-5 * B), (B - C, 1e-5 * C)], [A, B, C])
    assert_allclose(gl.steady_state(system, [3, 0, 0]), 1, rtol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_linear_steady_states(seed):
    rng = np.random.default_rng(seed)
    M = rng.uniform(0.5, 2, (6, 6)) * (rng.random((6, 6)) < 0.25)
    M -= np.diag(M.sum(axis=0))
    y0, system = rng.random(6), gl.LinearSystem(M)
    assert_allclose(gl.steady_state(system, y0), expm(500 * M) @ y0, atol=1e-10)
    assert gl.stability_report(system)["GeCo1"][::2] == (np.inf, True)


def test_the_steady_state_is_the_one_that_the_model_reaches():
    s, i, _ = gl.steady_state(gl.problems.sir().system, [1, 1e-9, 0])
    assert i == 0 and s < 0.5 and np.log(s) == pytest.approx(2 * (s - 1), rel=1e-6)
    robertson = gl.problems.robertson()
    assert_allclose(gl.steady_state(robertson.system, robertson.y0), [0, 0, 1])


def test_states_that_do_not_attract():
    report = gl.stability_report(PREDATORS, [1, 1])
    assert report["GeCo2"].critical_step == 0 and "does not attract" in repr(report)
    assert gl.critical_step("GeCo1", gl.LinearSystem([[0, 0], [1, 0]])) == 0
    assert gl.critical_step("BBKS1", gl.LinearSystem([[1]])) == 0
    assert gl.critical_step("BBKS1", gl.LinearSystem([[0]])) == np.inf


@pytest.mark.parametrize("method", ALL)
def test_the_critical_step_is_where_the_derived_jacobian_crosses(method):
    system = network([(B - A, k * A**5), (A - B, k * B**4)], [A, B], parameters={k: 3})
    limit = gl.critical_step(method, system, [1, 1])
    eigenvalue = gl.jacobian(method, system, [1, 1], limit).trace() - 1
    assert abs(float(eigenvalue)) == pytest.approx(1, rel=1e-9)


def test_the_report_says_what_is_proved():
    def proved(*arguments):
        return [
            name for name, row in gl.stability_report(*arguments).items() if row.proved
        ]

    small = gl.problems.two_by_two(1, 2, 3).system
    assert proved(small) == ["GeCo1", "GeCo2", "BBKS1", "BBKS2", "MBBKS1", "MBBKS2"]
    assert proved(association(1), [1, 1]) == proved(small)
    assert proved(small, [0, 0]) == proved(FIVE.system) == ["GeCo1"]
    assert proved(association(2), [1, 1]) == proved(gl.LinearSystem([[-1]])) == []
    chain = gl.stability_report(gl.problems.stiff_chain().system)
    assert "only a guide" in chain["BBKS2"].basis
    assert "| GeCo1 | inf |" in chain._repr_markdown_()


def test_the_report_says_where_convergence_is_global():
    def from_every_start(*arguments, **options):
        report = gl.stability_report(*arguments, **options)
        return [name for name, row in report.items() if "from every start" in row.basis]

    first = ["GeCo1", "GeCo2", "BBKS1", "MBBKS1", "EBBKS1"]
    small = gl.problems.two_by_two(1, 2, 3).system
    assert from_every_start(FIVE.system) == first
    assert {*from_every_start(small)} == {*first, "BBKS2", "MBBKS2", "EBBKS2"}
    assert from_every_start(association(2), [1, 1]) == []
    # The same matrix in another split is another GeCo scheme.
    wasteful = network(
        [(B - A, 2 * A), (A - B, B), (A - B, B), (-A, A), (A, A)], [A, B]
    )
    assert not {"GeCo1", "GeCo2"} & {*from_every_start(wasteful, [1, 1])}
    for method, is_global in [
        (gl.GBBKS1(r=3), True),
        (gl.GBBKS1(sigma=lambda y: y), False),
        (gl.GBBKS1(r=lambda y: 1 + y[0]), False),
        (gl.GBBKS2(alpha=4, q=1.5), True),
        (gl.GBBKS2(alpha=4, q=0.1), False),
    ]:
        assert bool(from_every_start(small, methods=method)) == is_global


def test_safe_steps_avoid_a_trap_below_the_critical_step():
    system, y0 = gl.LinearSystem([[-10, 0, 1], [10, -4, 1], [0, 4, -2]]), [1e-3, 1, 4]
    report, y_star = gl.stability_report(system), gl.steady_state(system, y0)
    expected = {"BBKS2": (3**0.5 - 1) / 16, "MBBKS2": (2 - 2**0.5) / 10, "EBBKS2": 0.1}
    assert report.safe_steps == pytest.approx(expected)
    critical, _, proved, basis = report["BBKS2"]
    assert critical == pytest.approx(0.25) and not proved and "0.0457532" in basis
    for name, step in report.safe_steps.items():
        assert gl.orbit(name, system, y0, 0.24, 200)[0, -1] < 1e-6
        assert_allclose(gl.orbit(name, system, y0, 0.99 * step, 200)[:, -1], y_star)
    assert not gl.stability_report(system, methods=gl.BBKS2(2)).safe_steps


@pytest.mark.parametrize(
    ("rate", "slope"),
    [
        (2 * A * sp.Heaviside(A - 0.5), 2),
        (4 * (A - 0.5) * sp.Heaviside(A - 0.5), 4),
        (A * sp.floor(A + 1.5), 2),
        (2 * sp.Min(A**2, 3 * A), 4),
        (sp.Piecewise((2 * A**3, A > 0.5), (A / 2, True)), 6),
        (2 * A * sp.exp(75000 / 8.314 / 300 * (A - 1)), 2 + 150000 / 8.314 / 300),
    ],
)
def test_rates_that_branch_or_are_steep(rate, slope):
    system = network([(B - A, rate), (A - B, 2 * B)], [A, B])
    for method in "BBKS1", own.by_equations(gl.Euler()):
        assert gl.critical_step(method, system, [1, 1]) == pytest.approx(
            2 / (slope + 2)
        )
    Dg = gl.jacobian("MPE", system, [1, 1], k)
    assert float(Dg.trace().subs(k, 1)) == pytest.approx(2 - (slope + 2) / 5)


def test_a_steady_state_with_a_tiny_rate():
    softplus = sp.log(1 + sp.exp(100 * (B - 0.5)))
    system = network([(B - A, A * softplus), (A - B, B)], [A, B])
    y_star = gl.steady_state(system, [0.8, 0.2])
    assert 0 < y_star[1] < 1e-20
    for name, factor in ("GeCo1", np.exp(-0.5)), ("MPE", 2 / 3):
        Dg = gl.jacobian(name, system, y_star, 0.5)
        assert float(Dg[1, 1]) == pytest.approx(factor)
        assert float(Dg[1, 0]) / y_star[1] == pytest.approx(1 - factor)


def test_a_ring_of_many_species():
    species = sp.symbols("y:40")
    pairs = zip(species, (*species[1:], species[0]), strict=True)
    ring = network([(b - a, a**5) for a, b in pairs], species)
    # The mode that alternates round the ring has λ = -10, and each loss rate is 1.
    methods = [own.MyBBKS1(), own.ImplicitEuler()]
    report = gl.stability_report(ring, np.ones(40), methods=methods)
    assert report["MyBBKS1"].critical_step == pytest.approx(0.2)
    assert report["ImplicitEuler"].critical_step == np.inf
    assert gl.critical_step("MPE", ring, np.ones(40)) == pytest.approx(1 / 3)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 1, 0, 2], [2, 3, 1, 0]])
def test_a_jordan_block_at_zero_that_round_off_hides(order):
    matrix = np.array([[-1, 0, 1, 0], [0, -8, 0, 8], [1, 0, -1, 0], [2, 8, 0, -8]])
    report = gl.stability_report(gl.LinearSystem(matrix[order][:, order]))
    assert {row[:3] for row in report.values()} == {(0, 0, False)}
    assert not report.safe_steps


@pytest.mark.parametrize("growth", [1e-4, 1e-30])
@pytest.mark.parametrize("feed", [0, 1])
def test_a_slow_growth_beside_a_fast_exchange(growth, feed):
    system = gl.LinearSystem([[-1e10, 1e10, 0], [1e10, -1e10, feed], [0, 0, growth]])
    report = gl.stability_report(system, [1, 1, 0])
    assert "does not attract" in repr(report) and "every start" not in repr(report)
    assert {row[:2] for row in report.values()} == {(0, growth)}


@pytest.mark.parametrize("units", [1e-13, 1e5, 1e13, 1e40])
def test_the_units_of_a_species_do_not_matter(units):
    report = gl.stability_report(gl.LinearSystem([[-1, units], [1 / units, -1]]))
    for name, row in gl.stability_report(gl.LinearSystem([[-1, 1], [1, -1]])).items():
        assert report[name][::2] == pytest.approx(row[::2])
    assert gl.critical_step("Euler", gl.LinearSystem([[-1, 0], [units, 0]])) == 2
    assert gl.critical_step("Euler", gl.LinearSystem([[0, 0], [units, 0]])) == 0
