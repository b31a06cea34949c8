"""Which adaptive steps are accepted, and which step is tried next.

The scheme here is a script: each attempt has the error norm that the test gives it.
"""

from itertools import chain, repeat
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geco_lib as gl
from geco_lib.integrate import AdaptiveSteps, Control, Run
from geco_lib.schemes import Step
from geco_lib.systems import StepFailure

# At this amount, the two tolerances allow an error of exactly 1.
AMOUNT = 1024.0
RTOL = 2.0**-11
ATOL = 0.5
FAILURE = StepFailure("The rate is not defined.")


class Scripted:
    """A run whose attempts follow `script`, and have no error after its end.

    An entry is an error norm, a whole `Step`, or an exception to raise.
    """

    def __init__(self, script, y0=(AMOUNT,), span=(0, 1e9), *, forced=False, **options):
        system = (
            (lambda t, y: 0 * y) if forced else gl.LinearSystem(0 * np.eye(len(y0)))
        )
        self.run = Run("Heun", system, y0, span, options.pop("breakpoints", None))
        self.run.scheme = SimpleNamespace(
            advance=self._advance,
            last_node=options.pop("last_node", 1),
            name="Script",
            estimates_error=True,
            stiff=True,
            evaluations=2,
            limiting_rates=lambda system, t, y, slope: 1 + 0 * y,
        )
        control = Control(RTOL, ATOL, 1.0, np.inf, 10_000)._replace(**options)
        self.steps = AdaptiveSteps(self.run, control)
        self._script = chain(script, repeat(0))
        self.times = []
        self.sizes = []

    def _advance(self, system, t, y, dt):
        self.times.append(t)
        self.sizes.append(dt)
        entry = next(self._script)
        if isinstance(entry, Exception):
            raise entry
        if isinstance(entry, Step):
            return entry
        return Step(y.copy(), 1.0, 0 * y, y - entry, 3)

    def take(self, count):
        with np.errstate(all="ignore"):
            for _ in range(count):
                self.steps.advance()
        return self


def step_to(y, factor=1.0, slope=0.0, error=0.0):
    y = np.array(y, float)
    return Step(y, factor, slope + 0 * y, y - error)


@pytest.mark.parametrize(
    ("norm", "attempts"), [(0, 1), (1, 1), (1.001, 2), (9, 2), (np.nan, 2)]
)
def test_a_step_is_accepted_up_to_an_error_norm_of_one(norm, attempts):
    scripted = Scripted([norm]).take(1)
    assert scripted.times == [0] * attempts
    assert scripted.run.t == scripted.sizes[-1]


@pytest.mark.parametrize(
    ("script", "sizes"),
    [
        ([0.25, 1], [1, 1.8, 1.62]),
        ([0, 0], [1, 5, 25]),
        ([9, 0, 0], [1, 0.3, 0.3, 1.5]),  # no growth just after a rejection
        ([1e9, np.nan], [1, 0.2, 0.04]),
        ([FAILURE, FAILURE], [1, 0.2, 0.04]),
    ],
    ids=str,
)
def test_the_next_step_follows_the_error(script, sizes):
    assert_allclose(Scripted(script).take(3).sizes[: len(sizes)], sizes, rtol=1e-14)


def test_each_cell_keeps_only_its_own_accepted_step():
    step = step_to([[1000, 1010]], np.array([0.99, 0.98]), error=np.array([0, 9]))
    run = Scripted([step], [[AMOUNT, AMOUNT]]).take(1).run
    assert_array_equal([run.t, *run.y, run.factor], [[1, 0], [1000, AMOUNT], [0.99, 1]])


def test_a_finished_cell_takes_no_more_steps():
    script = [np.array([0, 9]), step_to([[7, 7]])]
    run = Scripted(script, [[AMOUNT, AMOUNT]], (0, 1)).take(9).run
    assert_array_equal([run.t, *run.y], [[1, 1], [AMOUNT, 7]])
    assert run.failure is None


def test_rejected_steps_count_as_work():
    once, thrice = (Scripted(script).take(1).run for script in ([], [9, 9]))
    assert (thrice.nfev - once.nfev, once.nlu, thrice.nlu) == (4, 3, 9)


def test_only_a_species_that_falls_among_the_subnormals_underflows():
    least = np.finfo(float).tiny
    y0 = [AMOUNT, AMOUNT, 0, 1e-310]
    ends = [1e-310, least, 1e-310, 1e-310]
    assert Scripted([step_to(ends)], y0).take(1).run.y.tolist() == [0, *ends[1:]]


def test_a_negative_amount_is_never_clipped():
    assert Scripted([step_to([-1e-310])]).take(1).run.y == -1e-310


def test_steps_land_on_a_breakpoint_and_begin_afresh():
    scripted = Scripted([], span=(10, 110), breakpoints=[13], max_step=1.5).take(4)
    assert_allclose(scripted.times, [10, 11, 12.5, 13])
    assert_allclose(scripted.sizes, [1, 1.5, 0.5, 0.01])


def test_a_cell_that_lands_leaves_the_steps_of_the_others_alone():
    scripted = Scripted([np.array([0, 9])], [[AMOUNT] * 2], (0, 100), breakpoints=[1])
    assert_allclose(scripted.take(2).sizes, [[1, 1], [0.01, 0.3]])


def test_the_first_slope_is_read_just_inside_the_stretch():
    times = []
    gl.solve(lambda t, y: times.append(t) or 0 * y, (0, 1), [1])
    assert times[0] == pytest.approx(1e-10, rel=1e-9, abs=0)


def test_round_off_does_not_bring_a_step_to_the_breakpoint_before_it_lands():
    options = {"breakpoints": [1e9 + 1], "first_step": 1 - 1e-12}
    scripted = Scripted([], span=(1e9, 2e9), **options)
    assert scripted.take(1).run.t < 1e9 + 1
    assert scripted.take(1).run.t == 1e9 + 1


@pytest.mark.parametrize("last_node", [1, 2])
def test_a_forced_step_reads_f_inside_its_stretch(last_node):
    options = {"last_node": last_node, "first_step": 9, "max_step": 9}
    scripted = Scripted([], span=(0, 1), forced=True, **options).take(9)
    assert scripted.sizes == [0.5 / last_node] * 2 * last_node
    assert 0 < scripted.times[0] < 1e-6
    assert 1 - 1e-6 < scripted.times[-1] + 0.5 < 1


def test_only_a_forced_run_has_a_longest_step_by_default():
    assert max(Scripted([], span=(0, 200), forced=True).take(3).sizes) == 2
    assert Scripted([], span=(0, 1), first_step=9).take(3).sizes == [1]


def test_an_open_span_that_no_event_ends_is_a_failure():
    run = Scripted([], span=(0, np.inf), first_step=1e100).take(1).run
    assert "No event has ended" in run.failure


@pytest.mark.parametrize(
    ("entry", "reason"), [(FAILURE, "not defined"), (1e9, "No step is small enough")]
)
def test_a_run_stops_when_the_shortest_step_fails(entry, reason):
    scripted = Scripted(repeat(entry), first_step=6e-199).take(1)
    assert reason in scripted.run.failure
    assert min(scripted.sizes[:-1]) > 2e-200 >= scripted.sizes[-1] >= 1e-200


@pytest.mark.parametrize("entry", [FAILURE, 9])
def test_a_failure_at_twice_the_shortest_step_is_final(entry):
    assert Scripted([entry], first_step=2e-200).take(1).run.failure


def test_the_shortest_step_may_be_accepted():
    run = Scripted([], first_step=1e-250).take(1).run
    assert (run.t, run.failure) == (1e-200, None)


@pytest.mark.parametrize("entry", [FAILURE, 1e9])
@pytest.mark.parametrize(
    ("start", "first_step", "restarts"),
    [(0, 1e-99, True), (0, 1e-101, False), (-1e6, 2e-7, True), (-1e6, 1e-7, False)],
)
def test_a_failed_stretch_restarts_if_time_has_moved(
    entry, start, first_step, restarts
):
    # After one step, 22 failures shrink dt by 2e15, down to the round-off of that step.
    script = [0, *[entry] * 23]
    scripted = Scripted(script, span=(start, start + 1e4), first_step=first_step)
    assert (scripted.take(2).run.failure is None) == restarts
    assert min(scripted.sizes) > np.finfo(float).eps * first_step
    assert (scripted.sizes[-1] == 1) == restarts


def test_the_last_attempt_allowed_gives_its_own_cause():
    scripted = Scripted(repeat(FAILURE), max_steps=3).take(1)
    assert len(scripted.sizes) == 3
    assert "not defined" in scripted.run.failure


@pytest.mark.parametrize(
    ("factor", "slope", "stops"),
    [(0.0, [1, -1], True), (0.0, [-1, 0], False), (0.5, [1, -1], False)],
)
def test_a_frozen_step_stops_the_run_if_f_drains_an_empty_species(factor, slope, stops):
    step = step_to([AMOUNT, 0], factor, np.array(slope), error=9)
    run = Scripted([step], [AMOUNT, 0]).take(1).run
    assert ("takes y2 negative" in str(run.failure)) == stops
    assert (run.t == 0) == stops


def test_a_drained_cell_stops_alone():
    y0 = [[AMOUNT] * 3, [0] * 3]
    slope = np.array([[0, 0, 0], [-1, 0, -1]])
    step = step_to(y0, np.array([0.5, 0, 0]), slope, error=9)
    run = Scripted([step], y0).take(1).run
    assert run.failure.startswith("Cell 2 stopped")
    assert (run.t > 0).tolist() == [True, True, False]
