"""A failed assert ends a cell, so it must not stand before the cell's picture."""

import ast

import pytest
from chapters import NAMES, read, tags

# A statement that starts in one of these ways puts a picture on the page.
DRAWS = ("plt.show", "Slider", "display(Slider", "display(slider", "draw")


def asserts(statement, functions):
    """Tell if a statement asserts, itself or in a function that it names."""
    return any(
        isinstance(node, ast.Assert) or getattr(node, "id", None) in functions
        for node in ast.walk(statement)
    )


def checks_first(source, functions):
    """Tell if a cell asserts before it draws. `functions` collects those that do."""
    has_checked = is_late = False
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.FunctionDef):
            if asserts(statement, functions):
                functions.add(statement.name)
            continue
        has_checked |= asserts(statement, functions)
        is_late |= has_checked and ast.unparse(statement).startswith(DRAWS)
    return is_late


@pytest.mark.parametrize("name", NAMES)
def test_no_assert_stands_before_a_picture(name):
    functions = set()
    late = [
        cell.id
        for cell in read(name).cells
        if cell.cell_type == "code"
        and checks_first(cell.source, functions)
        and "hide-cell" not in tags(cell)
    ]
    assert not late, f"in book/{name}.ipynb, move the asserts to the end of {late}"


@pytest.mark.parametrize(
    ("source", "is_late"),
    [
        ("plt.show()\nassert x", False),
        ("for x in y:\n    assert x\nplt.show()", True),
        ("def frame(x):\n    assert x\nSlider(frame)", True),
    ],
)
def test_what_counts_as_checking_first(source, is_late):
    assert checks_first(source, set()) == is_late
