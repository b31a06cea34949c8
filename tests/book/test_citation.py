"""The entries under "Citation" are valid BibTeX, and agree with the other records."""

import re

import yaml
from chapters import BOOK, ROOT, fault, text
from pybtex.database import parse_file, parse_string

import geco_lib as gl

ENTRIES = "\n".join(re.findall(r"(?s)```bibtex\n(.*?)```", text("index")))
PAPER, THIS_BOOK = parse_string(ENTRIES, "bibtex").entries.values()


def test_the_paper_is_cited_as_in_the_references():
    assert parse_file(BOOK / "references.bib").entries[PAPER.key] == PAPER, fault(
        "index", "the paper's entry is not that of references.bib", "copy it from there"
    )


def test_the_book_is_cited_in_the_librarys_version():
    record = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    versions = {record["version"], THIS_BOOK.fields["note"].removeprefix("Version ")}
    assert versions == {gl.__version__}, fault(
        "index",
        f"it and CITATION.cff name the versions {sorted(versions)}",
        f"write {gl.__version__} in both",
    )
