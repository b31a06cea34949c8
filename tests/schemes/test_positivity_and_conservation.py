"""Positivity and conservation over random systems, states and step sizes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from models import CYCLE, ODD_FIRST, ODD_SECOND, POSITIVE, A, B, decay, k, scheme
from numpy.testing import assert_allclose

import geco_lib as gl

SCHEMES = [*map(scheme, POSITIVE), gl.BBKS2(0.5), gl.BBKS2(3)]
CUSTOM = [gl.GBBKS1(**ODD_FIRST), gl.GBBKS2(**ODD_SECOND)]
CNPD = gl.problems.cnpd().system
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def states(size, low=-30):
    return arrays(float, size, elements=st.just(0.0) | powers(low, 2))


@st.composite
def metzler_systems(draw):
    """Two closed blocks with weighted species, so there are two invariants or more."""
    sizes = draw(st.tuples(st.integers(2, 4), st.integers(1, 3)))
    size = sum(sizes)
    entries = st.just(0.0) | st.integers(-12, 12).map(lambda e: 2.0**e)
    A = draw(arrays(float, (size, size), elements=entries))
    A[: sizes[0], sizes[0] :] = A[sizes[0] :, : sizes[0]] = 0
    A -= np.diag(A.sum(axis=0))
    weights = 2.0 ** draw(arrays(int, size, elements=st.integers(-2, 2)))
    first = np.arange(size) < sizes[0]
    system = gl.LinearSystem(A * weights / weights[:, None])
    return system, np.array([first, ~first]) * weights, draw(states(size))


def check(method, system, invariants, y, dt):
    run = gl.solve(system, (0, dt), y, method, dt=dt)
    assert run.success
    assert run.y_last.min() >= 0
    # Round-off is relative to the amounts, and to the gross flow in the step.
    flow = system.production(0, y) + system.destruction(0, y)
    size = np.abs(invariants) @ (y + run.y_last + dt * run.step_factor[0] * flow)
    assert (np.abs(invariants @ (run.y_last - y)) <= 1e-14 * size + 1e-300).all()


# Most of these steps are far too long to be accurate, and the library says so.
pytestmark = pytest.mark.filterwarnings("ignore::geco_lib.StepSizeWarning")


@pytest.mark.parametrize("method", SCHEMES, ids=repr)
@quick
@given(metzler_systems(), powers(-6, 6))
def test_linear_systems(method, case, dt):
    check(method, *case, dt)


@pytest.mark.parametrize("method", SCHEMES[:8] + CUSTOM, ids=lambda s: s.name)
@quick
@given(states(4, low=-320), powers(-6, 6))
def test_a_network_with_two_invariants(method, y, dt):
    check(method, CNPD, CNPD.invariants, y, dt)


@pytest.mark.parametrize("method", SCHEMES, ids=repr)
@quick
@given(arrays(float, 3, elements=powers(-6, 1)), powers(-4, 1))
def test_positive_states_stay_strictly_positive(method, y, dt):
    assert method.step(CYCLE, 0, y, dt).min() > 0


@pytest.mark.parametrize("method", SCHEMES, ids=repr)
@quick
@given(st.integers(1, 50), powers(-2, 3), powers(-3, 2))
def test_the_last_subnormals_keep_their_sign(method, units, rate, dt):
    system = gl.LinearSystem([[-rate, 0], [rate, 0]])
    assert method.step(system, 0, [units * 5e-324, 1], dt).min() >= 0


@pytest.mark.parametrize("method", SCHEMES + CUSTOM, ids=lambda s: s.name)
def test_cells_equal_each_cell_alone(method):
    rng = np.random.default_rng(2)
    cells = 40 if method in CUSTOM else 8000  # more than one block
    y, (rates, dt) = (
        10 ** rng.uniform(-4, 1, (2, cells)),
        rng.uniform(0.1, 9, (2, cells)),
    )
    y[0, ::7] = 0
    system = decay(k * A**2 / (1 + B), parameters={k: rates})
    together = method.step(system, 0, y, dt)
    for cell in [0, 1, 2, cells - 2, cells - 1]:
        alone = system.with_parameters({k: rates[cell]})
        expected = method.step(alone, 0, y[:, cell], dt[cell])
        assert_allclose(together[:, cell], expected, rtol=1e-12)
