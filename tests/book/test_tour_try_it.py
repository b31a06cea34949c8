"""The tour's last cell takes a reader's matrix, or says what is wrong with it."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from chapters import read, tags

CELLS = [cell for cell in read("tour").cells if cell.cell_type == "code"]
RING = np.roll(np.eye(40), 1, axis=0) - np.eye(40)
EXCHANGE = [[-1, 2], [1, -2]]


@pytest.fixture
def run(monkeypatch, capsys):
    """Run code after the set-up alone, and return its text and its panels."""
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)

    def run(source, **names):
        for cell in CELLS:
            if "setup" in tags(cell):
                exec(cell.source, names)
        exec(source, names)
        panels = [ax for n in plt.get_fignums() for ax in plt.figure(n).axes]
        return capsys.readouterr().out, panels

    plt.close("all")
    with plt.rc_context():
        yield run
    plt.close("all")


def test_the_printed_example_shows_both_failures(run):
    _, panels = run(CELLS[-1].source)
    ends = {ax.get_title(): ax.lines[0].get_ydata()[-2:] for ax in panels}
    steady = 1.2  # the steady state with the total 6 is (1.2, 1.8, 3)
    for name in "GeCo1", "GeCo2":
        assert ends[name] == pytest.approx(steady, abs=1e-3)
    assert ends["BBKS1"].min() < steady - 0.1 < steady + 0.1 < ends["BBKS1"].max()
    assert np.ptp(ends["BBKS2"]) < 1e-3 and abs(ends["BBKS2"][0] - steady) > 0.1


@pytest.mark.parametrize(
    ("A", "y0", "words"),
    [
        (EXCHANGE, [0, 3], "0.6667"),
        (RING, None, "critical step"),
        (np.kron(np.eye(2), EXCHANGE), None, "0.6667"),
        ([[0]], None, "arrived"),
        ([[-1]], None, "only a guide"),
        ([[-1, 0], [1, 0]], [1, 0], "only a guide"),
        ([[-1, 3], [3, -1]], None, "grows without bound"),
        ([[1, 0], [0, -1]], [0, 1], "the model itself is unstable"),
    ],
)
def test_any_reasonable_matrix_is_drawn(A, y0, words, run):
    text, panels = run("compare(A, y0, 0.5)", A=A, y0=y0)
    assert words in text
    assert [len(ax.lines) for ax in panels] == 4 * [min(len(A), 5)]


@pytest.mark.parametrize(
    ("A", "y0", "dt", "words"),
    [
        ([[-1, -1], [1, 1]], None, 1, "A[0, 1] is negative"),
        ([[-1, 1, 0], [1, -1, 0]], None, 1, "not square"),
        ([[-1, 1], [1]], None, 1, "different lengths"),
        ([[np.nan, 1], [1, -1]], None, 1, "NaN"),
        (EXCHANGE, [1, 2, 3], 1, "list of 2 numbers"),
        (EXCHANGE, [1, -2], 1, "out of range"),
        (EXCHANGE, None, 0, "out of range"),
        (EXCHANGE, None, [1, 2], "a single number"),
    ],
)
def test_bad_input_is_named_without_a_traceback(A, y0, dt, words, run):
    text, panels = run("compare(A, y0, dt)", A=A, y0=y0, dt=dt)
    assert words in text and not panels
