"""Published schemes as a reader would write them: by their equations alone."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

import geco_lib as gl


class ImplicitEuler(gl.Scheme):
    order = 1
    positive = True

    def equations(self, model, x, dt):
        y = model.unknown()
        return [(y, x + dt * model.f(y, model.t + dt))]


class Theta(gl.Scheme):
    """A plain class. At θ = 1/2 it is the trapezoidal rule."""

    order = 2

    def __init__(self, theta=0.5):
        self.theta = theta

    def equations(self, model, x, dt):
        y = model.unknown()
        slope = (1 - self.theta) * model.f(x) + self.theta * model.f(y, model.t + dt)
        return [(y, x + dt * slope)]


class Midpoint(gl.Scheme):
    order = 2

    def equations(self, model, x, dt):
        y = model.unknown()
        return [(y, x + dt * model.f((x + y) / 2, model.t + dt / 2))]


class RK4(gl.Scheme):
    """With nested calls in place of stages."""

    order = 4

    def equations(self, model, x, dt):
        k1 = model.f(x)
        k2 = model.f(x + dt / 2 * k1, model.t + dt / 2)
        k3 = model.f(x + dt / 2 * k2, model.t + dt / 2)
        k4 = model.f(x + dt * k3, model.t + dt)
        return [(model.unknown(), x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4))]


class SSPRK3(gl.Scheme):
    """With floats for its coefficients."""

    order = 3

    def equations(self, model, x, dt):
        u, v, y = (model.unknown() for _ in range(3))
        return [
            (u, x + dt * model.f(x)),
            (v, 0.75 * x + 0.25 * (u + dt * model.f(u, model.t + dt))),
            (y, 1 / 3 * x + (1 - 1 / 3) * (v + dt * model.f(v, model.t + dt / 2))),
        ]


@dataclass
class Butcher(gl.Scheme):
    """Any Runge-Kutta method, with the slopes for unknowns."""

    A: list
    b: list
    order: int

    def equations(self, model, x, dt):
        slopes = [model.unknown() for _ in self.b]

        def state(weights):
            return sum((dt * a * k for a, k in zip(weights, slopes, strict=True)), x)

        stages = [model.f(state(row), model.t + sum(row) * dt) for row in self.A]
        return [*zip(slopes, stages, strict=True), (model.unknown(), state(self.b))]


_G, _R, _H = 1 - sp.sqrt(2) / 2, sp.sqrt(3) / 6, sp.Rational(1, 2)
SDIRK = Butcher([[_G, 0], [1 - _G, _G]], [1 - _G, _G], 2)
GAUSS = Butcher([[_H / 2, _H / 2 - _R], [_H / 2 + _R, _H / 2]], [_H, _H], 4)


class Radau(gl.Scheme):
    """Two coupled stages, with the states for unknowns."""

    order = 3

    def equations(self, model, x, dt):
        u, y = model.unknown(), model.unknown()
        f1, f2 = model.f(u, model.t + dt / 3), model.f(y, model.t + dt)
        return [(u, x + dt * (5 * f1 - f2) / 12), (y, x + dt * (3 * f1 + f2) / 4)]


class LinearlyImplicit(gl.Scheme):
    order = 1

    def equations(self, model, x, dt):
        y, f = model.unknown(), model.f(x)
        return [(y, x + dt * (f + f.jacobian(x) * (y - x)))]


class PatankarEuler(gl.Scheme):
    """The unmodified scheme, which is positive and not conservative."""

    order = 1
    positive = True

    def equations(self, model, x, dt):
        y, loss = model.unknown(), sp.diag(*model.loss_rates(x))
        return [(y, x + dt * (model.f(x) + loss * x - loss * y))]


class Mickens(gl.Scheme):
    """Euler's method with a nonstandard denominator."""

    order = 1

    def equations(self, model, x, dt):
        q = sp.Max(*model.loss_rates(x))
        return [(model.unknown(), x + (1 - sp.exp(-q * dt)) / q * model.f(x))]


class BySign(gl.Scheme):
    """Its branches are correlated, and agree only for that reason."""

    order = 1
    positive = True

    def equations(self, model, x, dt):
        y, f = model.unknown(), model.f(x)
        rows = [
            x[i] + dt * (sp.Max(f[i], 0) - sp.Max(-f[i], 0) * y[i] / x[i])
            for i in range(len(x))
        ]
        return [(y, rows)]


def weighted(model, rates, y, sigma):
    weights = [sp.prod(y[c] / sigma[c] for c in species) for species in model.consumed]
    return model.S * sp.diag(*weights) * rates


def mean(x, u, power):
    return [x[i] ** (1 - power) * u[i] ** power for i in range(len(x))]


@dataclass
class SSPMPRK22(gl.Scheme):
    """Huang and Shu (2019). At α = 0 it is MPRK22(β) of Kopecz and Meister (2018)."""

    alpha: float
    beta: float
    order = 2
    positive = True

    def equations(self, model, x, dt):
        alpha, beta = sp.S(self.alpha), sp.S(self.beta)
        b1 = 1 / (2 * beta)
        b0 = 1 - b1 - alpha * beta
        sigma_power = (b0 + b1 + alpha * beta**2) / (beta * (b0 + b1))
        u, y = model.unknown(), model.unknown()
        rates = b0 * model.rates(x) + b1 * model.rates(u, model.t + beta * dt)
        change = dt * weighted(model, rates, y, mean(x, u, sigma_power))
        return [
            (u, x + beta * dt * weighted(model, model.rates(x), u, x)),
            (y, (1 - alpha) * x + alpha * u + change),
        ]


class MPRK43(gl.Scheme):
    """MPRK43I(1, 1/2) of Kopecz and Meister, on the tableau of SSPRK3."""

    order = 3
    positive = True

    def equations(self, model, x, dt):
        u, v, sigma, y = (model.unknown() for _ in range(4))
        r1, r2 = model.rates(x), model.rates(u, model.t + dt)
        r3 = model.rates(v, model.t + dt / 2)
        return [
            (u, x + dt * weighted(model, r1, u, x)),
            (v, x + dt * weighted(model, (r1 + r2) / 4, v, u)),
            (sigma, x + dt * weighted(model, (r1 + r2) / 2, sigma, u)),
            (y, x + dt * weighted(model, (r1 + r2 + 4 * r3) / 6, y, sigma)),
        ]


def falling(d, y, sigma):
    ratios = (
        sp.Piecewise((y[i] / sigma[i], d[i] < 0), (1, True)) for i in range(len(d))
    )
    return sp.Mul(*ratios)


class MyBBKS1(gl.Scheme):
    order = 1
    positive = True

    def equations(self, model, x, dt):
        y, f = model.unknown(), model.f(x)
        return [(y, x + dt * f * falling(f, y, x))]


class MyBBKS2(gl.Scheme):
    order = 2
    positive = True

    def equations(self, model, x, dt):
        u, y, f = model.unknown(), model.unknown(), model.f(x)
        d = dt * (f + model.f(u, model.t + dt)) / 2
        return [(u, x + dt * f * falling(f, u, x)), (y, x + d * falling(d, y, u))]


class MyGeCo2(gl.Scheme):
    """With φ written out, so that it is 0/0 at rest, and w⁺ written with Abs."""

    order = 2
    positive = True

    def equations(self, model, x, dt):
        def phi(s):
            return (1 - sp.exp(-s)) / s

        u, y = model.unknown(), model.unknown()
        f1, f2 = model.f(x), model.f(u, model.t + dt)
        p = phi(dt * sum(model.loss_rates(x)))
        w = 2 * p * f1 - f1 - f2
        total = sum((w[i] + abs(w[i])) / 2 / x[i] for i in range(len(x)))
        return [(u, x + dt * p * f1), (y, x + dt / 2 * phi(dt * total) * (f1 + f2))]


class MyEBBKS1(gl.Scheme):
    """With the times to empty, which are infinite at rest."""

    order = 1
    positive = True

    def equations(self, model, x, dt):
        f = model.f(x)
        times = [
            sp.Piecewise((-x[i] / f[i], f[i] < 0), (sp.oo, True)) for i in range(len(x))
        ]
        return [(model.unknown(), x + sp.Min(dt, 0.999 * sp.Min(*times)) * f)]


class TwoHalves(gl.Heun):
    """It overrides `step` alone, so the equations that it inherits are not its own."""

    def step(self, system, t, y, dt):
        half = super().step(system, t, y, dt / 2)
        return super().step(system, t + dt / 2, half, dt / 2)


def by_equations(scheme):
    """Return a scheme that has the equations of `scheme`, and no tuned step."""

    class Copy(gl.Scheme):
        name, order, positive = scheme.name, scheme.order, scheme.positive
        equations = staticmethod(scheme.equations)

    return Copy()


class Rosenbrock2(gl.Scheme):
    """ROS2 of Verwer et al. (1999). Its stages are slopes, and use f′(x)."""

    order = 2

    def equations(self, model, x, dt):
        k1, k2, y = (model.unknown() for _ in range(3))
        f = model.f(x)
        W = (1 + sp.sqrt(2) / 2) * dt * f.jacobian(x)
        return [
            (k1, f + W * k1),
            (k2, model.f(x + dt * k1, model.t + dt) - 2 * k1 + W * k2),
            (y, x + dt * (3 * k1 + k2) / 2),
        ]


@dataclass
class InOtherVariables(gl.Scheme):
    """Implicit Euler with the unknown w = to(y), so that y = back(w)."""

    to: Callable
    back: Callable
    order = 1
    positive = True

    def equations(self, model, x, dt):
        w = model.unknown()
        y = w.applyfunc(self.back)
        return [(w, (x + dt * model.f(y)).applyfunc(self.to)), (model.unknown(), y)]


class SSPRK54(gl.Scheme):
    """Spiteri and Ruuth (2002), to 15 digits. Its last weights add up to 1 + 1e-15."""

    order = 4

    def equations(self, model, x, dt):
        def f(u):
            return dt * model.f(u)

        u1 = x + 0.391752226571890 * f(x)
        u2 = 0.444370493651235 * x + 0.555629506348765 * u1 + 0.368410593050371 * f(u1)
        u3 = 0.620101851488403 * x + 0.379898148511597 * u2 + 0.251891774271694 * f(u2)
        u4 = 0.178079954393132 * x + 0.821920045606868 * u3 + 0.544974750228521 * f(u3)
        y = 0.517231671970585 * u2 + 0.096059710526147 * u3 + 0.386708617503269 * u4
        y += 0.063692468666290 * f(u3) + 0.226007483236906 * f(u4)
        return [(model.unknown(), y)]


class PatankarWithScaledStage(gl.Scheme):
    """Made up in the pattern of third-order Patankar schemes: γ rests at 0.3 y*."""

    order = 1
    positive = True

    def equations(self, model, x, dt):
        u, gamma, y = (model.unknown() for _ in range(3))
        rates = model.rates(x)
        rho = mean(x, u, 1.721964308755304)
        sigma = gamma + 0.7 * u
        return [
            (u, x + dt * weighted(model, rates, u, x)),
            (gamma, 0.1 * x + 0.2 * u + dt * weighted(model, rates, gamma, rho) / 8),
            (y, x + dt * weighted(model, rates, y, sigma)),
        ]


@dataclass
class SSP2(gl.Scheme):
    """The optimal second-order SSP method with any number of stages."""

    count: int
    nested: bool = False  # whether calls of f stand in place of the inner stages
    order = 2

    def equations(self, model, x, dt):
        h, u, stages = dt / (self.count - 1), x, []
        for k in range(self.count):
            u = u + h * model.f(u, model.t + k * h)
            if not self.nested and k < self.count - 1:
                stages.append((model.unknown(), u))
                u = stages[-1][0]
        return [*stages, (model.unknown(), (x + (self.count - 1) * u) / self.count)]


@dataclass
class Chebyshev(gl.Scheme):
    """The undamped first-order RKC method: R = T_s(1 + z/s²), which touches ±1."""

    count: int
    order = 1

    def equations(self, model, x, dt):
        h = dt / self.count**2
        u = [x, *(model.unknown() for _ in range(self.count))]
        later = (2 * (b + h * model.f(b)) - a for a, b in pairwise(u[:-1]))
        return list(zip(u[1:], [x + h * model.f(x), *later], strict=True))
