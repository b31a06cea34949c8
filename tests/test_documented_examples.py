"""The reference lists every public name, and its examples run."""

import doctest
import pkgutil
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import geco_lib as gl

MODULES = [found.name for found in pkgutil.walk_packages(gl.__path__, "geco_lib.")]
EXAMPLES = [
    example
    for name in MODULES
    for example in doctest.DocTestFinder().find(import_module(name))
    if example.examples
]
MAIN_NAMES = (
    "LinearSystem ReactionSystem Scheme GeCo1 GeCo2 BBKS1 BBKS2 GBBKS1 GBBKS2 MPE "
    "MPRK22 solve orbit steady_state critical_step stability_report jacobian "
    "numerical_jacobian stability_function"
)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example):
    plt.switch_backend("agg")
    example.globs = {"gl": gl, "np": np, "sp": sp}  # and none of the module's own
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert runner.run(example).failed == 0
    plt.close("all")


@pytest.mark.parametrize("name", MAIN_NAMES.split())
def test_a_main_name_has_an_example(name):
    assert ">>> " in getattr(gl, name).__doc__


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parents[1] / "book" / "api.md").read_text(encoding="utf-8")
    assert [name for name in gl.__all__ if f"geco_lib.{name}" not in page] == []
