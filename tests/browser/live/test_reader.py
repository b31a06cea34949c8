"""What a reader does to the cells of a page, and what can go wrong."""

import re
import subprocess
import sys

from cell_needs import code_cells, followers, needs
from chapters import BOOK, ROOT, read
from live_cells import claim_texts
from live_page import PATIENCE, SITE
from playwright.sync_api import expect

CELLS = list(code_cells(read("geco1")))
(PARAMETERS,) = (cell for cell in CELLS if "parameters" in cell.tags)
TRY_IT = [cell.position for cell in (PARAMETERS, *followers(PARAMETERS, CELLS))]
SET_UP = [cell.position for cell in needs(PARAMETERS, CELLS)]
ORDINARY = [cell.position for cell in CELLS if not cell.stands_alone]
WATCH_RUNS = """() => {
    window.ran = [];
    const post = Worker.prototype.postMessage;
    Worker.prototype.postMessage = function (message) {
        ran.push(message.position);
        post.call(this, message);
    };
}"""
MARKUP = "<img src=x onerror=alert(1)> $x$"
EVERY_KIND = f"""\
import warnings
import matplotlib.pyplot as plt, sympy as sp
from geco_lib.plotting import Slider, Table

print("{MARKUP}")
warnings.warn("Mind the step.")
display(Table(["name"], [["{MARKUP}"]]), sum(sp.symbols("x:40")))
Slider(lambda k: plt.figure(figsize=(k, 1)), [1, 2], label="k = {{}}", alt="Blank.")"""


def test_a_browser_that_saves_data_loads_nothing_before_a_run(chapter):
    live = chapter(python=False)
    expect(live.status).to_contain_text("A run loads Python, 44 MB")
    printed = live.shown()
    source = live.parameters.locator("textarea").input_value()
    live.edit(live.parameters, f"{source} ")
    assert set(TRY_IT) <= set(live.positions(".live-outdated"))
    assert min(live.positions(".live-outdated")) == TRY_IT[0]
    expect(live.page.locator(".live-note:visible").first).to_contain_text("Outdated")
    live.edit(live.parameters, source)
    assert live.positions(".live-outdated") == [] and live.shown() == printed
    assert not [url for url in live.requests if re.search("pyodide|worker.js", url)]


def test_the_first_edit_starts_python_and_the_set_up_but_not_the_readers_code(chapter):
    live = chapter()
    printed = live.shown()
    live.exercise.locator("textarea").click()
    expect(live.bar).to_be_in_viewport(ratio=1)
    expect(live.status).to_contain_text("An edit or a run loads Python, 44 MB")
    assert not [url for url in live.requests if re.search("pyodide|worker.js", url)]

    live.edit(live.exercise, "print('mine')")
    assert live.finish() == "Python is ready."
    assert live.positions(".cell[data-live]") == SET_UP and live.shown() == printed
    live.page.evaluate(WATCH_RUNS)
    assert live.run(live.exercise) == "Done."
    assert live.page.evaluate("ran") == live.positions(".tag_exercise")[:1]


def test_an_edited_set_up_never_runs_ahead_nor_does_a_stored_edit(chapter):
    live = chapter(python=False)
    live.edit(live.page.locator(f"#cell-{SET_UP[0]}"), "while True: pass")
    live = chapter()
    expect(live.status).to_contain_text("Your edits are back")
    assert not [url for url in live.requests if "worker.js" in url]
    live.edit(live.exercise, "1")
    assert live.finish() == "Python is ready."
    assert live.positions(".cell[data-live]") == []


def test_an_exercise_follows_the_cell_from_which_it_took_a_name(chapter):
    live = chapter()
    used, unused = (live.page.locator(f"#cell-{k}") for k in ORDINARY[:2])
    output = live.exercise.locator(".cell_output")
    live.edit(used, "rate = 2")
    assert live.run(unused, "own = 5") == "Done."
    assert live.run(live.exercise, "own = 10\nown * rate") == "Done."
    expect(output).to_have_text("20")

    live.edit(unused, "own = 6")
    expect(live.exercise.locator(".live-note")).to_be_hidden()
    live.edit(used, "rate = 3")
    expect(live.exercise.locator(".live-note")).to_be_visible()
    assert live.run(live.exercise) == "Done."
    expect(output).to_have_text("30")
    # Once the name is gone from the exercise, that cell no longer stands in its way.
    live.edit(used, "1 / 0")
    assert live.run(live.exercise, "40") == "Done."


def test_try_it_runs_the_set_up_and_its_own_section(chapter):
    live = chapter()
    picture = live.page.locator("#try-it img").first
    printed, printed_picture = live.shown(), picture.get_attribute("src")
    assert live.run(live.parameters) == "Done."
    assert live.positions(".cell[data-live='ok']") == SET_UP + TRY_IT
    first_picture = picture.get_attribute("src")

    source = live.parameters.locator("textarea").input_value()
    edited = re.sub("matrix = .*", "matrix = [[-1, 3], [1, -3]]", source)
    assert live.run(live.parameters, edited) == "Done."
    assert picture.get_attribute("src") != first_picture
    assert not set(TRY_IT) & set(live.positions(".live-outdated"))

    live.parameters.get_by_role("button", name="Put back").click()
    assert picture.get_attribute("src") == printed_picture
    assert live.positions(".live-outdated") == []
    assert live.run(live.parameters, edited) == "Done."

    live.press("Reset")
    expect(live.parameters.locator("textarea")).to_have_value(source)
    assert live.shown() == printed and picture.get_attribute("src") == printed_picture
    assert live.run(live.parameters) == "Done."
    live.press("Bring my edits back")
    expect(live.parameters.locator("textarea")).to_have_value(edited)


def test_only_a_printed_check_that_fails_blames_its_claim(first_visit):
    # The book's own check is one whose outcome an edit above decides.
    def print_a_check(plan):
        claimed = next(cell for cell in plan["cells"] if cell["claims"])
        claimed["source"] = "assert limit == 2"

    first_visit.rebuild(print_a_check)
    live = first_visit.open()
    first = live.page.locator(".cell").first
    check = live.page.locator(".cell[class*='tag_claim:']").first
    live.edit(first, f"{CELLS[0].source}\nlimit = 3")
    check.locator("details.hide > summary").click()
    assert live.run(check) == "Done, but 1 check failed."
    check.locator("details.hide > summary").click()  # shut the fold
    message = check.locator(".live-trouble")
    expect(message).to_be_visible()
    expect(message).to_contain_text("stated for the printed values")
    claims = claim_texts((BOOK / "claims.md").read_text(encoding="utf-8"))
    name = re.search(r"tag_claim:(\S+)", check.get_attribute("class"))[1]
    expect(message).to_contain_text(claims[name])

    live.edit(first, f"{CELLS[0].source}\nlimit = 2\ndef mine(): assert False")
    for own in ("assert 1 == 2", "mine()", "raise AssertionError"):
        assert live.run(check, f"assert limit == 2\n{own}").endswith("with an error.")
        expect(message).to_contain_text("AssertionError")
        expect(message).not_to_contain_text("check")


def test_an_error_in_a_shut_fold_is_seen_and_ends_the_run(chapter):
    live = chapter()
    first = live.page.locator(".cell").first
    live.edit(first, "import geco_lib as gl\ngl.LinearSystem('<b>')")
    first.locator("details.hide > summary").click()
    assert live.run(live.parameters) == "A cell ended with an error."
    assert live.positions(".cell[data-live]:not([data-live=''])") == SET_UP[:1]
    traceback = first.locator(".traceback")
    expect(traceback).to_be_visible()
    assert re.fullmatch(
        r"This cell, line 2:\n.*'<b>'\)\n\w+Error: .*", traceback.inner_text()
    )
    live.press("Show me")
    expect(first.locator("textarea")).to_be_visible()
    expect(traceback).to_be_in_viewport()


def test_stop_ends_an_endless_loop_and_keeps_the_edit(chapter):
    live = chapter()
    cell, endless = live.exercise, "while True: print('again')"
    live.edit(cell, endless)
    cell.get_by_role("button", name="Run").click()
    expect(cell).to_have_attribute("data-live", "running", timeout=PATIENCE)
    live.press("Stop")
    assert live.finish().startswith("Stopped")
    expect(cell.locator("textarea")).to_have_value(endless)
    # The set-up must run again, since the new Python knows nothing.
    assert live.run(cell, "gl.GeCo1.order + 41") == "Done."
    expect(cell.locator(".cell_output")).to_have_text("42")


def test_every_kind_of_output_on_a_dark_phone(chapter):
    live = chapter()
    live.page.set_viewport_size({"width": 400, "height": 800})
    live.page.emulate_media(color_scheme="dark")
    cell = live.exercise
    assert live.run(cell, EVERY_KIND) == "Done."
    output = cell.locator(".cell_output")
    expect(output.locator(".stream")).to_have_text(MARKUP)
    expect(output.locator(".stderr")).to_have_text("UserWarning: Mind the step.")
    expect(output.locator("td")).to_contain_text("<img src=x onerror=alert(1)>")
    assert output.locator("img[src='x']").count() == 0
    assert output.locator(".formula").bounding_box()["height"] > 80  # several lines
    output.locator("input").press("ArrowRight")
    expect(output.locator("output")).to_have_text("k = 2")

    assert live.page.evaluate("document.documentElement.scrollWidth") <= 400
    expect(live.bar).to_be_in_viewport(ratio=1)
    expect(live.page.locator("html")).to_have_attribute("data-theme", "dark")
    ground = live.bar.evaluate("bar => getComputedStyle(bar).backgroundColor")
    assert max(map(int, re.findall(r"\d+", ground))) < 80


def test_the_keyboard_edits_and_is_never_trapped(chapter):
    live = chapter(python=False)
    area, keyboard = live.parameters.locator("textarea"), live.page.keyboard
    source = area.input_value()
    area.focus()
    keyboard.press("Tab")
    expect(area).not_to_be_focused()
    expect(area).to_have_value(source)

    area.fill("if x:")
    for key in ("Enter", "a", "Enter", "Shift+Tab", "b", "Tab"):
        keyboard.press(key)
    expect(area).to_have_value("if x:\n    a\n    b")
    assert live.parameters.locator("pre").text_content() == "if x:\n    a\n    b\n"
    keyboard.press("Escape")
    keyboard.press("Tab")
    expect(area).not_to_be_focused()


def test_with_the_code_off_try_it_still_runs_and_shows_its_errors(chapter):
    live = chapter()
    live.page.get_by_role("switch").click()
    expect(live.status).to_be_visible()
    expect(
        live.page.locator(f"#cell-{ORDINARY[0]} .live-button:visible")
    ).to_have_count(0)
    live.edit(live.parameters, "1 / 0")
    live.parameters.get_by_role("button", name="Run").click()
    assert live.finish() == "A cell ended with an error."
    error = live.parameters.locator(".live-trouble")
    expect(error).to_contain_text("ZeroDivisionError")
    old_figure = live.parameters.locator("img").first
    assert error.bounding_box()["y"] < old_figure.bounding_box()["y"]


def test_with_the_code_off_a_page_with_nothing_to_change_has_no_bar(chapter):
    live = chapter("index")
    live.page.get_by_role("switch").click()
    expect(live.page.locator(":is(.live-bar, .live-button):visible")).to_have_count(0)


def test_a_page_from_a_file_says_what_to_do(chapter):
    live = chapter(root=SITE.as_uri())
    expect(live.bar).to_contain_text("make serve")
    assert live.page.locator("article textarea, .live-button").count() == 0


def test_the_server_prints_an_address_that_has_the_book(browser):
    command = [sys.executable, ROOT / "tools" / "serve.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page()
            page.goto(re.search(r"http\S+", server.stdout.readline())[0])
            expect(page.get_by_role("button", name="Run all")).to_be_visible()
        finally:
            server.terminate()
