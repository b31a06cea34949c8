"""The error norm of an adaptive step, on values that can be worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geco_lib as gl
from geco_lib.integrate import Run
from geco_lib.integrate._tolerance import ATOL, RTOL, Tolerance
from geco_lib.schemes import Step

SPAN = 10.0


def tolerance(y, rtol=RTOL, atol=ATOL, method="Heun"):
    run = Run(method, gl.LinearSystem(0 * np.eye(len(y))), np.abs(y), (0, SPAN))
    measure = Tolerance(run, rtol, atol)
    run.y = np.array(y, float)  # Heun's method may take it below 0.
    return measure


def norm(measure, y, error=0, slope=0, factor=1.0, dt=0.5, elapsed=4.0):
    """Return the norm of a step to `y`, whose first-order result is off by `error`."""
    y = np.array(y, float)
    step = Step(y, factor, slope + 0 * y, y - error)
    with np.errstate(all="ignore"):
        return measure.error_norm(step, np.float64(dt), np.float64(elapsed))


def atol_of(measure):
    return measure.at(0.0)


def close(value):
    return pytest.approx(value, rel=1e-12, abs=0, nan_ok=True)


def test_the_allowed_error():
    assert (RTOL, ATOL) == (1e-3, 1e-6)  # as in SciPy
    assert_allclose(tolerance([1, 1]).at(np.array([0, -2])), [1e-6, 2.001e-3])
    assert_allclose(tolerance([1, 1], [0.5, 1e-14], [3, 0]).at(2.0), [4, 2e-14])
    assert 0 < atol_of(tolerance([1], atol=0)) < 1e-300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": [1, 9e-15]}, "rtol = 9e-15 cannot be met"),
        ({"atol": -1e-9}, "atol = -1e-09 cannot be met"),
        ({"atol": [1, 1, 1]}, r"atol has shape \(3,\)"),
    ],
)
def test_a_bad_tolerance_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tolerance([1, 1], **options)


@pytest.mark.parametrize(
    ("method", "old", "new", "error", "slope", "expected"),
    [
        ("Heun", 8, 6, 3, -4, 3 / 7),  # The larger of the two amounts sets the scale.
        ("Heun", 6, 8, -3, 4, 3 / 7),
        ("Heun", 6, -8, 3, -28, 3 / 7),
        ("Heun", -8, 6, 3, 28, 3 / 7),
        ("Heun", 8, 6, 1, 20, 3 / 7),  # The chord is off by (2 + 10) / 4.
        ("MPRK22", 8, 6, 1, 20, 1 / 7),
        ("Heun", 8, 6, np.nan, 0, np.nan),
    ],
)
def test_the_local_error(method, old, new, error, slope, expected):
    # Few species take a loop over floats, and many species or cells take NumPy.
    for shape in [(3,), (40,), (3, 2)]:
        second = np.zeros(shape)
        second[1] = 1
        measure = tolerance(old * second, 0.5, 3, method)
        errors = np.where(second, error, 0.25)
        found = norm(measure, new * second, errors, slope * second)
        assert found == close(np.full(shape[1:], expected))


@pytest.mark.parametrize(
    ("rtol", "slope", "factor", "expected"),
    [
        (1e-3, 0.2, 0.75, 0.25 * 2 / (0.1 + 0.01 * 8)),
        (1e-3, -0.2, 1.25, 0.25 * 2 / (0.1 + 0.01 * 8)),
        (1e-3, 0.2, 2.0, 2 / (0.1 + 0.01 * 8)),
        (0.1, 0.2, 0.75, 0.25 * 2 / (0.1 + 0.05 * 8)),  # A loose rtol is capped.
        (1e-3, 3, 0.75, 0.25 * 8.01 / (0.1 + 0.01 * 8)),  # No more than all is lost,
        (1e-3, 3, 0.0, 30 / (0.1 + 0.01 * 8)),  # unless the clock stands.
    ],
)
def test_the_clock_error(rtol, slope, factor, expected):
    # If the clock runs, it counts half in a step of a millionth of the time so far, and
    # in the shortest step of all.
    half = 0.5 if factor else 1
    cases = [(8, 7, 1, 0, 1), (7, -8, 1, 1e6, half), (-8, 7, 1e-200, 0, half)]
    for old, new, dt, elapsed, weight in cases:
        measure = tolerance([1, old], rtol, 0.01, "MPRK22")
        options = {"slope": np.array([0, slope]), "factor": factor, "elapsed": elapsed}
        assert norm(measure, [1, new], dt=dt, **options) == close(weight * expected)


def test_the_larger_of_the_two_errors_counts_in_each_cell():
    measure = tolerance([[8] * 3, [8] * 3], [1e-3, 0.1], 1e-30, "MPRK22")
    error = np.array([[0.008, 0.008, 0.8], [0, 0, 0]])
    factor = np.array([1, 0.98, 0.98])
    slope = np.array([9, 0.6, 9])
    found = norm(measure, [[8] * 3] * 2, error, slope, factor, elapsed=0)
    assert found == close([1, 1.5, 100])


def test_the_clock_error_of_a_scarce_species_is_relative_to_its_own_scale():
    # The scale is the largest of its peak, its amount, and its slope times the span.
    for old, new, slope in [(8, 4, 0.2), (4, 8, 0.2), (2, 2, 0.8)]:
        measure = tolerance([old * 1e-12], method="MPRK22")
        size = max(old, new)
        expected = min(slope * SPAN, size + 8e-3) / (8e-2 + 1e-2 * size) / 4
        found = norm(measure, [new * 1e-12], 0, slope * 1e-12, 0.75, elapsed=0)
        assert found == close(expected)


@pytest.mark.parametrize(
    ("options", "step", "expected"),
    [
        ({}, {}, 1 / (4e-3 + 4e-3)),
        ({"rtol": [0.5, 0.1]}, {"dt": 5}, 1 / (0.4 + 0.4)),
        ({"rtol": 1e-5}, {}, 1 / (4e-3 + 4e-5)),
        ({"atol": [1e-6, 2e-6]}, {}, 1e-12 / (2e-6 + 4e-15)),
        # At the floor, the norm makes the next step a thousandth of the span,
        ({}, {"dt": 0.02}, (0.9 * 2) ** 2),
        # or a quarter of the time so far.
        ({}, {"dt": 0.02, "elapsed": 0.016}, (0.9 * 5) ** 2),
        # In a first step it is exempt, unless its slope brings half of its rise.
        ({}, {"elapsed": 0, "slope": 3.9e-12}, 1e-12 / (1e-6 + 4e-15)),
        ({}, {"elapsed": 0, "slope": 4e-12}, 1 / (4e-3 + 4e-3)),
    ],
    ids=str,
)
def test_a_scarce_species_is_measured_against_its_peak(options, step, expected):
    measure = tolerance([1, 0], method="MPRK22", **options)
    found = norm(measure, [1, 4e-12], np.array([0, 1e-12]), **step)
    assert found == close(expected)


def test_a_species_that_has_run_out_is_no_longer_scarce():
    found = norm(tolerance([4e-12], method="MPRK22"), [0], 1e-12)
    assert found == close(1e-12 / (1e-6 + 4e-15))


def test_only_a_cell_in_its_first_step_is_exempt():
    measure = tolerance([[0, 0]], method="MPRK22")
    found = norm(measure, [[4e-12, 4e-12]], 1e-12, dt=5, elapsed=[0, 0.5])
    assert found == close([1e-12 / (1e-6 + 4e-15), 125])


@pytest.mark.parametrize(("error", "peak"), [(0, 8), (0.02, 2)])
def test_only_an_accepted_step_raises_the_peak(error, peak):
    measure = tolerance([2e-12], method="MPRK22")
    norm(measure, [8e-12], error * 1e-12)
    assert norm(measure, [1e-12], 1e-14) == close(1e-2 / (peak * 1e-3 + 2e-3))


@pytest.mark.parametrize(
    ("peak", "error", "dt", "warns"),
    [
        (1e-12, 0.0505, 1e-3, True),
        (1e-12, 0.0495, 1e-3, False),
        (1e-12, 0.9, 5, False),  # This step is rejected.
        (1e-295, 0.9, 1e-3, False),  # This amount is as good as none.
    ],
)
def test_a_scarce_species_that_the_floor_left_unresolved_is_named(
    peak, error, dt, warns
):
    measure = tolerance([[1, 1], [0, 0], [0, 0]], method="MPRK22")
    y = np.array([[1, 1], [peak, 0], [0, 2 * peak]])
    norm(measure, y, error * y * (y < 1), dt=dt)
    norm(measure, y, dt=dt)
    if warns:
        assert measure.doubt().startswith(
            "y3 in cell 1 stays near or below atol = 1e-06"
        )
    else:
        assert measure.doubt() is None


@pytest.mark.parametrize("size", [1, 1.5])
def test_a_step_with_a_norm_of_one_still_leaves_its_record(size):
    measure = tolerance([0, 0], method="MPRK22")
    assert norm(measure, [0, 1e-12], np.array([size * ATOL, 9e-13]), dt=1e-3) == size
    assert measure.doubt().startswith("y2") if size == 1 else measure.doubt() is None


def test_no_warning_is_about_a_large_species_or_a_chosen_atol():
    for amount, warns in [(9e-4, True), (1e-3, False)]:
        measure = tolerance([0, 0], rtol=[0.5, 1e-3], method="MPRK22")
        assert norm(measure, [amount, 0], np.array([amount / 4, 0])) <= 1
        assert bool(measure.doubt()) == warns

    measure = tolerance([1e-12, 0], atol=1e-7, method="MPRK22")
    measure.resolve_start(lambda y: -y)
    assert norm(measure, [1e-12, 1e-12], np.array([0, 9e-13]), dt=1e-3) <= 1
    assert measure.doubt() is None


@pytest.mark.parametrize(
    ("y", "f", "expected"),
    [
        ([1, 0, 1e-9], lambda y: 0 * y, [1e-6, 1e-6, 1e-12]),
        ([1e-320], lambda y: 0 * y, [np.finfo(float).tiny]),
        ([1e-9], lambda y: 2e-5 * y / y, [2e-9]),  # a source that is 0/0 at 0
        # In a hundredth of the span, the first feeds the second, and that the third.
        (
            [1, 1e-9, 1e-9],
            lambda y: np.array([0, 2e-5 * y[0], y[1]]),
            [1e-6, 2e-9, 2e-10],
        ),
        ([1, 0, 1e-9], lambda y: np.array([0, 9 * y[0], y[1]]), [1e-6, 1e-6, 1e-7]),
        ([1, 0, 0, 1e-9], lambda y: np.array([0, *y[:3]]), [1e-6, 1e-6, 1e-6, 1e-8]),
        # A seed's own growth does not count as an inflow, nor does another seed's.
        ([1, 1e-9, 1e-9], lambda y: 1e3 * y[[0, 2, 2]], [1e-6, 1e-12, 1e-12]),
    ],
)
def test_a_small_start_lowers_atol_to_the_level_that_it_soon_has(y, f, expected):
    measure = tolerance(y)
    measure.resolve_start(f)
    assert_allclose(atol_of(measure), expected, rtol=1e-12)


def test_a_seed_that_moves_overrules_a_chosen_atol_in_its_own_cell():
    # The cells have a seed that moves, one at rest, one that is fed, and none.
    y = np.array([[1, 1, 1, 1], [1e-9, 1e-9, 1e-9, 0], [0, 0, 0, 0]])
    measure = tolerance(y, atol=1e-4, method="MPRK22")
    slope = np.array([[1, 1, 1, 1], [-1e-9, 0, 1, -1], [0, 0, 0, 0]])
    measure.resolve_start(lambda y: slope)
    rise = np.array([[0], [0], [4e-12]])
    found = norm(measure, y + rise, rise / 4, dt=5)
    assert found == close([125, *[1e-12 / (1e-4 + 4e-15)] * 3])


def test_a_start_without_small_amounts_costs_no_evaluation():
    measure = tolerance([1, 1e-3, 0])
    measure.resolve_start(None)
    assert_allclose(atol_of(measure), 1e-6)


def growth(y, A, source, cells=True):
    """Return atol after a look at y' = A y + source, and the number of evaluations."""
    measure = tolerance(y)
    states = []

    def f(y):
        states.append(y)
        return np.array(A) @ y + source

    assert_allclose(measure.resolve_growth(f, cells), f(np.array(y)))
    return atol_of(measure), len(states) - 1


@pytest.mark.parametrize(
    ("y", "rate", "source", "expected"),
    [
        (0, 2, 1e-9, 1e-3 * 1e-9 / 2),  # The seed is the source over the rate,
        (1e-9, 2, 1e-9, 1e-3 * (1e-9 + 3e-9 / 2)),  # and what is there already.
        (0, 0.31, 1e-9, 1e-3 * 1e-9 / 0.31),
        (0, 0.29, 1e-9, 1e-6),  # It grows by less than e³.
        (0, 100, 9e-3, 1e-3 * 9e-5),
        (0, 100, 11e-3, 1e-6),  # The source soon makes it large by itself.
        (1e-9, 2, -9e-9, 1e-6),  # It falls.
    ],
)
def test_a_weak_source_lowers_the_atol_of_what_multiplies(y, rate, source, expected):
    assert_allclose(growth([y], [[rate]], source)[0], expected, rtol=1e-6)


def test_growth_is_followed_through_the_small_species_that_a_source_reaches():
    # The second and third multiply together. The first is large, and the last is idle.
    A = [[0, 1, 0, 0], [0, 0, 4, 0], [0, 1, 0, 0], [0, 0, 0, 9]]
    atol, evaluations = growth([1, 0, 0, 0], A, np.array([1e-9, 6e-9, 0, 0]))
    assert_allclose(atol, [1e-6, 2e-12, 5e-13, 1e-6], rtol=1e-6)
    assert evaluations == 3


def test_a_seed_comes_from_the_weak_sources_alone_and_may_have_either_sign():
    # The first species adds to the second and takes from the third. The last sees both.
    A = [[2, 0, 0, 0], [1, 0, 0, 0], [-1, 0, 0, 0], [0, 1, 1, 0]]
    atol, _ = growth([0, 0, 0, 0], A, np.array([8e-9, 0, 0, -1e-9]))
    assert_allclose(atol, [4e-12, 1e-12, 1e-12, 1e-6], rtol=1e-6)


def test_each_cell_has_its_own_rate_of_growth_at_small_amounts():
    measure = tolerance([[0, 0]])
    measure.resolve_growth(lambda y: [2, 8] * y * (1 - y / 1e-4) + 8e-9, True)
    assert_allclose(atol_of(measure), [[4e-12, 1e-12]], rtol=1e-4)


def test_growth_is_found_for_each_cell_that_asks():
    # The source is in the first species, in the second, in none, and in a cell at work.
    source = np.array([[6e-9, 0, 0, 6e-9], [0, 6e-9, 0, 0]])
    cells = np.array([True, True, True, False])
    atol, _ = growth(np.zeros((2, 4)), [[0, 4], [1, 0]], source, cells)
    expected = [[2e-12, 2e-12, 1e-6, 1e-6], [5e-13, 2e-12, 1e-6, 1e-6]]
    assert_allclose(atol, expected, rtol=1e-6)


def test_a_rate_that_is_not_defined_nearby_shows_no_growth():
    measure = tolerance([0])
    measure.resolve_growth(lambda y: np.where(y > 0, np.nan, 1e-9), True)
    assert atol_of(measure) == 1e-6
