"""The drawn stability region, read back from the figure."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from own_schemes import ImplicitEuler, PatankarEuler, Theta

import geco_lib as gl
from geco_lib.plotting import plot_stability_region

plt.switch_backend("agg")
FIVE = gl.problems.five_by_five().system


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def border(ax):
    return ax.collections[-1].get_paths()[0].vertices @ [1, 1j]


def is_shaded(ax, z):
    """A point is shaded if an odd number of the shading's outlines surround it."""
    outlines = ax.collections[0].get_paths()[0].to_polygons()
    around = [
        plt.Polygon(o).get_path().contains_point((z.real, z.imag)) for o in outlines
    ]
    return sum(around) % 2 == 1


@pytest.mark.parametrize(
    ("method", "s", "radius"),
    [
        ("bbks1", None, 1),
        ("GeCo1", 0, 1),
        ("GeCo1", 1e-20, 1),
        ("GeCo1", 1000, 1000),
        (Theta(0.49), None, 50),
    ],
)
def test_the_whole_disc_is_in_the_window(method, s, radius):
    z = border(plot_stability_region(method, s))
    assert_allclose(abs(z + radius), radius, rtol=1e-3)
    assert_allclose([np.ptp(z.real), np.ptp(z.imag)], 2 * radius, rtol=1e-3)


def test_a_small_and_distant_piece_is_found():
    ax = plot_stability_region("GeCo2", 500)
    assert is_shaded(ax, -1) and is_shaded(ax, -999) and not is_shaded(ax, -500)


def test_an_unbounded_region_is_shaded_and_its_pole_is_not():
    _, ax = plt.subplots()
    ax.set(xlim=(-4, 1), ylim=(-2, 2))  # the pole z = 1 lies on the grid
    plot_stability_region(ImplicitEuler(), ax=ax)
    assert ax.get_xlim() == (-4, 1)
    assert is_shaded(ax, -3.9) and is_shaded(ax, 0.9 + 1.5j) and not is_shaded(ax, 0.99)
    assert_allclose(border(plot_stability_region(Theta(0.5))).real, 0, atol=1e-9)


class Exact(gl.Scheme):
    """The flow of a linear system, for which R = exp(z)."""

    def equations(self, model, x, dt):
        return [(model.unknown(), (dt * model.S).exp() * x)]

    def follows_stability_function(self, system):
        return True  # Testing this would take SymPy seconds.


def test_a_function_that_is_not_rational_is_drawn_around_eulers_disc():
    ax = plot_stability_region(Exact())
    assert ax.get_xlim()[0] < -2 and ax.get_ylim()[1] > 1
    assert_allclose(border(ax).real, 0, atol=1e-9)
    assert is_shaded(ax, -2.1 + 1.1j) and not is_shaded(ax, 0.1)


@pytest.mark.parametrize(
    ("share", "side"),
    [(1e-9, "inside"), (0.999, "inside"), (1, "borderline"), (1.001, "outside")],
)
def test_the_title_changes_at_the_critical_step(share, side):
    dt = share * gl.critical_step("GeCo2", FIVE)
    ax = plot_stability_region("GeCo2", 20 * dt, system=FIVE, dt=dt)
    assert ax.get_title().endswith(side)
    expected = -5 + np.array([-(3**0.5), 0, 0, 3**0.5])
    assert_allclose(np.sort(ax.lines[-1].get_xdata()), dt * expected)


@pytest.mark.parametrize(
    ("dt", "title"), [(1.00003, "1.0001, outside"), (1e-6, "0.999998, inside")]
)
def test_the_title_has_the_digits_that_bear_out_its_verdict(dt, title):
    ax = plot_stability_region("Euler", system=gl.LinearSystem([[-2]]), dt=dt)
    assert ax.get_title() == f"largest |R| = {title}"


def test_a_scheme_of_ones_own_gets_its_largest_modulus():
    ax = plot_stability_region(ImplicitEuler(), system=FIVE, dt=1)
    assert ax.get_title() == f"largest |R| = {1 / (6 - 3**0.5):.4g}, inside"


a, b = sp.symbols("a b")
DIMER = gl.ReactionSystem([[-2, 2], [1, -1]], [a**2, b], [a, b])


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("GeCo2", {}, "depends on s"),
        (Theta(sp.Symbol("theta")), {}, "depends on theta"),
        ("GeCo2", {"s": -1}, "s = -1 is negative"),
        ("GeCo2", {"s": np.nan}, "s contains NaN"),
        ("GeCo2", {"s": 4, "system": FIVE, "dt": 0.3}, "s = 4, but .* give 6"),
        ("Heun", {"system": FIVE}, "both system and dt"),
        ("Heun", {"dt": 1}, "both system and dt"),
        ("Heun", {"system": FIVE, "dt": 0}, "dt = 0 is not positive"),
        ("Heun", {"system": DIMER, "dt": 1}, "y_star is missing"),
        ("Hoin", {}, "is unknown"),
        (PatankarEuler(), {}, "no stability function"),
        ("MPE", {"system": DIMER, "dt": 1, "y_star": [1, 1]}, "on this system"),
    ],
)
def test_bad_input_is_refused_before_a_figure_is_made(method, arguments, message):
    with pytest.raises(ValueError, match=message):
        plot_stability_region(method, **arguments)
    assert not plt.get_fignums()
