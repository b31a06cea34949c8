"""Curated models from BioModels (biomodels.org, CC0), with their numbers put in.

Each end state is libRoadRunner's, an independent simulator.
"""

import pytest
import sympy as sp
from models import A, B, C, t
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import geco_lib as gl

GOMPERTZ = -0.005928 * sp.log((A + B) / 2e12)
PULSE = sp.Piecewise((1, t - 3.0 * sp.floor(t / 3.0) < 1), (0, True))

MODELS = {
    "Monro 2008, BIOMD0000000776": (
        [
            (A, GOMPERTZ * A),
            (-A, 2 * GOMPERTZ * A),
            (B - A, GOMPERTZ * (1e-6 * A - 1e-6 * B)),
            (B, GOMPERTZ * B),
        ],
        [1e10, 2e5],
        1000,
        [944736.5, 1.8873007e12],
    ),
    "Tomida 2003, BIOMD0000000678": (
        [
            (B - A, 0.359 * A * PULSE),
            (A - B, 0.147 * B),
            (-B, 0.06 * B),
            (A, 0.035 * (1 - A - B)),
        ],
        [1, 0],
        1,
        [0.71795811, 0.27317003],
    ),
    "Moore 2004, BIOMD0000000662": (
        [
            (B, 0.071),
            (-B, 0.05 * B + 0.063 * A * B / (43 + A)),
            (C, (0.53 * C + 0.063 * 0.56 * B) * A / (43 + A)),
            (-C, 0.12 * C + 0.0077 * A * C),
            (A, 0.23 * A * sp.log(190000 / A)),
            (-A, 0.047 * A * C + 0.68 * A),
        ],
        [10000, 1510, 20],
        10,
        [9237.1155, 489.62451, 0.24353415],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_published_model_reaches_its_end_state(name):
    reactions, y0, t_end, y_end = MODELS[name]
    system = gl.ReactionSystem.from_reactions(reactions, [A, B, C][: len(y0)], time=t)
    run = solve_ivp(system, (0, t_end), y0, "LSODA", rtol=1e-9, atol=1e-12)
    assert_allclose(run.y[:, -1], y_end, rtol=1e-5)
    run = gl.solve(system, (0, t_end), y0, "MPRK22", rtol=1e-4)
    assert_allclose(run.y_last, y_end, rtol=1e-2)


def test_a_published_model_with_a_true_drain():
    """Ehrenstein 2000, BIOMD0000000552, loses B at a rate that B does not limit."""
    reactions = [(-A, 0.007 * A * B), (B, 0.33), (-B, 0.0042 * A), (-B, 0.01 * B)]
    with pytest.raises(ValueError, match=r"rates\[2\] = 0.0042\*A drains B"):
        gl.ReactionSystem.from_reactions(reactions, [A, B])
