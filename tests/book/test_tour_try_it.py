"""The tour's last cell takes a reader's matrix, or says what is wrong with it."""

import numpy as np
import pytest
from sweep import TryIt

RING = (np.roll(np.eye(40), 1, axis=0) - np.eye(40)).tolist()
EXCHANGE = [[-1, 2], [1, -2]]


@pytest.fixture(scope="module")
def run():
    """Run the cell with other values, and return its text and its panels."""
    section = TryIt("tour")

    def run(**values):
        lines = [f"{name} = {value}" for name, value in values.items()]
        shown = section.run("\n".join(lines), render=False)
        assert not shown.faults
        return shown.printed, shown.panels

    return run


def test_the_printed_example_shows_both_failures(run):
    _, panels = run()
    ends = {ax.get_title(): ax.lines[0].get_ydata()[-2:] for ax in panels}
    steady = 1.2  # the steady state with the total 6 is (1.2, 1.8, 3)
    for name in "GeCo1", "GeCo2":
        assert ends[name] == pytest.approx(steady, abs=1e-3)
    assert ends["BBKS1"].min() < steady - 0.1 < steady + 0.1 < ends["BBKS1"].max()
    assert np.ptp(ends["BBKS2"]) < 1e-3 and abs(ends["BBKS2"][0] - steady) > 0.1


def test_the_default_start_is_not_the_steady_state_of_the_exchange(run):
    text, _ = run(A=EXCHANGE, dt=1)
    ends = [line.split()[-1] for line in text.splitlines()[1:]]
    assert ends == ["arrived", "arrived", "away", "away"]


@pytest.mark.parametrize(
    ("A", "y0", "words"),
    [
        (EXCHANGE, [0, 3], "0.6667"),
        (RING, None, "critical step"),
        (np.kron(np.eye(2), EXCHANGE).tolist(), None, "0.6667"),
        ([[0]], None, "never left"),
        ([[-1]], None, "only a guide"),
        ([[-1, 0], [1, 0]], [1, 0], "only a guide"),
        ([[-1, 3], [3, -1]], None, "grows without bound"),
        ([[1, 0], [0, -1]], [0, 1], "the model itself is unstable"),
    ],
)
def test_any_reasonable_matrix_is_drawn(A, y0, words, run):
    text, panels = run(A=A, y0=y0, dt=0.5)
    assert words in text
    assert [len(ax.lines) for ax in panels] == 4 * [min(len(A), 5)]


@pytest.mark.parametrize(
    ("A", "y0", "dt", "words"),
    [
        ([[-1, -1], [1, 1]], None, 1, "A[0, 1] is negative"),
        ([[-1, 1, 0], [1, -1, 0]], None, 1, "not square"),
        ([[-1, 1], [1]], None, 1, "different lengths"),
        ("[[np.nan, 1], [1, -1]]", None, 1, "NaN"),
        (EXCHANGE, [1, 2, 3], 1, "list of 2 numbers"),
        (EXCHANGE, [1, -2], 1, "out of range"),
        (EXCHANGE, None, 0, "out of range"),
        (EXCHANGE, None, [1, 2], "a single number"),
    ],
)
def test_bad_input_is_named_without_a_traceback(A, y0, dt, words, run):
    text, panels = run(A=A, y0=y0, dt=dt)
    assert words in text and not panels
