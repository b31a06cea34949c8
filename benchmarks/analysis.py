"""Jacobians and critical steps. Each is timed once, since SymPy remembers its work."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from measuring import Row, cpu_time, ratio

import geco_lib as gl
from geco_lib.equations import Model, Pairs


class ReadersBBKS2(gl.Scheme):
    """BBKS2's equations, without its theorem: its Jacobian has to be derived."""

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        return gl.BBKS2().equations(model, x, dt)


class PatankarEuler(gl.Scheme):
    """It has no stability function, so the Jacobian is scanned to the longest step."""

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        y, loss = model.unknown(), sp.diag(*model.loss_rates(x))
        return [(y, x + dt * (model.f(x) + loss * (x - y)))]


@dataclass
class SSP2(gl.Scheme):
    """The optimal second-order SSP method with any number of stages."""

    count: int

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        u = [x, *(model.unknown() for _ in range(self.count))]
        sides = [v + dt / (self.count - 1) * model.f(v) for v in u[:-1]]
        sides[-1] = (x + (self.count - 1) * sides[-1]) / self.count
        return list(zip(u[1:], sides, strict=True))


def rows() -> Iterator[Row]:
    five, h = gl.problems.five_by_five().system, sp.Symbol("h")
    for name in "GeCo2", "BBKS2", "MPRK22":
        seconds = cpu_time(partial(gl.jacobian, name, five, [4, 2, 2, 4, 1], h))
        yield f"5x5, {name}: `jacobian` for a symbolic step", f"{seconds:.2f} s", "1 s"
    shift = np.roll(np.eye(100), 1, axis=0)
    ring = gl.LinearSystem(2 * shift + shift.T - 3 * np.eye(100))
    for scheme in ReadersBBKS2(), PatankarEuler():
        seconds = cpu_time(partial(gl.critical_step, scheme, ring))
        yield f"100 species, {scheme.name}: `critical_step`", f"{seconds:.1f} s", "5 s"
    pair = gl.LinearSystem([[-1, 2], [1, -2]])
    # The first call pays for what SymPy sets up once, and is left out.
    _, few, many = (
        cpu_time(partial(gl.critical_step, SSP2(n), pair)) for n in (2, 5, 20)
    )
    yield "SSP method, `critical_step`: 20 stages / 5", ratio(many, few), "16"
