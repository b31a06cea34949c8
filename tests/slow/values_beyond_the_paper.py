"""Values for the "Try it" of the chapters that go beyond the paper."""

from sweep import drawn, refused

TRAPEZOID = """
class Trapezoid(gl.Scheme):
    order = 2
    def equations(self, model, x, dt):
        y = model.unknown()
        return [(y, x + dt / 2 * (model.f(x) + model.f(y)))]
"""
WITHOUT_A_REGION = """
class Patankar(gl.Scheme):
    order = 1
    def equations(self, model, x, dt):
        y, L = model.unknown(), sp.diag(*model.loss_rates(x))
        return [(y, x + dt * (model.f(x) + L * x - L * y))]
"""
WITH_A_CORNER = """
class Halved(gl.Scheme):
    order = 1
    def equations(self, model, x, dt):
        rows = [a + sp.Max(d, d / 2) for a, d in zip(x, dt * model.f(x))]
        return [(model.unknown(), rows)]
"""

CASES = {
    "any_dimension": [
        drawn("", "past the critical step", "0.2474"),
        drawn("my_step = 0.2", "below the critical step"),
        drawn("my_step = 0.2474", "borderline"),
        drawn("my_order = 2.01; my_amount = 40", "no critical step", "none"),
        drawn("my_order = 2.01; my_amount = 60", "past the critical step"),
        drawn("my_order = 3; my_amount = 1; my_step = np.log(5) / 4", "borderline"),
        drawn("my_order = 0.1; my_amount = 0.01; my_step = 1e6", "no critical step"),
        drawn("my_order = 1; my_amount = 1000", "no critical step"),
        drawn("my_order = 10; my_amount = 0.01", "no critical step"),
        # By the chapter's formula, ln(100 / 80) / 1e28.
        drawn("my_order = 10; my_amount = 1000", "past the critical", "2.231"),
        refused("my_amount = 0", "my_amount", "range"),
        refused("my_order = 0", "my_order", "range"),
    ],
    "past_critical": [
        drawn("", "two-cycle", "false steady state"),
        drawn("my_step = 1", "BBKS1: borderline", "still moving", never="unstable"),
        drawn("my_step = critical('GeCo2')", "GeCo2: borderline", "BBKS2: unstable"),
        drawn("my_step = 0.9", "BBKS2: stable", never=("false", "cycle", "moving")),
        drawn("my_step = 0.001", "still moving", never=("false", "cycle")),
        drawn("my_step = 20", "0.04762", "0.9524"),
        drawn("my_step = 1e4; my_start = 1", "GeCo2: unstable"),
        drawn("my_start = 0", "false steady state"),
        drawn("my_start = 0.5", "starts at the steady state", never="cycle"),
        refused("my_start = 1.2", "my_start", "from 0 to 1"),
    ],
    "every_start": [
        drawn("", "BBKS2 with dt = 0.24"),
        drawn("my_step = 0.22", never="BBKS2 with dt"),
        drawn("my_start = [0.01, 1, 4]"),
        drawn("method = 'mbbks2'; my_step = 0.22; my_start = [0, 1, 3.9]", "MBBKS2"),
        drawn("method = gl.BBKS2(2); my_start = (1e6, 0, 0)"),
        drawn("method = 'GeCo2'", never="BBKS2"),
        drawn("method = 'MPRK22'; my_step = 1000", "no common factor"),
        drawn("method = 'Euler'; my_step = 1", "Euler grows"),
        drawn("method = 'Heun'; my_step = 1000", "Heun grows", "overflows"),
        drawn(TRAPEZOID + "method = Trapezoid()", "Trapezoid"),
        refused("method = gl.BBKS2", "method", "instance"),
        refused("my_start = [0, 0, 0]", "my_start", "empty"),
        refused("my_start = [1, 5, 10]", "my_start is a steady state"),
        refused("my_start = [1, -1, 4]", "my_start[1]"),
        refused("my_start = [1, 4]", "my_start", "3 numbers"),
    ],
    "own_scheme": [
        drawn("", "outside", "4.95194"),
        drawn("my_step = 2", "inside"),
        drawn("my_step = 4.95194", "borderline"),
        drawn("mine = SSPMPRK(0.2, 2.5); my_step = 1000", "inside", "inf"),
        drawn("mine = 'geco2'", "GeCo2 on the swap", "1.96118", never="SSPMPRK"),
        drawn("mine = 'Euler'; my_step = 0.5", "largest |R| = 0, inside"),
        drawn("mine = Ralston(); my_step = 1e4", "The run grows", "ends after"),
        drawn("mine = ImplicitEuler()", "inside"),
        drawn("mine = MPRK(0.5)", "inside", never="regained"),
        drawn("mine = Rational(1); my_step = 1.7", "1.61803", "outside"),
        drawn("mine = MPRK(-1)", "0.434259", "inside", "regained"),
        refused("mine = Rational(-1); my_step = 0.5", "mine takes no step"),
        drawn(TRAPEZOID + "mine = Trapezoid()", "0.9048, inside", never="SSPMPRK"),
        drawn(WITHOUT_A_REGION + "mine = Patankar()", "has no stability function"),
        refused(WITH_A_CORNER + "mine = Halved()", "mine", "disagree"),
        refused("mine = SSPMPRK(0.5, 2)", "mine divides by zero"),
        refused("mine = MPRK(0)", "mine divides by zero"),
        refused("mine = SSPMPRK(alpha, 2)", "mine.alpha"),
        refused("mine = SSPMPRK(0.2, 'two')", "mine.beta"),
        refused("mine = Ralston", "mine", "instance"),
    ],
}
