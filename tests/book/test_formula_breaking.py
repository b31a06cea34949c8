"""Formulas are cut only where TeX allows it, and the text around them is kept."""

import html
import re

import pytest
from breakable_math import breakable, keep_punctuation
from docutils import nodes


@pytest.mark.parametrize(
    ("tex", "expected"),
    [
        ("y=x+d", ["y", "{}=x", "{}+d"]),
        (r"a=-1,\quad S^-", ["a", r"{}=-1,\quad", "S^-"]),
        (
            r"(a+b)\left[c-d\right]\frac{e+f}{2}",
            [r"(a+b)\left[c-d\right]\frac{e+f}{2}"],
        ),
        (r"L\big\rvert_{y=0}=1", [r"L\big\rvert_{y=0}", "{}=1"]),
        (
            r"\begin{matrix}1&-2\end{matrix}\tag{1.1}",
            [r"\begin{matrix}1&-2\end{matrix}"],
        ),
    ],
)
def test_the_pieces_of_a_formula(tex, expected):
    pieces = re.findall(r"\\\(\\displaystyle (.*?) \\\)", html.unescape(breakable(tex)))
    assert [piece.strip() for piece in pieces] == expected


def test_a_comma_joins_its_own_formula():
    formula = nodes.math("", "x")
    parts = [nodes.Text(", "), nodes.emphasis("", "so "), formula, nodes.Text(", ")]
    paragraph = nodes.paragraph("", "", *parts)
    keep_punctuation(formula)
    assert [part.astext() for part in paragraph] == [", ", "so ", "x,", " "]
