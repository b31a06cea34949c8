"""The paper's three test problems, and standard problems from the literature.

Unless another source is named, the equations, starts and spans of the latter follow the
problem library of PositiveIntegrators.jl.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.special import exprel

from ._checks import Array, finite_array, positive
from .systems import LinearSystem, ReactionSystem, System

__all__ = ["Problem", "five_by_five", "stiff_chain", "two_by_two"]
__all__ += ["algal_bloom", "brusselator", "cnpd", "linear_exchange", "npzd", "sir"]
__all__ += ["hires", "pollu", "robertson", "standard", "stratosphere"]


@dataclass(frozen=True, eq=False)
class Problem:
    """An initial value problem, for ``gl.solve(p.system, p.t_span, p.y0)``.

    Fields
    ------
    name : str
    system : System
    t_span : (float, float)
    y0 : ndarray
    exact : callable or None
        ``exact(t)`` is the solution, where it is known: the species on the first
        axis, and then the axes of t.
    atol : float
        An absolute tolerance that suits the size of the amounts.

    Examples
    --------
    >>> p = gl.problems.linear_exchange()
    >>> gl.solve(p.system, p.t_span, p.y0, atol=p.atol).y_last.round(2)
    array([0.17, 0.83])
    """

    name: str
    system: System
    t_span: tuple[float, float]
    y0: Array
    exact: Callable[[ArrayLike], Array] | None = None
    atol: float = 1e-6


# A pickled problem names its exact solution, so these two have no underscore.


def linear_solution(A: Array, y0: Array, t: ArrayLike) -> Array:
    """Return the solution of y' = Ay from `y0` at the times `t`."""
    flow = expm(np.multiply.outer(finite_array(t, "t"), A))
    return np.moveaxis(flow @ y0, -1, 0)


def chain_solution(K: float, y0: Array, times: ArrayLike) -> Array:
    """Return the solution of `stiff_chain` from a `y0` that adds up to 1."""
    t = finite_array(times, "t")
    # (exp(-t) - exp(-Kt)) / (K - 1), in a form that also holds at K = 1.
    passing = t * np.exp(-min(K, 1) * t) * exprel(-abs(K - 1) * t)
    y1 = y0[0] * np.exp(-K * t)
    y2 = y0[1] * np.exp(-t) + y0[0] * K * passing
    return np.array([y1, y2, 1 - y1 - y2])


def _linear(name: str, A: ArrayLike, y0: ArrayLike, t_end: float) -> Problem:
    system = LinearSystem(A)
    start = system.read_state(y0, "y0").copy()
    exact = partial(linear_solution, system.A, start)
    return Problem(name, system, (0, t_end), start, exact)


def _network(
    name: str,
    species: tuple[sp.Symbol, ...],
    reactions: list[tuple[sp.Expr, sp.Expr]],
    y0: ArrayLike,
    t_end: float,
    atol: float = Problem.atol,
) -> Problem:
    system = ReactionSystem.from_reactions(reactions, species)
    return Problem(name, system, (0, t_end), system.read_state(y0, "y0"), atol=atol)


# The paper's problems.


def two_by_two(
    a: float = 1, b: float = 2, c: float = 1, y0: ArrayLike = (2.5, 0.5)
) -> Problem:
    """The paper's test problem A = [[-ac, bc], [a, -b]], with invariant y₁ + c y₂."""
    a, b, c = positive(a, "a"), positive(b, "b"), positive(c, "c")
    return _linear("2x2", [[-a * c, b * c], [a, -b]], y0, 2)


def five_by_five() -> Problem:
    """The system of the paper's Section 5.1, with real and complex eigenvalues."""
    A = [
        [-4, 2, 1, 2, 2],
        [1, -4, 1, 0, 2],
        [0, 0, -4, 2, 0],
        [2, 2, 2, -4, 0],
        [1, 0, 0, 0, -4],
    ]
    return _linear("5x5", A, (0, 3, 3, 3, 4), 5)


def stiff_chain(K: float = 1000) -> Problem:
    """The chain y₁ → y₂ → y₃ with rates K y₁ and y₂, of the paper's Section 5.2."""
    K = positive(K, "K")
    y0 = np.array([0.98, 0.01, 0.01])
    exact = partial(chain_solution, K, y0)
    system = LinearSystem([[-K, 0, 0], [K, -1, 0], [0, 1, 0]])
    return Problem("stiff chain", system, (0, 2), y0, exact)


# Standard problems that are not stiff.


def linear_exchange() -> Problem:
    """Exchange between two species (Burchard, Deleersnijder and Meister 2003)."""
    return _linear("linear exchange", [[-5, 1], [5, -1]], (0.9, 0.1), 2)


def algal_bloom() -> Problem:
    """Nutrient, phytoplankton, detritus (Burchard, Deleersnijder and Meister 2003)."""
    N, P, D = species = sp.symbols("N P D")
    reactions = [(P - N, N * P / (N + 1)), (D - P, 0.3 * P)]
    return _network("algal bloom", species, reactions, (9.98, 0.01, 0.01), 30)


def npzd() -> Problem:
    """A plankton model with zooplankton (Burchard, Deleersnijder and Meister 2005)."""
    N, P, Z, D = species = sp.symbols("N P Z D")
    reactions = [
        (P - N, N * P / (0.01 + N)),
        (Z - P, 0.5 * (1 - sp.exp(-1.21 * P**2)) * Z),
        (N - P, 0.01 * P),
        (N - Z, 0.01 * Z),
        (N - D, 0.003 * D),
        (D - P, 0.05 * P),
        (D - Z, 0.02 * Z),
    ]
    return _network("NPZD", species, reactions, (8, 2, 1, 4), 10)


def sir() -> Problem:
    """An epidemic (Mickens and Washington 2013)."""
    S, I, R = species = sp.symbols("S I R")
    reactions = [(I - S, 2 * S * I), (R - I, I)]
    return _network("SIR", species, reactions, (0.99, 0.005, 0.005), 20)


def brusselator() -> Problem:
    """The Brusselator with all six species (Bonaventura and Della Rocca 2017)."""
    y1, y2, y3, y4, y5, y6 = species = sp.symbols("y1:7")
    reactions = [
        (y5 - y1, y1),
        (y3 + y6 - y2 - y5, y2 * y5),
        (y5 - y6, y5**2 * y6),
        (y4 - y5, y5),
    ]
    return _network("Brusselator", species, reactions, (10, 10, 0, 0, 0.1, 0.1), 10)


def cnpd() -> Problem:
    """Growth on carbon and nitrogen, with two invariants.

    It is modelled on Martiradonna, Colonna and Diele (2020); the constants have not
    been checked against that text.
    """
    C, N, P, D = species = sp.symbols("C N P D")
    reactions = [(P - C - N, C / (1 + C) * N / (1 + N) * P), (D - P, 0.3 * P)]
    return _network("C-N-P-D", species, reactions, (29.98, 9.98, 0.01, 0.01), 30)


def standard() -> list[Problem]:
    """The six standard problems that are not stiff."""
    return [linear_exchange(), algal_bloom(), npzd(), sir(), brusselator(), cnpd()]


# Classic stiff networks.


def robertson() -> Problem:
    """Robertson's very stiff reaction (Hairer and Wanner 1996, Section IV.1)."""
    y1, y2, y3 = species = sp.symbols("y1:4")
    reactions = [(y2 - y1, 0.04 * y1), (y1 - y2, 1e4 * y2 * y3), (y3 - y2, 3e7 * y2**2)]
    return _network("Robertson", species, reactions, (1, 0, 0), 1e11, atol=1e-14)


def hires() -> Problem:
    """A plant's response to strong light (Schäfer 1975).

    The constants are those of the Test Set for IVP Solvers (Mazzia and Magherini).
    """
    y1, y2, y3, y4, y5, y6, y7, y8 = species = sp.symbols("y1:9")
    reactions = [
        (y1, 0.0007),
        (y2 - y1, 1.71 * y1),
        (y1 - y2, 0.43 * y2),
        (y4 - y2, 8.32 * y2),
        (y1 - y3, 8.32 * y3),
        (y4 - y3, 1.71 * y3),
        (y3 - y4, 0.43 * y4),
        (y6 - y4, 0.69 * y4),
        (y3 - y5, 0.035 * y5),
        (y6 - y5, 1.71 * y5),
        (y5 - y6, 0.43 * y6),
        (y7 - y6 - y8, 280 * y6 * y8),
        (y5 + y8 - y7, 0.43 * y7),
        (y6 + y8 - y7, 0.69 * y7),
        (y8 - y7, 0.69 * y7),
    ]
    y0 = (1, 0, 0, 0, 0, 0, 0, 0.0057)
    return _network("HIRES", species, reactions, y0, 321.8122, atol=1e-8)


def pollu() -> Problem:
    """The chemistry of an air pollution model (Verwer 1994), in ppm and minutes.

    The constants are those of the Test Set for IVP Solvers (Mazzia and Magherini).
    """
    species = sp.symbols(
        "NO2 NO O3P O3 HO2 OH HCHO CO ALD MEO2 "
        "C2O3 CO2 PAN CH3O HNO3 O1D SO2 SO4 NO3 N2O5"
    )
    NO2, NO, O3P, O3, HO2, OH, HCHO, CO, ALD, MEO2 = species[:10]
    C2O3, CO2, PAN, CH3O, HNO3, O1D, SO2, SO4, NO3, N2O5 = species[10:]
    reactions = [
        (NO + O3P - NO2, 0.35 * NO2),
        (NO2 - NO - O3, 26.6 * NO * O3),
        (NO2 + OH - NO - HO2, 1.23e4 * NO * HO2),
        (2 * HO2 + CO - HCHO, 8.6e-4 * HCHO),
        (CO - HCHO, 8.2e-4 * HCHO),
        (HO2 + CO - OH - HCHO, 1.5e4 * OH * HCHO),
        (HO2 + CO + MEO2 - ALD, 1.3e-4 * ALD),
        (C2O3 - OH - ALD, 2.4e4 * OH * ALD),
        (NO2 + MEO2 + CO2 - NO - C2O3, 1.65e4 * NO * C2O3),
        (PAN - NO2 - C2O3, 9e3 * NO2 * C2O3),
        (NO2 + C2O3 - PAN, 0.022 * PAN),
        (NO2 + CH3O - NO - MEO2, 1.2e4 * NO * MEO2),
        (HO2 + HCHO - CH3O, 1.88 * CH3O),
        (HNO3 - NO2 - OH, 1.63e4 * NO2 * OH),
        (O3 - O3P, 4.8e6 * O3P),
        (O1D - O3, 3.5e-4 * O3),
        (O3P - O3, 0.0175 * O3),
        (2 * OH - O1D, 1e8 * O1D),
        (O3P - O1D, 4.44e11 * O1D),
        (HO2 + SO4 - OH - SO2, 1240 * OH * SO2),
        (NO - NO3, 2.1 * NO3),
        (NO2 + O3P - NO3, 5.78 * NO3),
        (NO3 - NO2 - O3, 0.0474 * NO2 * O3),
        (N2O5 - NO2 - NO3, 1780 * NO2 * NO3),
        (NO2 + NO3 - N2O5, 3.12 * N2O5),
    ]
    present = {NO: 0.2, O3: 0.04, HCHO: 0.1, CO: 0.3, ALD: 0.01, SO2: 0.007}
    y0 = [present.get(name, 0) for name in species]
    return _network("POLLU", species, reactions, y0, 60, atol=1e-10)


def stratosphere() -> Problem:
    r"""Ozone and nitrogen oxides through three days and nights (Sandu 2001).

    The constants and the start are those of PositiveIntegrators.jl. Amounts are in
    molecules per cm³ and time is in seconds. Oxygen and nitrogen atoms are conserved.
    The sunlight γ is 0 at night, and at the hour T from 4.5 to 19.5 it is

    .. math:: \gamma = \frac12 + \frac12\cos\frac{\pi(2T-24)^2}{225}
    """
    O1D, O, O3, O2, NO, NO2 = species = sp.symbols("O1D O O3 O2 NO NO2")
    t = sp.Symbol("t")
    hour = sp.Mod(t / 3600, 24)
    height = (1 + sp.cos(sp.pi * ((2 * hour - 24) / 15) ** 2)) / 2
    sun = sp.Piecewise((height, (hour >= 4.5) & (hour <= 19.5)), (0, True))
    reactions = [
        (2 * O - O2, 2.643e-10 * sun**3 * O2),
        (O3 - O - O2, 8.018e-17 * O * O2),
        (O + O2 - O3, 6.12e-4 * sun * O3),
        (2 * O2 - O - O3, 1.567e-15 * O * O3),
        (O1D + O2 - O3, 1.07e-3 * sun**2 * O3),
        (O - O1D, 5.77332e6 * O1D),
        (2 * O2 - O1D - O3, 1.2e-10 * O1D * O3),
        (NO2 + O2 - NO - O3, 6.062e-15 * NO * O3),
        (NO + O2 - NO2 - O, 1.069e-11 * NO2 * O),
        (NO + O - NO2, 1.289e-2 * sun * NO2),
        (NO2 - NO - O, 1e-8 * NO * O),
    ]
    system = ReactionSystem.from_reactions(reactions, species, time=t)
    y0 = np.array([99.06, 6.624e8, 5.326e11, 1.697e16, 4e6, 1.093e9])
    return Problem("stratosphere", system, (12 * 3600, 84 * 3600), y0, atol=1.0)
