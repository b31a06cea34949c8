"""The editor's keys do what they do in Jupyter. « and » enclose the selection."""

import pytest
from playwright.sync_api import expect

KEYS = [
    ("«»a\nb\nc", "Shift+ArrowDown Shift+ArrowDown Tab", "«    a\n    b\n»c"),
    ("a«a\nb»b\nc", "Tab", "    a«a\n    b»b\nc"),
    ("«    a\n  b\n»    c", "Shift+Tab", "«a\nb\n»    c"),
    ("a\n«»    b", "Shift+Tab", "a\n«»b"),
    ("a«»", "Shift+Tab", "a«»"),
    ("a«»b", "Control+] Control+] Control+[", "    a«»b"),
    ("        «»a", "Backspace", "    «»a"),
    ("      «»a", "Backspace", "    «»a"),
    ("a    «»", "Backspace", "a   «»"),
    ("    a«»", "Control+/", "    # a«»"),
    ("«  a\n\n    # b\n»c", "Control+/", "«  # a\n\n  #   # b\n»c"),
    ("«# a\n\n  #b  # c»", "Control+/", "«a\n\n  b  # c»"),
    ("if a:  # why«»", "Enter", "if a:  # why\n    «»"),
    ("a  # why:«»", "Enter", "a  # why:\n«»"),
    ("if a == '#(':«»", "Enter", "if a == '#(':\n    «»"),
    ("  A = [«»", "Enter 1 , Enter ]", "  A = [\n      1,\n  ]«»"),
    ("f(«»)", "Enter", "f(\n    «»\n)"),
    ("f(a,«»", "Enter b ) Enter", "f(a,\n  b)\n«»"),
    ("if (a and\n    b):«»", "Enter", "if (a and\n    b):\n    «»"),
]
SELECT = "(area, [start, end]) => area.setSelectionRange(start, end)"
MARKED = """({ value, selectionStart: start, selectionEnd: end }) =>
    `${value.slice(0, start)}«${value.slice(start, end)}»${value.slice(end)}`"""


@pytest.fixture
def live(chapter):
    return chapter(python=False, formulas=False)


def test_the_keys(live):
    area = live.parameters.locator("textarea")
    for before, keys, after in KEYS:
        area.fill(before.replace("«", "").replace("»", ""))
        area.evaluate(SELECT, [before.index("«"), before.index("»") - 1])
        for key in keys.split():
            area.press(key)
        assert area.evaluate(MARKED) == after, (before, keys)


def test_a_key_can_be_undone(live):
    area = live.parameters.locator("textarea")
    printed = area.input_value()
    for key in ("Control+a", "Control+/", "Control+z"):
        area.press(key)
    expect(area).to_have_value(printed)


def test_undo_after_reset_does_not_garble_the_code(live):
    area = live.parameters.locator("textarea")
    printed = area.input_value()
    area.press("Control+a")
    live.page.keyboard.insert_text("pasted = 1")
    live.press("Reset")
    expect(area).to_have_value(printed)
    area.press("Control+z")
    expect(area).to_have_value(printed)
    for key in ("x", "Control+z", "Control+z", "Control+z"):
        area.press(key)
    expect(area).to_have_value(printed)
