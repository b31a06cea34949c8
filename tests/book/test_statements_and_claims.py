"""A reader can find each statement of the paper, and the assert behind each claim."""

import ast
import re

import matplotlib.pyplot as plt
import numbering
import pytest
from chapters import BOOK, NAMES, ROOT, read, tags, text

INDEX = (BOOK / "claims.md").read_text(encoding="utf-8")
KINDS = (
    "Definition Theorem Theorem Remark Theorem Lemma Theorem Remark Theorem Theorem "
    "Corollary Theorem Corollary Lemma Lemma"
)
STATEMENTS = [f"{kind} {n}" for n, kind in enumerate(KINDS.split(), start=1)]
FIGURES = [f"Figure {n}" for n in range(1, 7)]
TEXTS = {name: numbering.read(path) for name, path in numbering.pages().items()}
ADDRESSES = numbering.statements(TEXTS)
TOC = (ROOT / "_toc.yml").read_text(encoding="utf-8")


def boxed(page, kind="info|warning"):
    """Return the paper's statements that stand in a box on this page."""
    titles = re.findall(rf'alert-(?:{kind})"[^>]*>\s+\*\*(\w+ \d+)\b', page)
    return [title for title in titles if title in STATEMENTS]


def map_rows():
    """Return the name, the address and the last column of each row of the map."""
    return re.findall(r"(?m)^\| \[(.*?)\]\((\S+)\).* \| (.*) \|$", TEXTS["paper"])


def asserted_claims():
    """Yield (id, link) for each tagged cell that holds an assert."""
    for name in NAMES:
        for claim, link, source in numbering.claims(BOOK / f"{name}.ipynb"):
            if any(isinstance(n, ast.Assert) for n in ast.walk(ast.parse(source))):
                yield claim, link


def test_rows_and_asserting_cells_match_one_to_one():
    rows = [line for line in INDEX.splitlines() if line.count("|") == 5]
    rows = [row for row in rows if not row.startswith(("| Claim", "|:--"))]
    links = [re.search(r"\[(\S+)\]\((\S+)\) \|$", row).groups() for row in rows]
    assert sorted(links) == sorted(asserted_claims())


def test_every_statement_and_figure_has_a_row():
    book = "\n".join(map(text, NAMES))
    for statement in STATEMENTS:
        assert f"| **[{statement}]({ADDRESSES[statement]}).**" in INDEX
        assert statement in boxed(book)
    assert all(f"| **{figure}.**" in INDEX for figure in FIGURES)


def test_the_map_has_its_21_rows_in_the_papers_order():
    # Figure 1 is in the proof of Theorem 5, and the last two lemmas are an appendix.
    theory = [*STATEMENTS[:5], FIGURES[0], *STATEMENTS[5:13]]
    assert [row[0] for row in map_rows()] == [*theory, *FIGURES[1:], *STATEMENTS[13:]]


def test_the_map_leads_to_the_very_place():
    for name, address, _ in map_rows():
        if name in FIGURES:
            page, anchor = address.split(".ipynb#")
            caption = re.search(rf'(?s)id="{anchor}">(.*?)</div>', TEXTS[page])[1]
            assert f"paper's {name}" in caption
        else:
            assert address == ADDRESSES[name]


def test_the_map_calls_amended_what_is_boxed_so():
    amended = {name for name, _, last in map_rows() if last.startswith("**Yes")}
    assert amended == set(boxed("\n".join(map(text, NAMES)), "warning"))


@pytest.mark.parametrize("name", numbering.chapters())
def test_the_sidebar_names_the_statements_of_a_chapter(name):
    entry = re.search(rf'book/{name}\n +title: "?(.*) \((.*)\)', TOC)
    title, covered = entry.groups() if entry else (None, "")
    named = [item for item in covered.split(", ") if item in STATEMENTS]
    assert named == boxed(TEXTS[name])
    assert title is None or TEXTS[name].startswith(f"# {title}\n")


@pytest.mark.parametrize("name", sorted(TEXTS))
def test_statements_in_tables_are_links(name):
    tables = [TEXTS[name]]
    if name in NAMES:
        outputs = [out for cell in read(name).cells for out in cell.get("outputs", [])]
        tables += [out.get("data", {}).get("text/markdown", "") for out in outputs]
    for table in tables:
        assert numbering.link_statements(table, ADDRESSES) == table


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


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_is_listed_run_and_plain(name):
    assert f"book/{name}\n" in TOC
    for cell in read(name).cells:
        assert not re.search(r"NBVAL_|(:::|```)\{", cell.source)
        assert not any(tag.startswith("nbval") for tag in tags(cell))
        if cell.cell_type == "code":
            assert cell.execution_count, "run make refresh"
            assert not any("image/png" in out.get("data", {}) for out in cell.outputs)


def test_the_examples_in_the_readme(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    names = {}
    plt.switch_backend("agg")
    for example in re.findall(r"(?s)```python\n(.*?)```", readme):
        exec(example, names)
    plt.close("all")
    assert names["solution"].y_last == pytest.approx(names["y_star"], rel=1e-2)
    printed = capsys.readouterr().out
    assert "critical step" in printed and printed.endswith("-1/(z - 1)\ninf\n")
