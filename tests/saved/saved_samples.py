"""Samples of all that users save, and the script that pickles them with a release.

Each file in this folder was written, in the project's root, by

    mkdir /tmp/release && git archive 8c26773 geco_lib | tar -x -C /tmp/release
    PYTHONPATH=/tmp/release python tests/saved/saved_samples.py 8c26773

It holds a dict from each sample's name to that sample's own pickle.
"""

import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sympy as sp
from scipy import sparse

import geco_lib as gl

A, B, C, k, t = sp.symbols("A B C k t")
EXCHANGE = [[-0.3, 0.1, 0], [0.1, -0.1, 0.7], [0.2, 0, -0.7]]
SCHEMES = "GeCo1 GeCo2 BBKS1 BBKS2 MBBKS1 MBBKS2 EBBKS1 EBBKS2 MPE MPRK22 Euler Heun"


class Pond(gl.ReactionSystem):
    def __init__(self, depth):
        self._depth = depth
        reactions = [[-1, 1], [1, -1], [0, 0]], [k * A, B / depth]
        super().__init__(*reactions, [A, B, C], parameters={k: 0.3})
        self.owner = "Ada"


class Tanks(gl.LinearSystem):
    def __init__(self, volume):
        super().__init__(np.array(EXCHANGE) / volume)
        self.volume = volume


@dataclass(frozen=True)
class Tagged(gl.BBKS2):
    tag: str = ""


def weights(y, *_):
    return y + 0.5


def exponent(y):
    return 1 + y[0]


def network(rate=0.7):
    reactions = [
        (B - A, k * A * B / (0.4 + A)),
        (C - B, 1.3 * sp.Min(B, 2 * B**2)),
        (A - C, C ** sp.Rational(3, 2)),
    ]
    return gl.ReactionSystem.from_reactions(reactions, [A, B, C], parameters={k: rate})


def used(system, y=(1.0, 0.5, 0.25), analyse=True):
    """Return the system, after work that fills its caches."""
    for method in "GeCo2", "MPRK22":
        gl.solve(system, (0, 1), y, method, dt=0.5)
    assert system.invariants is not None
    if analyse:
        y_star = gl.steady_state(system, y)
        gl.stability_report(system, y_star)
        gl.symbolic.stages("GeCo1", system, sp.Matrix([A, B, C]), sp.Symbol("h"))
    return system


def timed():
    reactions = [(B - A, sp.Piecewise((2.5 * A, t < 0.3), (A * t, True))), (C - B, B)]
    return gl.ReactionSystem.from_reactions(reactions, [A, B, C], time=t)


def forced():
    reactions = [(B - A, k * A), (C - B, 2.5 * B - C)]
    return gl.ReactionSystem.from_reactions(
        reactions, [A, B, C], parameters={k: np.exp}
    )


def net_rate():
    reactions = [(C - A - B, 2.5 * A * B - C)]
    return gl.ReactionSystem.from_reactions(reactions, [A, B, C])


def symbolic():
    system = gl.LinearSystem(sp.Matrix([[-k, 1], [k, -1]]))
    assert system.invariants is not None
    return system


def renamed():
    system = gl.LinearSystem(EXCHANGE)
    system.names = ("air", "water", "soil")
    return system


def run(y0=(1, 0.5, 0.25), **options):
    return gl.solve(gl.LinearSystem(EXCHANGE), (0, 1), y0, "BBKS2", **options)


def report():
    system = gl.problems.five_by_five().system
    return gl.stability_report(system, gl.steady_state(system, np.ones(5)))


CELLS = np.array([[1, 2], [0.5, 1], [0.25, 0.5]])
SAMPLES = {
    **{name: getattr(gl, name) for name in SCHEMES.split()},
    "BBKS2 with alpha": lambda: gl.BBKS2(0.75),
    "GBBKS1": lambda: gl.GBBKS1(weights, 2),
    "GBBKS2": lambda: gl.GBBKS2(0.5, weights, exponent, weights, 3),
    "own scheme": lambda: Tagged(2, "mine"),
    "solution": lambda: run(dt=0.25),
    "solution in cells": lambda: run(CELLS, t_eval=[0, 0.5, 1]),
    "failed solution": lambda: run(max_steps=2, rtol=1e-9, atol=1e-12),
    "report": report,
    "limit": lambda: gl.StabilityLimit(0.5, -4 + 1j, False, "linearisation alone"),
    "linear": lambda: gl.LinearSystem(EXCHANGE),
    "linear, used": lambda: used(gl.LinearSystem(EXCHANGE)),
    "linear, sparse": lambda: gl.LinearSystem(sparse.csr_array(EXCHANGE)),
    "linear, exact": lambda: gl.LinearSystem(
        sp.Matrix(EXCHANGE).applyfunc(sp.nsimplify)
    ),
    "linear, renamed": renamed,
    "symbolic": symbolic,
    "own linear, used": lambda: used(Tanks(4)),
    "network": network,
    "network, used": lambda: used(network(5)),
    "network, other parameters": lambda: network().with_parameters({k: 2}),
    "network in cells, used": lambda: used(network([1, 2]), CELLS, analyse=False),
    "timed, used": lambda: used(timed(), analyse=False),
    "own network, used": lambda: used(Pond(2.5)),
    "problem": gl.problems.sir,
}
if gl.__version__ != "0.1.0":  # The first release could not make these.
    SAMPLES |= {
        "linear, single": lambda: gl.LinearSystem(np.float32(EXCHANGE)),
        "net rate, used": lambda: used(net_rate()),
        "forced, used": lambda: used(forced(), analyse=False),
    }

if __name__ == "__main__":
    import saved_samples  # A pickle must not name the module __main__.

    pickles = {
        name: pickle.dumps(make()) for name, make in saved_samples.SAMPLES.items()
    }
    Path(__file__).with_name(f"{sys.argv[1]}.pickle").write_bytes(pickle.dumps(pickles))
    print(f"Wrote {len(pickles)} samples of {Path(gl.__file__).parent}.")
