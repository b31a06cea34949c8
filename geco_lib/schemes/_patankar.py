"""The modified Patankar schemes of Burchard, Deleersnijder and Meister (2003).

Each reaction has a weight of its own: the product, over the species that it consumes,
of the new amount divided by a known one. Written with the rate over the product of
its reactants, a stage is y = x + Σ_j S_j k_j ∏ y_c, which holds at empty species too.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from .._checks import Array, PerCell
from ..equations import Model, Pairs
from ..systems import LinearSystem, Network, RightHandSide, StepFailure, System
from ._base import Scheme, Step
from ._patankar_linear import LinearStage
from ._patankar_newton import NewtonStage, index_table, products

# A piece shrinks faster than it grows, so a failure and a success together halve it.
_LENGTHEN, _SHORTEN = 4, 8
_MOST_PIECES = 200  # room to shrink by 1e30 and grow back; needing more means blow-up


class _Stages:
    """Solve the stages of one network: by elimination where they are linear."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.work = Counter[str]()  # a running count, which SciPy reports as `nlu`
        self._nonlinear = np.flatnonzero([len(c) > 1 for c in network.consumed])
        self.reactants = index_table(network.consumed, network.matrix.shape[0])

    @cached_property
    def _linear(self) -> LinearStage:
        return LinearStage(self._network)

    @cached_property
    def _newton(self) -> NewtonStage:
        return NewtonStage(self._network, self.work)

    def solve(self, x: Array, k: Array, guess: Array) -> Array:
        """Return the stage, with NaN in each cell where it was not found."""
        if np.count_nonzero(k[self._nonlinear]):
            return self._newton.solve(x, k, guess)
        self.work["factorisations"] += x[0].size
        return self._linear.solve(x, k)


# Setting up takes longer than a step, so keep the solvers of the latest networks.
_stages_of = lru_cache(maxsize=16)(_Stages)


def _weighted(model: Model, v: sp.Matrix, y: sp.Matrix, sigma: sp.Matrix) -> sp.Matrix:
    """Return S v, with each rate times y_c / σ_c for each c that it consumes."""
    weights = [sp.prod(y[c] / sigma[c] for c in species) for species in model.consumed]
    return model.S * v.multiply_elementwise(sp.Matrix(weights))


class Patankar(Scheme):
    """A scheme that weights each rate by the new amounts of what it consumes."""

    positive = needs_split = stiff = True

    def follows_stability_function(self, system: System) -> bool:
        # If y' = Ay, and each species that has any effect is consumed by it, then the
        # weights make all of f implicit.
        effects = np.count_nonzero(abs(system.network.matrix).sum(axis=0))
        sinks = len(system.network.sink_species)
        return isinstance(system, LinearSystem) and effects == sinks

    def _advance(self, f: RightHandSide, t: PerCell, y: Array, dt: PerCell) -> Step:
        system = f.with_split(self.name)
        stages = _stages_of(system.network)
        rates = system.reactant_rates(t, y)
        flux = rates * products(y, stages.reactants)
        before = stages.work.total()
        y_new, stage = self._whole_step(system, t, y, dt, rates)
        if np.isnan(y_new.sum()):
            # Where the rates themselves are NaN, a shorter step is no help.
            unsolved = np.isnan(y_new.sum(axis=0)) & np.isfinite(flux.sum(axis=0))
            redone = self._in_pieces(system, t, y, np.atleast_1d(dt * unsolved))
            y_new, stage = np.where(unsolved, redone, [y_new, stage])
        slope = system.network.S @ flux
        return Step(y_new, 1.0, slope, stage, stages.work.total() - before)

    def _whole_step(
        self, system: System, t: PerCell, x: Array, dt: PerCell, rates: Array
    ) -> tuple[Array, Array]:
        """Return the new state, NaN where unsolved, and the first-order stage.

        This is MPE's step, which is also the stage of MPRK22.
        """
        u = _stages_of(system.network).solve(x, dt * rates, guess=x)
        return u, u

    def _in_pieces(self, system: System, t: PerCell, start: Array, dt: Array) -> Array:
        """Cover `dt` by shorter steps, which each cell lengthens again as it can.

        Return the new state and a first-order result, which differs from it by the
        sum of the pieces' error estimates.
        """
        y = start.reshape(len(start), -1).copy()
        left = dt.copy()
        piece = dt / _LENGTHEN
        error = np.zeros_like(y)
        for _ in range(_MOST_PIECES):
            cells = np.flatnonzero(left > 0)
            if not cells.size:
                return np.reshape([y, y + error], (2, *start.shape))
            part = system.for_cells(cells)
            x = y[:, cells]
            now = (t + (dt - left))[cells]
            length = np.minimum(piece, left)[cells]
            rates = part.reactant_rates(now, x)
            y_new, stage = self._whole_step(part, now, x, length, rates)
            solved = np.isfinite(y_new.sum(axis=0))
            y[:, cells] = np.where(solved, y_new, x)
            error[:, cells] += np.where(solved, stage - y_new, 0)
            left[cells] -= np.where(solved, length, 0)
            piece[cells] = length * np.where(solved, _LENGTHEN, 1 / _SHORTEN)
        raise StepFailure(
            f"{self.name}'s equations could not be solved, even in {_MOST_PIECES} "
            "pieces of the step. Use a smaller dt, and check that the solution and "
            "its rates stay finite."
        )


@dataclass(frozen=True)
class MPE(Patankar):
    r"""The modified Patankar-Euler scheme: implicit, first order.

    The product runs over the species c that reaction j consumes:

    .. math:: y^{n+1} = y^n + \Delta t\sum_j S_{:j}\,v_j(y^n)
              \prod_c\frac{y_c^{n+1}}{y_c^n}

    If no reaction consumes two species this is one linear solve. Otherwise Newton's
    method solves it to round-off; where that fails, the step is taken in shorter
    pieces, cell by cell. A stage is never returned unconverged or negative.

    Examples
    --------
    >>> A, B, C = species = sp.symbols("A B C")
    >>> reactions = [(C - A - B, A * B)]
    >>> system = gl.ReactionSystem.from_reactions(reactions, species)
    >>> gl.MPE().step(system, 0, [3, 2, 0], 0.5).round(12)
    array([2., 1., 1.])
    """

    order = 1

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        y = model.unknown()
        return [(y, x + dt * _weighted(model, model.rates(x), y, x))]


@dataclass(frozen=True)
class MPRK22(Patankar):
    r"""MPRK22(1): second order, with an `MPE` step u as its stage. For stiff systems.

    .. math:: y^{n+1} = y^n + \Delta t\sum_j S_{:j}\,\frac{v_j(y^n) + v_j(u)}{2}
              \prod_c\frac{y_c^{n+1}}{u_c}

    Its equations are solved as those of `MPE` are, in shorter pieces if need be.

    Examples
    --------
    >>> p = gl.problems.hires()
    >>> run = gl.solve(p.system, p.t_span, p.y0, "MPRK22", atol=p.atol)
    >>> print(run.success, run.y.min() >= 0, run.y_last[6:].sum().round(12))
    True True 0.0057
    """

    order = 2
    adaptive = True
    _advance = Patankar._advance  # which gives an estimate only with this second stage

    def equations(self, model: Model, x: sp.Matrix, dt: sp.Expr) -> Pairs:
        u, y = model.unknown(), model.unknown()
        mean = (model.rates(x) + model.rates(u, model.t + dt)) / 2
        return [
            (u, x + dt * _weighted(model, model.rates(x), u, x)),
            (y, x + dt * _weighted(model, mean, y, u)),
        ]

    def _whole_step(
        self, system: System, t: PerCell, x: Array, dt: PerCell, rates: Array
    ) -> tuple[Array, Array]:
        stages = _stages_of(system.network)
        u, _ = super()._whole_step(system, t, x, dt, rates)
        unsolved = np.isnan(u)
        u[unsolved] = x[unsolved]  # the rates never see NaN
        # The first rates were divided by x, and the weights ask for u. An empty u_c
        # has an empty x_c, and its ratio does not matter.
        rates = rates * products(np.where(u > 0, x / u, 1.0), stages.reactants)
        mean = (rates + system.reactant_rates(t + dt, u)) / 2
        y = stages.solve(x, dt * mean, guess=u)
        y[unsolved] = np.nan
        return y, u
