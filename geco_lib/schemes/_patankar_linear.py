"""A Patankar stage in which no reaction consumes more than one species."""

import numpy as np

from .._checks import Array
from ..systems import Network, StepFailure, mass_balance

# From this many species on, it pays to pass over the rows that a pivot does not feed.
_LEAST_SPARSE = 200


class LinearStage:
    """The equation y = x + Σ_j S_j k_j y_c, with 1 for y_c if j consumes nothing.

    In units of mass, `flow[i, c]` goes from species c to i, and `margin[c]` is by how
    much the diagonal entry exceeds those flows. Eliminating in these terms needs no
    subtraction (Grassmann, Taksar and Heyman 1985), so positivity and mass survive
    steps that are many orders of magnitude above the fastest time scale.
    """

    def __init__(self, network: Network) -> None:
        counts = np.array([len(reactants) for reactants in network.consumed])
        single = counts[network.sink_reaction] == 1
        self._species = network.sink_species[single]
        self._reactions = network.sink_reaction[single]
        self._consuming = counts > 0
        self._S_plus = network.S_plus
        columns = network.matrix.toarray()[:, self._reactions]
        self._mass, self._gains, self._leaks = mass_balance(columns, self._species)

    def solve(self, x: Array, k: Array) -> Array:
        size = len(x)
        sources = k.copy()
        sources[self._consuming] = 0
        y = (x + self._S_plus @ sources).reshape(size, -1) * self._mass
        flow = np.zeros((size, *y.shape))
        margin = np.ones_like(y)
        for n, (c, j) in enumerate(zip(self._species, self._reactions, strict=True)):
            flow[:, c] += self._gains[:, n, None] * k[j]
            margin[c] += self._leaks[n] * k[j]
        pivots = np.empty_like(y)
        large = size >= _LEAST_SPARSE
        for i in range(size):
            # Eliminate species i: what flows into it is passed on to those it feeds.
            rest = slice(i + 1, size)
            fed = i + 1 + np.flatnonzero(flow[rest, i].any(axis=1)) if large else rest
            pivots[i] = margin[i] + flow[fed, i].sum(axis=0)
            shares = flow[fed, i] / pivots[i]
            flow[fed, rest] += shares[:, None] * flow[i, rest]
            margin[rest] += flow[i, rest] * (margin[i] / pivots[i])
            y[fed] += shares * y[i]
        if pivots.min() <= 0:
            raise StepFailure(
                "The network creates mass faster than a Patankar step of this size can "
                "follow, and the result would be negative. Use a smaller dt, or BBKS2."
            )
        for i in reversed(range(size)):
            y[i] = (y[i] + (flow[i, i + 1 :] * y[i + 1 :]).sum(axis=0)) / pivots[i]
        return (y / self._mass).reshape(x.shape)
