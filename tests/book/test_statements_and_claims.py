"""A reader can find each statement of the paper, and the assert behind each claim."""

import ast
import re
from collections import Counter

import numbering
import pytest
from chapters import BOOK, NAMES, REFRESH, ROOT, fault, read, text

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
    links = Counter(re.findall(r"(?m)\[(\S+)\]\((\S+)\) \|$", "\n".join(rows)))
    assert links.total() == len(rows), fault(
        "claims", "a row does not end in a link", "end it with [ID](chapter.ipynb)"
    )
    cells = Counter(asserted_claims())
    assert links == cells, fault(
        "claims",
        f"rows without a cell: {list(links - cells)}, "
        f"and cells without a row: {list(cells - links)}",
        f"give each row one cell with an assert and the tag `claim:ID`, and {REFRESH}",
    )


def test_every_statement_and_figure_has_a_row():
    book = "\n".join(map(text, NAMES))
    for statement in STATEMENTS:
        assert statement in ADDRESSES and statement in boxed(book), (
            f"No notebook in book/ states {statement}; give it a box, under the "
            f"heading `## {statement}`."
        )
    titles = [f"[{statement}]({ADDRESSES[statement]})" for statement in STATEMENTS]
    for title in *titles, *FIGURES:
        assert f"| **{title}.**" in INDEX, fault(
            "claims", f"no row starts with **{title}.**", "add it"
        )


def test_the_map_has_its_21_rows_in_the_papers_order():
    # Figure 1 is in the proof of Theorem 5, and the last two lemmas are an appendix.
    theory = [*STATEMENTS[:5], FIGURES[0], *STATEMENTS[5:13]]
    order = [*theory, *FIGURES[1:], *STATEMENTS[13:]]
    assert [row[0] for row in map_rows()] == order, fault(
        "paper", "the rows are not the paper's", f"list {', '.join(order)}"
    )


def test_the_map_leads_to_the_very_place():
    for name, address, _ in map_rows():
        if name in FIGURES:
            page, anchor = address.split(".ipynb#")
            caption = re.search(rf'(?s)id="{anchor}">(.*?)</div>', TEXTS[page])
            assert caption and f"paper's {name}" in caption[1], fault(
                page,
                f"the map links {anchor}, which is no caption of the paper's {name}",
                "name that figure in the caption, or mend the link in book/paper.md",
            )
        else:
            assert address == ADDRESSES[name], fault(
                "paper", f"{name} leads to {address}", f"link to {ADDRESSES[name]}"
            )


def test_the_map_calls_amended_what_is_boxed_so():
    amended = {name for name, _, last in map_rows() if last.startswith("**Yes")}
    in_the_book = set(boxed("\n".join(map(text, NAMES)), "warning"))
    assert amended == in_the_book, fault(
        "paper",
        f"the map and the boxes disagree on {sorted(amended ^ in_the_book)}",
        "say **Yes** for just the statements in an `alert-warning` box",
    )


@pytest.mark.parametrize("name", numbering.chapters())
def test_the_sidebar_names_the_statements_of_a_chapter(name):
    entry = re.search(rf'book/{name}\n +title: "?(.*) \((.*)\)', TOC)
    title, covered = entry.groups() if entry else (None, "")
    named = [item for item in covered.split(", ") if item in STATEMENTS]
    assert named == boxed(TEXTS[name]), fault(
        name,
        f"it states {boxed(TEXTS[name])}, but its title in _toc.yml names {named}",
        "name the same there, in brackets",
    )
    assert title is None or TEXTS[name].startswith(f"# {title}\n"), fault(
        name, f"_toc.yml calls it {title!r}", "give it one title in both places"
    )


@pytest.mark.parametrize("name", sorted(TEXTS))
def test_statements_in_tables_are_links(name):
    tables = [TEXTS[name]]
    if name in NAMES:
        outputs = [out for cell in read(name).cells for out in cell.get("outputs", [])]
        tables += [out.get("data", {}).get("text/markdown", "") for out in outputs]
    for table in tables:
        assert numbering.link_statements(table, ADDRESSES) == table, fault(
            name,
            "a table mentions a statement without a link",
            f"write the link in the cell if code makes the table, and {REFRESH}",
        )
