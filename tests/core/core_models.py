"""Systems for the tests of the core, which use nothing of the toolbox."""

import numpy as np
import oracle


def frozen(values):
    """Return an array that raises at any attempt to write into it."""
    array = np.array(values, float)
    array.flags.writeable = False
    return array


class Network:
    """y' = S rates(t, y), for the core's steps and for the oracle."""

    def __init__(self, S, rates):
        self.S = np.array(S)
        self.rates = rates
        self.oracle = oracle.Model(S, rates)

    def slope(self, t, y):
        return frozen(self.S @ self.rates(t, y))

    def gain(self, t, y):
        return frozen(self.S.clip(min=0) @ self.rates(t, y))

    def loss(self, t, y):
        y = np.where(y == 0, 1e-60, y)  # for the limit at an empty species
        return frozen((-self.S).clip(min=0) @ self.rates(t, y) / y)

    def total_loss(self, t, y):
        return frozen(self.loss(t, y).sum(axis=0))[()]


# 2A -> B -> C -> A: nonlinear, and it depends on t.
CYCLE = Network(
    [[-2, 0, 1], [1, -1, 0], [0, 2, -1]],
    lambda t, y: [y[0] ** 2, (2 + t) * y[1] / (1 + y[1]), y[2] * y[1]],
)
