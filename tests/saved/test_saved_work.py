"""What a release pickled opens, and a new pickle names nothing private."""

import copy
import io
import pickle
import pickletools
import sys
import threading
from functools import cache
from inspect import signature
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_array_equal, assert_equal
from saved_samples import CELLS, EXCHANGE, SAMPLES, A, B, Pond, k

import geco_lib as gl

HERE = Path(__file__).parent
RELEASES = {
    path.stem: pickle.loads(path.read_bytes()) for path in HERE.glob("*.pickle")
}
OLD = [(release, name) for release in sorted(RELEASES) for name in RELEASES[release]]
# Some samples take steps that are too long, which is of no concern here.
pytestmark = pytest.mark.filterwarnings("ignore::geco_lib.StepSizeWarning")


@cache
def sample(name):
    return SAMPLES[name]()


def behaviour(value):
    """Return what a user can get from an object, in a form that can be compared."""
    if isinstance(value, gl.problems.Problem):
        return value.name, value.y0, value.t_span, value.atol, behaviour(value.system)
    if isinstance(value, gl.Scheme):
        return vars(value), value.step(gl.LinearSystem(EXCHANGE), 0, [1, 2, 3], 0.5)
    if not isinstance(value, gl.System):
        return repr(value), getattr(value, "__dict__", None)
    own = [getattr(value, name, None) for name in ("owner", "_depth", "volume")]
    traits = own, value.names, value.epsilon, value.is_autonomous, value.is_linear
    if isinstance(value.invariants, sp.MatrixBase):
        return traits, value.A, value.invariants
    y = CELLS if value.cell_count else CELLS[:, 0]
    return traits, value.invariants, gl.GeCo2().step(value, 0.2, y, 0.5)


@cache
def expected(name):
    return behaviour(sample(name))


def words_in(data):
    return [word for _, word, _ in pickletools.genops(data) if isinstance(word, str)]


def assert_public(value):
    words = words_in(pickle.dumps(value))
    ours = {word for word in words if word.startswith("geco_lib")}
    assert ours <= {"geco_lib.saved", "geco_lib.problems"}
    used = (sample(name) for name in ("linear, used", "network, used", "report"))
    private = {name for value in used for name in vars(value) if name[0] == "_"}
    assert private.isdisjoint(words)


def test_there_is_a_file_from_each_release():
    assert sorted(RELEASES) == ["501448b", "85216c6", "8c26773"]


@pytest.mark.parametrize(("release", "name"), OLD)
def test_an_old_pickle_works_as_a_new_object_does(release, name):
    loaded = pickle.loads(RELEASES[release][name])
    assert type(loaded) is type(sample(name))
    if name in ("solution in cells", "failed solution"):  # by its release's own steps
        assert vars(loaded).keys() == vars(sample(name)).keys()
        assert loaded.success == sample(name).success
        np.testing.assert_allclose(loaded.y.sum(axis=0).flat[0], 1.75)
        assert_array_equal(loaded.y[..., -1], loaded.y_last)
    elif name == "solution":
        np.testing.assert_allclose(loaded.y, sample(name).y, rtol=1e-13)
        assert repr(loaded) == repr(sample(name))
    elif name == "report":  # in its release's own words
        assert vars(loaded).keys() == vars(sample(name)).keys()
        assert bool(loaded.safe_steps) == (release != "8c26773")
        assert loaded["BBKS2"].critical_step == pytest.approx(0.2971, abs=1e-4)
        assert loaded.notes[0] in repr(loaded)
    else:
        assert_equal(behaviour(loaded), expected(name))
    if isinstance(loaded, gl.System):  # Nothing is left over from its release.
        assert vars(loaded).keys() <= vars(sample(name)).keys()
    assert_public(loaded)


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_an_old_network_can_be_changed_and_analysed(release):
    system = pickle.loads(RELEASES[release]["network, used"]).with_parameters({k: 2})
    new = sample("network, other parameters")
    y_star = gl.steady_state(system, [1, 1, 1])
    assert_array_equal(y_star, gl.steady_state(new, [1, 1, 1]))
    steps = [gl.critical_step("BBKS2", s, y_star) for s in (system, new)]
    assert steps[0] == steps[1]


class WithoutPrivateCode(pickle.Unpickler):
    """Loads as if every private module of today were gone."""

    def find_class(self, module, name):
        if module.startswith("geco_lib.") and "._" in module:
            return sys.modules[module].__getattr__(name)
        return super().find_class(module, name)


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_old_pickles_lean_on_no_private_name_of_today(release):
    for name, data in RELEASES[release].items():
        assert type(WithoutPrivateCode(io.BytesIO(data)).load()) is type(sample(name))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_new_pickle_is_public_and_copies_work(name):
    value = sample(name)
    assert_public(value)
    for other in (
        pickle.loads(pickle.dumps(value)),
        copy.copy(value),
        copy.deepcopy(value),
    ):
        assert type(other) is type(value)
        assert_equal(behaviour(other), expected(name))


@pytest.mark.parametrize("name", [*gl.schemes.__all__[1:], "solution"])
def test_the_state_of_a_dataclass_is_its_constructors_arguments(name):
    value = sample(name)
    behaviour(value)  # This would fill any cache.
    assert vars(value).keys() == signature(type(value)).parameters.keys()


@pytest.mark.parametrize("name", ["two_by_two", "stiff_chain"])
def test_a_problem_keeps_its_exact_solution(name):
    problem = getattr(gl.problems, name)()
    assert_public(problem)
    assert_array_equal(pickle.loads(pickle.dumps(problem)).exact(1), problem.exact(1))


def test_labels_and_a_forcing_in_sympy_are_kept():
    rates = {k: [1, 2], B: sp.Lambda(A, 2 * A)}
    system = gl.ReactionSystem([[-1]], [k * B * A], [A], parameters=rates)
    system.cell_labels = ["north", "south"]
    loaded = pickle.loads(pickle.dumps(system))
    assert loaded.cell_labels == ["north", "south"]
    assert_array_equal(loaded(3, [[1, 1]]), [[-6, -12]])


class Lit(gl.ReactionSystem):
    """Its forcing refers back to it, and it has a slot."""

    __slots__ = ("power",)

    def __init__(self, power):
        self.power = power
        super().__init__([[-1]], [k * A], [A], parameters={k: self.light})

    def light(self, t):
        return self.power * t


class Locked(Pond):
    def __init__(self):
        super().__init__(2)
        self.lock = threading.Lock()

    def __getstate__(self):
        return {name: x for name, x in vars(self).items() if name != "lock"}


class Relocked(Locked):
    def __setstate__(self, state):
        vars(self).update(state, lock=threading.Lock())


class Restored(Pond):
    def __setstate__(self, state):
        vars(self).update(state)


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("again", [round_trip, copy.deepcopy])
def test_a_subclass_may_refer_to_itself(again):
    system = Lit(2)
    other = again(system)
    assert other.power == copy.copy(system).power == 2
    other.power = 5
    assert (system(1, [1]), other(1, [1])) == (-2, -5)


@pytest.mark.parametrize("again", [round_trip, copy.deepcopy, copy.copy])
@pytest.mark.parametrize("make", [Locked, Relocked, lambda: Restored(2)])
def test_a_subclass_may_have_its_own_way_to_be_pickled(make, again):
    assert_equal(behaviour(again(make())), behaviour(Pond(2)))


def test_a_deep_copy_shares_no_array():
    solution = sample("solution")
    assert not np.shares_memory(copy.deepcopy(solution).y, solution.y)
