"""What the build makes of a chapter for its download button."""

import re
import subprocess
import sys

import pytest
from chapters import NAMES, read, tags
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from standalone_notebook import standalone, without_solutions

import geco_lib

SOLUTION = '<details class="solution">\n\nSecret.\n\n</details>'


def alone(notebook):
    return standalone(notebook, "book/here", lambda file, anchor: anchor)


def prose(notebook):
    return "\n".join(c.source for c in notebook.cells if c.cell_type == "markdown")


@pytest.mark.parametrize("name", NAMES)
def test_a_chapter_stands_alone_with_and_without_its_solutions(name):
    whole = alone(read(name))
    relative = re.findall(
        r'(?:\]\(|href="|src=")(?!https?://)[^\s)"]*[.#]\w', prose(whole)
    )
    assert not relative, f"{name}: link only to the book's pages, or to a full address"

    bare = without_solutions(whole)
    assert '"solution"' not in prose(bare)
    for kept in (r"\*\*Exercise .*", r"(?m)^#+ .*"):
        assert re.findall(kept, prose(bare)) == re.findall(kept, prose(whole))
    # These need only the set-up, so they run without the checks that are gone.
    start = next((k for k, c in enumerate(whole.cells) if '"solution"' in c.source), 0)
    for cell in bare.cells[start:] if start else []:
        assert cell.cell_type != "code" or "exercise" in tags(cell), (
            f"{name}: only exercises may follow a solution, not {cell.id}"
        )


def test_a_solution_lasts_until_the_next_exercise_or_heading():
    cells = [
        new_markdown_cell(f"**Exercise 1.** One.\n\n{SOLUTION}"),
        new_code_cell("check"),
        new_markdown_cell("The check's caption.\n\n**Exercise 2.** Two."),
        new_code_cell("start", metadata={"tags": ["exercise"]}),
        new_markdown_cell(SOLUTION.replace("Secret.", "```\n# Secret\n```")),
        new_code_cell("check"),
        new_markdown_cell("## Recap"),
    ]
    kept = [cell.source for cell in without_solutions(new_notebook(cells=cells)).cells]
    assert kept == ["**Exercise 1.** One.", "**Exercise 2.** Two.", "start", "## Recap"]


@pytest.mark.parametrize(
    ("link", "target"),
    [
        ("[$[0, 1]$](a.ipynb#b)", "a.html#b"),
        ("[$[0, 1]$](a.md)", "a.html"),
        ("[$[0, 1]$](#b)", "here.html#b"),
    ],
)
def test_a_link_keeps_its_words_and_its_target(link, target):
    others = "$[0, 1)$, $f[x](t)$, [a](https://b.org/c.md) and "
    notebook = alone(new_notebook(cells=[new_markdown_cell(others + link)]))
    assert prose(notebook) == f'{others}<span data-link="{target}">$[0, 1]$</span>'


@pytest.fixture
def first_cell():
    return alone(new_notebook(cells=[new_code_cell("")])).cells[0].source


def test_the_first_cell_installs_nothing_over_a_library(
    first_cell, monkeypatch, capsys
):
    monkeypatch.delattr(subprocess, "run")
    exec(first_cell, {})
    assert not capsys.readouterr().out
    monkeypatch.setattr(geco_lib, "__version__", "0.1.0")
    exec(first_cell, {})
    assert "yours is older" in capsys.readouterr().out


def test_the_first_cell_says_why_it_cannot_install(first_cell, monkeypatch):
    monkeypatch.setitem(sys.modules, "geco_lib", None)
    with pytest.raises(ValueError, match="Fill in `page`"):
        exec(first_cell, {})
    refusal = subprocess.CompletedProcess([], 1, stderr="No route.")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: refusal)
    filled = first_cell.replace('page = ""', 'page = "http://a/b/book/here.html#c"')
    with pytest.raises(RuntimeError, match=r"http://a/b/geco_lib.zip:\nNo route"):
        exec(filled, {})
