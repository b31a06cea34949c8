"""Formulas and tables that read well in a notebook and in a terminal."""

import builtins
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import sympy as sp

from ._checks import Array

Side: TypeAlias = str | float | sp.Basic | sp.MatrixBase | Array


def show(
    *sides: Side,
    powers_of: sp.Symbol | None = None,
    digits: int = 6,
    tag: str | None = None,
) -> None:
    r"""Display `sides`, joined by equals signs: typeset in a notebook, else as LaTeX.

    Parameters
    ----------
    *sides : str, number, array or SymPy object
        A string is taken as LaTeX.
    powers_of : SymPy symbol, optional
        Write a sum in rising powers of this symbol.
    digits : int
        The significant digits of a float.
    tag : str, optional
        The equation's number.

    Examples
    --------
    >>> from geco_lib.plotting import show
    >>> z = sp.Symbol("z")
    >>> show("R(z)", gl.stability_function("Heun", z), powers_of=z)
    R(z) = 1 + z + \frac{z^{2}}{2}
    """
    text = " = ".join(_side(side, powers_of, digits) for side in sides)
    number = "" if tag is None else rf" \tag{{{tag}}}"
    # A notebook, and a live page of the book, put `display` among the built-in names.
    display = getattr(builtins, "display", None) or print
    display(_Formula(text, number))


@dataclass
class _Formula:
    text: str
    number: str  # which only the typeset form shows

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return f"$${self.text}{self.number}$$"


def _side(side: Side, powers_of: sp.Symbol | None, digits: int) -> str:
    if isinstance(side, str):
        return side
    value = sp.Matrix(side) if isinstance(side, np.ndarray) else sp.sympify(side)
    # Rounding through text also drops the zeros at the end.
    rounded = {x: sp.Float(f"{float(x):.{digits}g}") for x in value.atoms(sp.Float)}
    value, order = value.xreplace(rounded), None
    if powers_of is not None and isinstance(value, sp.Add):
        terms = sorted(
            value.as_ordered_terms(),
            key=lambda term: term.as_powers_dict().get(powers_of, 0),
        )
        # SymPy would sort the terms again, both when it adds and when it prints.
        value, order = sp.Add(*terms, evaluate=False), "none"
    return _latex(value, order)


def _latex(value: sp.Basic | sp.MatrixBase, order: str | None = None) -> str:
    """Return `value` in the book's LaTeX."""
    text = sp.latex(value, order=order, mat_delim="(", ln_notation=True, min=-4, max=7)
    return text.replace(r"\operatorname", r"\mathrm")  # which GitHub refuses


def _text(entry: object, digits: int) -> str:
    if isinstance(entry, sp.Basic | sp.MatrixBase):
        return f"${_latex(entry)}$"
    return f"{entry:.{digits}g}" if isinstance(entry, float) else str(entry)


class Table:
    """Rows under a header.

    Floats are shown to `digits` significant digits. In a notebook, SymPy expressions
    and text between dollar signs are typeset.

    Examples
    --------
    >>> from geco_lib.plotting import Table
    >>> Table(["step", "error"], [[0.1, 1 / 3]], digits=2)
    step  error
    0.1   0.33
    """

    def __init__(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 4
    ) -> None:
        self._lines = [[_text(x, digits) for x in line] for line in (header, *rows)]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self._lines, strict=True)]
        return "\n".join(
            "  ".join(map(str.ljust, line, widths)).rstrip() for line in self._lines
        )

    def _repr_markdown_(self) -> str:
        header, *rows = self._lines
        return "\n".join(
            "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |"
            for line in (header, [":--"] * len(header), *rows)
        )
