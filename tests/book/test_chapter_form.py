"""The floor under every chapter: it shows its work, and a reader can find their way."""

import ast
import re

import numbering
import pytest
from chapters import NAMES, WITHOUT_TRY_IT, read, section, tags

FOLDED = {"hide-input", "hide-cell"}
TEXTS = {name: numbering.read(path) for name, path in numbering.pages().items()}
CHAPTERS_OF_THE_PAPER = 10  # the later ones go beyond it
each_chapter = pytest.mark.parametrize("name", NAMES)


def code(name, *, folded):
    cells = [cell for cell in read(name).cells if cell.cell_type == "code"]
    return [cell for cell in cells if bool(FOLDED & set(tags(cell))) == folded]


def prose(name):
    return "\n\n".join(c.source for c in read(name).cells if c.cell_type == "markdown")


def draws(cell):
    # A stored notebook keeps only the text that stands for a picture.
    texts = [output.get("data", {}).get("text/plain", "") for output in cell.outputs]
    return any(text.startswith(("<Figure", "<Slider")) for text in texts)


@each_chapter
def test_open_cells_show_something(name):
    cells = code(name, folded=False)
    silent = [cell.source for cell in cells if not cell.outputs]
    assert 4 * len(silent) <= len(cells), silent


@each_chapter
def test_prose_carries_the_chapter(name):
    text = re.sub(r"(?s)\$\$.*?\$\$|\$.*?\$|<[^>]*>|\]\(.*?\)", " ", prose(name))
    words = len(re.findall(r"[^\W\d_]+(?:['’-][^\W\d_]+)*", text))
    source = "\n".join(cell.source for cell in code(name, folded=False))
    assert words >= 20 * len([line for line in source.splitlines() if line.strip()])


@each_chapter
def test_guards_are_folded_under_a_label(name):
    for cell in code(name, folded=False):
        tree = ast.walk(ast.parse(cell.source))
        assert not any(isinstance(node, ast.Assert) for node in tree), cell.source
        assert not re.search(r"strict=True|catch_warnings|plt\.", cell.source)
    for cell in code(name, folded=True):
        label = cell.metadata.mystnb.code_prompt_show
        assert cell.source.startswith(f"# {label}\n")


@each_chapter
def test_a_chapter_has_solutions_and_a_recap(name):
    text = prose(name)
    assert text.count("**Exercise ") == text.count('<details class="solution">')
    if name not in WITHOUT_TRY_IT:
        last = re.findall(r"(?m)^## (.*)", text)[-1]
        assert last == ("Try it" if name == "tour" else "Recap")


@each_chapter
def test_exercises_are_marked_for_pen_or_keyboard(name):
    labels = re.findall(r"\*\*Exercise .*?\*\*", prose(name))
    for number, label in enumerate(labels, start=1):
        assert re.fullmatch(rf"\*\*Exercise {number} \((pen|keyboard)\)\.\*\*", label)


@pytest.mark.parametrize("name", numbering.chapters()[:CHAPTERS_OF_THE_PAPER])
def test_a_keyboard_exercise_has_a_cell_to_start_from(name):
    cells = read(name).cells
    starts = [k for k, cell in enumerate(cells) if "exercise" in tags(cell)]
    assert starts, "tag the cell `exercise`"
    for k in starts:
        assert cells[k].outputs and not FOLDED & set(tags(cells[k]))
        assert "(keyboard)" in cells[k - 1].source.rpartition("**Exercise ")[2]


@pytest.mark.parametrize("name", [n for n in NAMES if n not in WITHOUT_TRY_IT])
def test_try_it_draws_a_picture(name):
    cells = section(name, "Try it")
    assert any("parameters" in tags(cell) for cell in cells)
    assert any(draws(cell) for cell in cells if "hide-cell" not in tags(cell))


def test_the_theory_displays_what_it_derives():
    theory = ["fixed_points", "geco1", "lemmas", "geco2", "gbbks1", "gbbks2"]
    cells = [cell for name in theory for cell in read(name).cells]
    shown = [c for c in cells if c.cell_type == "code" and "hide-cell" not in tags(c)]
    outputs = [output.get("data", {}) for cell in shown for output in cell.outputs]
    assert sum("text/latex" in output for output in outputs) >= 50


@pytest.mark.parametrize("name", sorted(TEXTS))
def test_the_markup_is_sound(name):
    text = TEXTS[name]
    assert r"\operatorname" not in text, "GitHub refuses it"
    assert "](references.md)" not in text or name == "index", "link to the entry"
    assert text.count('"figure-caption"') == text.count('"figure-caption" id="fig-')
    assert len(re.findall(r'\\tag\{|tag="', text)) == text.count('id="eq-')
    for cell in text.split("\f"):  # JupyterLab renders each cell by itself
        for element in ("div", "details"):
            assert cell.count(f"<{element}") == cell.count(f"</{element}>"), cell


def test_the_numbers_are_up_to_date():
    stale = [
        name for name, text in numbering.renumbered().items() if text != TEXTS[name]
    ]
    assert not stale, "run make refresh"
