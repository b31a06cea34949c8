"""A reader's slip becomes one sentence, and a fault of ours never does."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import geco_lib as gl
from geco_lib.plotting import (
    Slip,
    blame,
    read_number,
    read_numbers,
    read_scheme,
    try_it,
)

EXCHANGE = gl.LinearSystem([[-1, 2], [1, -2]])


def test_a_slip_is_all_that_is_shown(capsys):
    plt.switch_backend("agg")
    earlier = plt.figure()
    with try_it():
        plt.figure()
        gl.solve(EXCHANGE, (0, 50), [1, 2], "BBKS1", dt=1)  # warns
        raise Slip("step is wrong.")
    assert capsys.readouterr().out == "step is wrong.\n"
    assert plt.get_fignums()[-1] == earlier.number
    plt.close(earlier)


def test_a_warning_of_the_library_is_printed_once(capsys):
    with try_it():
        for _ in range(2):
            gl.solve(EXCHANGE, (0, 50), [1, 2], "BBKS1", dt=1)
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith("Note: ") and "Warning" not in line


@pytest.mark.parametrize(
    "fault", [lambda: np.log(np.zeros(1)), lambda: warnings.warn("Hm.", stacklevel=1)]
)
def test_any_other_warning_stays_a_warning(fault, capsys):
    with pytest.warns((RuntimeWarning, UserWarning)), try_it():
        fault()
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    "fault",
    [
        lambda: gl.orbit("BBKS1", EXCHANGE, [1, -2], 1, 1),  # outside any blame
        blame("start")(lambda: np.ones(2) + np.ones(3)),
        blame("start")(lambda: gl.orbit("BBKS1", EXCHANGE)),
        blame("start")(lambda: gl.plotting.Table(["a"], 1)),  # fails in our frame
    ],
)
def test_a_fault_of_ours_is_no_slip(fault):
    with pytest.raises((TypeError, ValueError)) as error, try_it():
        fault()
    assert not isinstance(error.value, Slip)


@pytest.mark.parametrize(
    ("read", "sentence"),
    [
        (blame("start")(lambda: gl.orbit("Euler", EXCHANGE, [1], 1, 1)), "Check start"),
        (lambda: read_scheme("mine", "RK4"), "Check mine: .* one of GeCo1"),
        (lambda: read_number("step", "1", 1, 2), "step must hold real numbers"),
        (lambda: read_number("step", np.nan, 1, 2), "step contains NaN"),
        (lambda: read_number("step", 2.0000001, 1, 2), "step = 2.0000001 .* 1 to 2"),
        (lambda: read_numbers("z", [1, 3], 1, 2, 2), r"z\[1\] = 3 is out of range"),
        (lambda: read_numbers("z", [[1, 2]], 1, 2, 1), "z is not a list of 1"),
        (lambda: read_numbers("z", [], 1, 2, range(1, 4)), "z is not .* 1 to 3"),
    ],
)
def test_a_slip_names_the_readers_variable(read, sentence):
    with pytest.raises(Slip, match=f"^{sentence}"):
        read()


def test_sound_values_are_returned():
    assert read_scheme("mine", "bbks2") == read_scheme("mine", gl.BBKS2()) == gl.BBKS2()
    assert read_number("step", 2, 1, 2) == 2
    assert read_numbers("z", 1, 1, 2, range(1, 4)).tolist() == [1]
