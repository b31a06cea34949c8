"""Plots and sliders."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_array_equal

import geco_lib as gl
from geco_lib.plotting import Slider

plt.switch_backend("agg")


def test_importing_the_library_does_not_import_matplotlib():
    code = "import sys, geco_lib; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_solution_plots_itself_with_its_names():
    species = [sp.Symbol("H+"), sp.Symbol("_x")]
    system = gl.ReactionSystem([[-1], [1]], species[:1], species)
    run = gl.solve(system, (0, 1), np.array([[1, 2], [0, 0]]), dt=0.1)
    ax = run.plot(cell=1)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["H+", "_x"]
    assert_array_equal(ax.lines[0].get_ydata(), run.y[0, 1])
    plt.close(ax.figure)


def test_a_slider_holds_its_frames_and_shows_one():
    def draw(slope):
        figure, ax = plt.subplots(figsize=(1, 1))
        ax.plot([0, slope])
        return figure

    slider = Slider(draw, [1, 2, 3], label="a < {}", alt="A line.", start=1)
    alone = Slider(draw, [2], label="", alt="")
    assert slider._repr_png_() == alone._repr_png_()
    page = slider._repr_html_()
    assert page.count("data:image/webp") == 3 and page.count("display:block") == 1
    assert "<output>a &lt; 2</output>" in page and "http" not in page
    with pytest.raises(ValueError, match="start"):
        Slider(draw, [], label="", alt="")
