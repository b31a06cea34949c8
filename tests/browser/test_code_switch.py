"""One switch hides the code and check labels, and leaves a finished text."""

import pytest
from playwright.sync_api import expect

CHAPTER = "book/geco2.html"
TO_CHANGE = ".tag_parameters, .tag_exercise"
CODE = (
    f".cell:not({TO_CHANGE}) :is(.cell_input, summary):visible, .tag_hide-cell:visible"
)
RESULTS = ".cell:not(.tag_hide-cell) .cell_output:visible"
# Note the class at the moment when the body appears, before anything can be drawn.
WATCH_THE_BODY = """new MutationObserver((_, observer) => {
    if (!document.body) return;
    window.hiddenFromTheStart = document.documentElement.matches('.code-hidden');
    observer.disconnect();
}).observe(document, { childList: true, subtree: true })"""
REFUSE_STORAGE = """for (const method of ['getItem', 'setItem']) {
    const original = Storage.prototype[method];
    Storage.prototype[method] = function (key, value) {
        if (key === 'code-hidden') throw new DOMException('refused', 'SecurityError');
        return original.call(this, key, value);
    };
}"""


def switch(page):
    return page.get_by_role("switch", name="Code")


@pytest.mark.parametrize(("width", "colours"), [(400, "dark"), (1280, "light")])
def test_the_keyboard_hides_the_code_and_keeps_the_results(width, colours, visit):
    page = visit(CHAPTER, width=width, color_scheme=colours)
    code, results = page.locator(CODE).count(), page.locator(RESULTS).count()
    assert code and results
    expect(switch(page)).to_be_in_viewport(ratio=1)
    expect(switch(page)).to_be_checked()

    switch(page).press("Space")
    expect(switch(page)).not_to_be_checked()
    expect(page.locator(CODE)).to_have_count(0)
    expect(page.locator(RESULTS)).to_have_count(results)

    switch(page).press("Enter")
    expect(page.locator(CODE)).to_have_count(code)


def test_the_cells_that_the_reader_should_change_stay(visit):
    page = visit(CHAPTER)
    switch(page).click()
    for tag in TO_CHANGE.split(", "):
        expect(page.locator(f"{tag} .cell_input").first).to_be_visible()


def test_the_next_page_is_never_drawn_with_its_code(visit, site):
    page = visit("book/index.html")
    switch(page).click()
    page.add_init_script(WATCH_THE_BODY)
    page.goto(f"{site}/{CHAPTER}")
    assert page.evaluate("window.hiddenFromTheStart")
    expect(switch(page)).not_to_be_checked()


def test_the_switch_works_without_storage(visit):
    page = visit(CHAPTER)
    page.add_init_script(REFUSE_STORAGE)
    page.reload()
    switch(page).click()
    expect(page.locator(CODE)).to_have_count(0)


def test_the_reader_keeps_their_place(visit):
    page = visit(f"{CHAPTER}#exercises", width=1280)
    page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready)")
    heading = page.locator("#exercises > h2")
    expect(heading).to_be_in_viewport(timeout=30_000)
    switch(page).press("Space")
    expect(page.locator(CODE)).to_have_count(0)
    expect(heading).to_be_in_viewport()
