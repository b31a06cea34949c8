"""Figures, formulas, tables and sliders. Only this package loads Matplotlib."""

from .._display import Table, show
from ._region import plot_stability_region
from ._slider import Slider
from ._style import plot_species, scheme_style, species_colour, use_style
from ._try_it import Slip, blame, read_number, read_numbers, read_scheme, try_it

__all__ = ["Slider", "Table", "plot_stability_region", "show"]
__all__ += ["plot_species", "scheme_style", "species_colour", "use_style"]
__all__ += ["Slip", "blame", "read_number", "read_numbers", "read_scheme", "try_it"]
