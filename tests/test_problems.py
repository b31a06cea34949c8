"""The exact solutions of the test problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geco_lib as gl


@pytest.mark.parametrize("name", ["two_by_two", "five_by_five", "stiff_chain"])
def test_an_exact_solution_has_the_species_first_and_then_the_axes_of_t(name):
    problem = getattr(gl.problems, name)()
    times = np.arange(12).reshape(3, 4) / 10
    states = problem.exact(times)
    assert states.shape == (len(problem.y0), 3, 4)
    assert_allclose(states[:, 0, 0], problem.y0)
    assert_allclose(states[:, 2, 1], problem.exact(times[2, 1]))
    assert_allclose(states[:, 1], problem.exact(times[1]))
