"""The floor under every chapter: it shows its work, and a reader can find their way."""

import ast
import re

import numbering
import pytest
from chapters import (
    NAMES,
    REFRESH,
    WITHOUT_TRY_IT,
    draws,
    fault,
    first_line,
    read,
    section,
    tags,
)

FOLDED = {"hide-input", "hide-cell"}
TEXTS = {name: numbering.read(path) for name, path in numbering.pages().items()}
CHAPTERS_OF_THE_PAPER = 10  # the later ones go beyond it
each_chapter = pytest.mark.parametrize("name", NAMES)


def code(name, *, folded):
    cells = [cell for cell in read(name).cells if cell.cell_type == "code"]
    return [cell for cell in cells if bool(FOLDED & set(tags(cell))) == folded]


def prose(name):
    return "\n\n".join(c.source for c in read(name).cells if c.cell_type == "markdown")


@each_chapter
def test_open_cells_show_something(name):
    cells = code(name, folded=False)
    silent = [first_line(cell) for cell in cells if not cell.outputs]
    assert 4 * len(silent) <= len(cells), fault(
        name,
        f"over a quarter of the open cells show nothing: {', '.join(silent)}",
        f"display their results or fold them, and {REFRESH}",
    )


@each_chapter
def test_prose_carries_the_chapter(name):
    text = re.sub(r"(?s)\$\$.*?\$\$|\$.*?\$|<[^>]*>|\]\(.*?\)", " ", prose(name))
    words = len(re.findall(r"[^\W\d_]+(?:['’-][^\W\d_]+)*", text))
    source = "\n".join(cell.source for cell in code(name, folded=False))
    lines = len([line for line in source.splitlines() if line.strip()])
    assert words >= 20 * lines, fault(
        name,
        f"{words} words for {lines} open lines of code are fewer than 20 to a line",
        "fold a cell, or explain it",
    )


@each_chapter
def test_guards_are_folded_under_a_label(name):
    for cell in code(name, folded=False):
        tree = ast.walk(ast.parse(cell.source))
        checks = any(isinstance(node, ast.Assert) for node in tree)
        chores = re.search(r"strict=True|catch_warnings|plt\.", cell.source)
        assert not checks and not chores, fault(
            name,
            f"the open cell {first_line(cell)} checks or draws",
            "move that to a cell tagged `hide-input` or `hide-cell`",
        )
    for cell in code(name, folded=True):
        label = cell.metadata.get("mystnb", {}).get("code_prompt_show")
        assert cell.source.startswith(f"# {label}\n"), fault(
            name,
            f"the folded cell {first_line(cell)} has the label {label!r}",
            f"start it with a comment, and {REFRESH}",
        )


@each_chapter
def test_a_chapter_has_solutions_and_a_recap(name):
    text = prose(name)
    solution = '<details class="solution">'
    assert text.count("**Exercise ") == text.count(solution), fault(
        name, "exercises and solutions do not pair up", f"give each one a {solution}"
    )
    if name not in WITHOUT_TRY_IT:
        last = re.findall(r"(?m)^## (.*)", text)[-1]
        ending = "Try it" if name == "tour" else "Recap"
        assert last == ending, fault(
            name, f"the last section is {last!r}", f"end with `## {ending}`"
        )


@each_chapter
def test_exercises_are_marked_for_pen_or_keyboard(name):
    labels = re.findall(r"\*\*Exercise .*?\*\*", prose(name))
    for number, label in enumerate(labels, start=1):
        right = [f"**Exercise {number} ({tool}).**" for tool in ("pen", "keyboard")]
        assert label in right, fault(
            name, f"an exercise is labelled {label}", f"write {' or '.join(right)}"
        )


@pytest.mark.parametrize("name", numbering.chapters()[:CHAPTERS_OF_THE_PAPER])
def test_a_keyboard_exercise_has_a_cell_to_start_from(name):
    cells = read(name).cells
    starts = [k for k, cell in enumerate(cells) if "exercise" in tags(cell)]
    assert starts, fault(
        name, "no exercise has a cell to start from", "add one, tagged `exercise`"
    )
    for k in starts:
        start = f"the exercise's cell {first_line(cells[k])}"
        assert cells[k].outputs and not FOLDED & set(tags(cells[k])), fault(
            name, f"{start} is folded or shows nothing", f"mend that, and {REFRESH}"
        )
        assert "(keyboard)" in cells[k - 1].source.rpartition("**Exercise ")[2], fault(
            name, f"{start} follows no keyboard exercise", "put it directly below one"
        )


@pytest.mark.parametrize("name", [n for n in NAMES if n not in WITHOUT_TRY_IT])
def test_try_it_draws_a_picture(name):
    cells = section(name, "Try it")
    assert any("parameters" in tags(cell) for cell in cells), fault(
        name, "Try it has no values to change", "tag their cell `parameters`"
    )
    assert any(draws(cell) for cell in cells if "hide-cell" not in tags(cell)), fault(
        name, "Try it shows no picture", f"draw one, and {REFRESH}"
    )


def test_the_theory_displays_what_it_derives():
    theory = ["fixed_points", "geco1", "lemmas", "geco2", "gbbks1", "gbbks2"]
    cells = [cell for name in theory for cell in read(name).cells]
    shown = [c for c in cells if c.cell_type == "code" and "hide-cell" not in tags(c)]
    outputs = [output.get("data", {}) for cell in shown for output in cell.outputs]
    formulas = sum("text/latex" in output for output in outputs)
    assert formulas >= 50, (
        f"The notebooks {', '.join(theory)} in book/ display {formulas} formulas, "
        f"not 50; display what they derive with `show`, and {REFRESH}."
    )


@pytest.mark.parametrize("name", sorted(TEXTS))
def test_the_markup_is_sound(name):
    text = TEXTS[name]
    assert r"\operatorname" not in text, fault(
        name, r"GitHub refuses \operatorname", r"write \mathrm"
    )
    assert "](references.md)" not in text or name == "index", fault(
        name, "a citation leads to no entry", "link to references.md#key"
    )
    captions = text.count('"figure-caption"')
    assert captions == text.count('"figure-caption" id="fig-'), fault(
        name, "a caption has no anchor", 'add id="fig-name" after its class'
    )
    assert len(re.findall(r'\\tag\{|tag="', text)) == text.count('id="eq-'), fault(
        name,
        "numbered equations and their anchors do not pair up",
        'put one <div id="eq-name"></div> above each',
    )
    for cell in text.split("\f"):  # JupyterLab renders each cell by itself
        for element in ("div", "details"):
            assert cell.count(f"<{element}") == cell.count(f"</{element}>"), fault(
                name,
                f"the cell {cell.strip()[:60]!r} has an unmatched <{element}>",
                "open and close it in the same cell",
            )


def test_the_numbers_are_up_to_date():
    for name, text in numbering.renumbered().items():
        assert text == TEXTS[name], fault(name, "a number or link is stale", REFRESH)
