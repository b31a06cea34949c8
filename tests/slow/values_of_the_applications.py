"""Values for the "Try it" of the chapters that run the schemes on models."""

from sweep import drawn, refused

# A scheme that has only its equations, as a reader would write one.
IMPLICIT = """
class Implicit(gl.Scheme):
    order, positive = 1, True
    def equations(self, model, x, dt):
        y = model.unknown()
        return [(y, x + dt * model.f(y))]
"""
ROBERTSON = """
species = A, B, C = sp.symbols("A B C")
reactions = [(B - A, 0.04 * A), (A - B, 1e4 * B * C), (C - B, 3e7 * B**2)]
values, y0, t_span = {}, [1, 0, 0], (0, 40)
"""
EPIDEMIC = """
species = S, I, R = sp.symbols("S I R")
reactions = [(I - S, 0.3 * S * I), (R - I, 0.1 * I)]
values, y0, t_span = {}, [0.99, 0.01, 0], (0, 10)
"""
# A dose of 100 that SciPy's solvers pass over, and that then stays.
DOSE = """
reactions = [(H, sp.Piecewise((100, (t >= 500) & (t < 501)), (0, True)))]
values, y0, t_span = {}, [0, 0], (0, 1005)
"""


def own_problem(system, t_span, y0):
    return f"problem = gl.problems.Problem('mine', {system}, {t_span}, {y0})"


CASES = {
    "five_by_five": [
        drawn("step = 0.35", "outside"),
        drawn("step = 0.2971", "outside", never="= 1\n"),
        drawn("step = 0.0001", "Δt = 0.0001", "inside"),
        drawn("step = gl.critical_step(method, system)", "borderline"),
        drawn("method = 'geco1'; step = 100", "GeCo1", "inside"),
        drawn("method = gl.GeCo2(); step = 0.35", "GeCo2", "inside"),
        drawn("method = 'GeCo2'; step = 0.36", "outside"),
        drawn("method = 'Euler'; step = 0.32", "outside"),
        drawn("method = 'Heun'; step = 1000", "outside"),
        drawn("method = 'MPRK22'; step = 5", "inside"),
        drawn("method = gl.GBBKS2(0.5); step = 1", "outside"),
        drawn(f"{IMPLICIT}method = Implicit(); step = 2", "Implicit", "inside"),
        refused("method = gl.GeCo2", "instance"),
        refused("method = gl.GBBKS1(sigma=lambda y: 3 * y)", "method"),
    ],
    "stiff_chain": [
        drawn("step = 0.001", never="leap"),
        drawn("method = 'geco2'; step = 0.1", "GeCo2", "y1 underflows"),
        drawn("method = gl.MPRK22(); step = 0.1", "MPRK22", never="leap"),
        drawn("my_K = 1; method = 'MPRK22'; step = 0.3", "K = 1,"),
        drawn("my_K = 100; method = 'BBKS1'; step = 100", "Δt = 100", "underflows"),
        drawn("my_K = 1e9; method = 'MPE'; step = 1e-3"),
        drawn("method = 'Euler'; step = 0.0065"),
        drawn(f"{IMPLICIT}method = Implicit()", "Implicit"),
        refused("method = 'Euler'; step = 0.0067", "blows up", "shorter step"),
        refused("method = 'Heun'; step = 1e4", "blown up"),
    ],
    "slow_clock": [
        drawn("my_step = 0.1"),
        drawn("my_steps = 5"),
        drawn("my_K, my_step, my_steps = 1, 2, 1", "K = 1 and"),
        drawn("my_K, my_step, my_steps = 1e9, 1e6, 1e5"),
        drawn("my_K, my_step = 1e-3, 1e-9"),
        refused("my_steps = 2.5", "whole number"),
        refused("my_steps = 10**7", "100000"),
    ],
    "own_model": [
        drawn("values = {crowding: 0.1}", "Δt / critical step"),
        drawn("values = {crowding: 0}", "critical step 0 ", "% of the span"),
        drawn("method = gl.GeCo2()", "GeCo2, with adaptive steps"),
        drawn("method = 'geco1'", "GeCo1, with 1000 equal steps"),
        drawn("method = 'Euler'; t_span = (0, 100)"),
        drawn(f"{IMPLICIT}method = Implicit()", "Implicit has no critical step"),
        drawn("reactions[0] = (H, (1 + sp.sin(t) / 2) * H)", "depend on time"),
        drawn("y0 = [0, 0]"),
        drawn("y0 = [2, 0]", "H = 5, F = 0", "does not attract"),
        drawn("reactions = [(F - H, sp.sqrt(H))]; values = {}"),
        drawn("reactions = [(H, 1)]; values = {}", "No critical step was found"),
        drawn(
            "species = A, B = sp.symbols('lambda H+'); values = {}; y0 = [2, 1]\n"
            "reactions = [(B - 3 * A, A**3), (3 * A - B, B)]; t_span = (0, 3)"
        ),
        # Every run misses the dose, and the reference does not.
        drawn(DOSE, "1.0e+02"),
        drawn(EPIDEMIC, "only a guide", "too long for this span", never="48.6"),
        drawn(f"{ROBERTSON}method = 'MPRK22'", "MPRK22 has no critical step"),
        drawn(f"{ROBERTSON}t_span = (0, 0.5)", "too short for this span"),
        refused(ROBERTSON, "too stiff", 'method = "MPRK22"'),
        refused("values = {crowding: 0}; t_span = (0, 1e6)", "shorten t_span"),
        refused("reactions = [(H, H**2)]; values = {}", "t_span"),
        refused("reactions = [(-H, 1)]; values = {}", "drains H"),
        refused("values = {}", "no value"),
        refused("values = {crowding: [0.1, 0.2]}"),
        refused("y0 = {H: 2}", "y0"),
        refused("y0 = [[1, 2], [3, 4]]", "several cells"),
        refused("t_span = (3, 1)", "forward"),
        refused("t_span = (1e14, 1e14 + 30)", "round-off"),
        drawn("t_span = (0, 1e-12)", "too long for this span"),
        drawn("t_span = (-1e6, 30 - 1e6)", "2.4e-03"),
    ],
    "running": [
        drawn("method = gl.MPRK22()", "8 %", "5 %"),
        drawn("method = 'bbks2'", "40 %", "below 1e-6"),
        drawn("steps_a_day = 48", "20 %"),
        drawn("half_saturation = 1", "3 %", "0.88"),
        drawn("steps_a_day = 0.5", "Δt = 48 h"),
        drawn("light = 2"),
        drawn("light = 0", "below 0.01 %"),
        refused("light = 100; half_saturation = 1e-4", "less light"),
        drawn("method = 'Heun'", "negative"),
        drawn(f"{IMPLICIT}method = Implicit(); steps_a_day = 3", "Implicit"),
        refused(f"{IMPLICIT}method = Implicit(); steps_a_day = 48", "to 24"),
        refused("steps_a_day = 1000", "to 48"),
        refused("light = [1, 2]", "50 numbers"),
    ],
    "stiff_chemistry": [
        drawn("my_steps_a_day = 24", "negative amounts: none"),
        drawn("my_scheme = 'heun'", "N down to -"),
        drawn("my_scheme = gl.MPE(); my_steps_a_day = 1", "MPE, Δt = 24 h"),
        drawn("my_scheme = 'GeCo2'; my_steps_a_day = 12", "34 %"),
        drawn("my_steps_a_day = 0.5", "Δt = 48 h"),
        drawn("my_steps_a_day = 0.06", "Δt = 480 h"),
        drawn("my_scheme = 'Euler'; my_steps_a_day = 0.1"),
        drawn(f"{IMPLICIT}my_scheme = Implicit(); my_steps_a_day = 6", "Implicit"),
        refused("my_steps_a_day = 10**4", "to 48"),
    ],
    "which_scheme": [
        drawn("problem = gl.problems.algal_bloom()", "RK45 is left out at 0.01"),
        drawn("tolerances = [1e-2, 1e-3, 1e-4, 1e-5]", never="left out"),
        drawn("tolerances = [0.5, 1e-8]", "MPRK22 is left out from 1e-08 down"),
        drawn("problem = gl.problems.npzd()", never="settles early"),
        drawn("problem = gl.problems.brusselator(); tolerances = [1e-2]"),
        drawn(
            "problem = gl.problems.robertson()",
            "GeCo2 is left out",
            "BBKS2 is left out",
            "stiffness",
            "RK45 is left out",
            "settles early",
            never="too small to measure",
        ),
        drawn("problem = gl.problems.hires(); tolerances = [1e-2]"),
        drawn("problem = gl.problems.pollu(); tolerances = [1e-2]"),
        drawn("problem = gl.problems.stratosphere(); tolerances = [1e-2]"),
        drawn(own_problem("gl.LinearSystem([[-1]])", (0, 1), [1])),
        refused(own_problem("gl.LinearSystem([[-1]])", (0, 1), [0]), "empty"),
        refused(own_problem("gl.LinearSystem([[0]])", (0, 1), [1]), "No run"),
        refused(own_problem("lambda t, y: -y", (0, 1), [1])),
        refused("problem = gl.problems.sir", "gl.problems.sir()"),
    ],
}
