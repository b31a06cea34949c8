"""What a scheme inherits from its bases, and when it may choose its own steps."""

import numpy as np
import own_schemes as own
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import geco_lib as gl

SWAP = gl.LinearSystem([[-1, 1], [1, -1]])


def subclass(*bases, **body):
    return type("Mine", bases, body)


def eulers_step(self, system, t, y, dt):
    return y + dt * system(t, y)


class EulerTwice:
    """A mixin, with a step beside its equations."""

    step = eulers_step

    def equations(self, model, x, dt):
        return gl.Euler().equations(model, x, dt)


class Passing:
    def step(self, system, t, y, dt):
        return super().step(system, t, y, dt)


@pytest.mark.parametrize(
    ("bases", "like"),
    [
        ((own.ImplicitEuler, gl.BBKS1), own.ImplicitEuler()),
        ((gl.BBKS1, own.ImplicitEuler), gl.BBKS1()),
        ((Passing, own.ImplicitEuler, gl.GeCo1), own.ImplicitEuler()),
        ((subclass(gl.Scheme), own.ImplicitEuler, gl.BBKS1), own.ImplicitEuler()),
        ((own.ImplicitEuler, own.TwoHalves), own.ImplicitEuler()),
        ((gl.GeCo1, subclass(EulerTwice, gl.Scheme)), gl.GeCo1()),
        ((EulerTwice, gl.GeCo2), gl.Euler()),
        ((gl.BBKS1, gl.Euler), gl.Euler()),
        ((gl.MPE, gl.MPRK22), gl.MPE()),
    ],
)
def test_a_class_that_joins_schemes_is_one_scheme_with_no_theorem(bases, like):
    method = subclass(subclass(*bases))()
    run = gl.solve(SWAP, (0, 0.1), [3, 1], method, dt=0.1)
    assert_allclose(run.y_last, like.step(SWAP, 0, [3, 1], 0.1), rtol=1e-13)
    row = gl.stability_report(SWAP, methods=method)["Mine"]
    assert row.critical_step == pytest.approx(gl.critical_step(like, SWAP))
    assert (row.proved, row.basis) == (False, "linearisation alone")


@pytest.mark.parametrize(
    "bases",
    [
        (Passing, gl.BBKS2),
        (subclass(gl.Scheme), gl.BBKS2),
        (subclass(gl.BBKS2), subclass(gl.BBKS2)),
    ],
)
def test_bases_that_add_no_other_scheme_leave_it_whole(bases):
    method = subclass(*bases)()
    assert gl.stability_report(SWAP, methods=method)["Mine"].proved
    assert_array_equal(
        *(gl.solve(SWAP, (0, 1), [3, 1], m).y for m in (method, "BBKS2"))
    )


@pytest.mark.parametrize(
    "kind",
    [
        subclass(gl.Scheme, step=eulers_step, adaptive=True),
        subclass(EulerTwice, gl.BBKS2, adaptive=True),
        subclass(own.Midpoint, adaptive=True),
        subclass(Passing, gl.GeCo1, adaptive=True),
        subclass(gl.BBKS1, adaptive=True),
        subclass(gl.MPE, adaptive=True),
        subclass(
            gl.Scheme, step=eulers_step, __init__=lambda s: setattr(s, "adaptive", 1)
        ),
    ],
)
def test_saying_adaptive_gives_no_error_estimate(kind):
    with pytest.raises(ValueError, match="Mine has no error estimate"):
        gl.solve(SWAP, (0, 1), [3, 1], kind())
    with pytest.raises(ValueError, match="Mine has no error estimate"):
        solve_ivp(SWAP, (0, 1), [3, 1], subclass(gl.ivp.GeCo2, _scheme=kind()))


def test_a_step_that_equals_its_parents_first_stage_is_still_controlled():
    run = gl.solve(
        SWAP, (0, 1), [3, 1], subclass(gl.Heun, step=eulers_step)(), rtol=1e-4
    )
    local = run.y[0, 1:] - 2 - (run.y[0, :-1] - 2) * np.exp(-2 * np.diff(run.t))
    assert np.abs(local / run.y[0, 1:]).max() < 1e-4
