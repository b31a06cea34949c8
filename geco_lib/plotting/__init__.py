"""Figures, formulas, tables and sliders. Only this package loads Matplotlib."""

from .._display import Table, show
from ._slider import Slider
from ._style import plot_species, scheme_style, species_colour, use_style
