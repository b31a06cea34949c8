"""Which mentions of the paper's statements become links."""

import numbering
import pytest


@pytest.mark.parametrize(
    ("row", "linked"),
    [
        ("| by Theorem 2(b). |", "| by [Theorem 2](two)(b). |"),
        ("| Theorems 2 and 12 |", "| [Theorems 2](two) and [12](twelve) |"),
        ("| [after Theorem 12](elsewhere) |", "| [after Theorem 12](elsewhere) |"),
        ("| their Theorem 12.2 |", "| their Theorem 12.2 |"),
        ("Theorem 2 in prose", "Theorem 2 in prose"),
    ],
)
def test_which_mentions_become_links(row, linked):
    addresses = {"Theorem 2": "two", "Theorem 12": "twelve"}
    assert numbering.link_statements(row, addresses) == linked
