"""Nothing that a reader types is lost. None of this needs Python."""

import json
from urllib.parse import urlsplit

import pytest
from hosts import Host, serving
from live_page import SITE
from playwright.sync_api import expect

# Entries as readers' browsers hold them. Every later version must go on reading these.
SAMPLE = {
    "book/geco1.html#geco1-1:17-4": (
        '{"version":1,"cell":"geco1-1","source":"x = 1","printed":"x = 0",'
        '"state":"shown","time":1798149600000}'
    ),
    "book/geco1.html#geco1-1:23-9": (
        '{"version":1,"cell":"geco1-1","source":"x = 2","printed":"x = 0",'
        '"state":"aside","time":1798149700000}'
    ),
    "book/geco1.html#geco1-3:5-88": (
        '{"version":1,"cell":"geco1-3","source":"y = 3","printed":"y = 0",'
        '"state":"reset","time":1798149800000}'
    ),
}
UNREADABLE = [
    '{"version":2,"cell":"geco1-1","source":"z","printed":"","state":"shown","time":1}',
    '{"version":1,"cell":"geco1-1","source":7,"printed":"","state":"shown","time":1}',
    '{"version":1,"cell":"geco1-1","sou',
    "null",
]
STORED = "({...localStorage})"
STORE = "entries => Object.assign(localStorage, entries) && null"
FORBID_STORAGE = """for (const name of ['localStorage', 'sessionStorage']) {
    const real = window[name];
    // The theme's own scripts would break off, which is not what is tested here.
    Object.defineProperty(window, name, { get() {
        if (!new Error().stack.includes('/live/')) return real;
        throw new DOMException('refused', 'SecurityError');
    }});
}"""
FILL_STORAGE = """() => {
    let filler = '';
    for (let size = 2 ** 23; size >= 1; size /= 2) {
        try {
            localStorage.filler = filler + 'x'.repeat(size);
            filler = localStorage.filler;
        } catch {}
    }
}"""
WARNS = "!dispatchEvent(new Event('beforeunload', {cancelable: true}))"


@pytest.fixture
def tab(chapter):
    return lambda **options: chapter(python=False, formulas=False, **options)


def press(cell, label):
    cell.get_by_role("button", name=label).first.click()


def versions(cell):
    return cell.locator(".live-drafts pre")


def has(cell, source):
    expect(cell.locator("textarea")).to_have_value(source)


def prefix(book):
    return f"geco-live:{urlsplit(book).path}/"


def test_an_edit_outlasts_a_reload_and_its_tab(tab):
    live = tab()
    printed = live.source(live.parameters)
    live.edit(live.parameters, "mine = '<b>é'\n")
    live.edit(live.exercise, "")
    has(live.reload().parameters, "mine = '<b>é'\n")
    expect(live.parameters).to_contain_class("live-outdated")
    live.page.close()

    live = tab()
    has(live.parameters, "mine = '<b>é'\n")
    has(live.exercise, "")
    assert not live.page.evaluate(WARNS)
    live.edit(live.parameters, printed)
    assert (
        live.reload().positions(".live-edited") == live.positions(".tag_exercise")[:1]
    )


def test_back_shows_what_was_typed_last_also_from_the_browsers_memory(tab):
    live = tab()
    live.edit(live.parameters, "first")
    live.page.evaluate("window.isTheOldPage = true")
    live.visit(f"{live.page.url}?again")
    has(live.parameters, "first")
    live.edit(live.parameters, "second")
    # Playwright loses sight of a page that comes back without being loaded.
    browser = live.page.context.new_cdp_session(live.page)
    live.page.evaluate("history.back()")
    seen = """window.isTheOldPage && [...document.querySelectorAll(
        '.tag_parameters :is(textarea, .live-drafts pre)'
    )].map((part) => part.value ?? part.textContent)"""
    for _ in range(600):
        answer = browser.send(
            "Runtime.evaluate", {"expression": seen, "returnByValue": True}
        )
        if answer["result"].get("value") == ["second", "first"]:
            return
        live.page.wait_for_timeout(100)
    pytest.fail(f"The page that came back holds {answer}.")


def test_two_tabs_each_keep_their_own_work(tab):
    one = tab()
    one.edit(one.parameters, "one")
    two = tab()
    has(two.parameters, "one")
    for text in ("t", "tw", "two"):
        two.edit(two.parameters, text)
    expect(versions(one.parameters)).to_have_text(["two"])
    expect(versions(two.parameters)).to_have_text(["one"])
    has(one.reload().parameters, "one")
    one.edit(one.exercise, "only one")

    two.press("Reset")
    expect(two.status).to_have_text("The page is as printed.")
    assert two.reload().positions(".live-edited") == []
    has(one.reload().parameters, "one")
    has(one.exercise, "only one")
    two.press("Bring my edits back")
    has(two.parameters, "two")
    one.page.close()
    two.page.close()

    three = tab()
    has(three.parameters, "two")
    has(three.exercise, "only one")
    expect(versions(three.parameters)).to_have_text(["one"])


def test_a_reset_in_one_tab_leaves_the_same_edit_in_another(tab):
    one = tab()
    one.edit(one.parameters, "both")
    two = tab()
    two.press("Reset")
    expect(two.parameters).not_to_contain_class("live-edited")
    has(one.reload().parameters, "both")
    two.press("Bring my edits back")
    has(two.parameters, "both")


def test_every_reset_can_be_undone(tab):
    live = tab()
    live.edit(live.parameters, "first")
    live.edit(live.exercise, "exercise")
    live.press("Reset")
    live.press("Reset")
    expect(live.status).to_have_text("The page is as printed.")
    assert live.reload().positions(".live-edited") == []
    live.press("Reset")
    # On its way this passes through the text that was taken out.
    for text in ("first", "first and second"):
        live.edit(live.parameters, text)
    expect(live.status).not_to_contain_text("as printed")
    live.press("Reset")
    live.page.close()

    live = tab()
    live.press("Bring my edits back")
    has(live.parameters, "first and second")
    has(live.exercise, "exercise")
    live.press("Bring my edits back")
    has(live.parameters, "first")
    expect(versions(live.parameters)).to_have_text(["first and second"])
    expect(live.bar.get_by_role("button", name="Bring")).to_be_hidden()


def test_one_cell_is_put_back_and_its_edit_kept_until_it_is_deleted(tab):
    live = tab()
    printed = live.source(live.parameters)
    live.edit(live.parameters, "mine")
    live.edit(live.exercise, "stays")
    press(live.parameters, "Put back")
    has(live.reload().parameters, printed)
    has(live.exercise, "stays")
    live.parameters.get_by_text("Your other versions").click()
    press(live.parameters, "Use")
    has(live.parameters, "mine")
    press(live.parameters, "Put back")
    press(live.parameters, "Delete")
    assert "mine" not in json.dumps(live.page.evaluate(STORED))


@pytest.mark.parametrize("tag", ["hide-input", "hide-cell"])
def test_the_mark_is_seen_with_the_fold_shut_and_the_code_off(tag, tab):
    live = tab()
    cell = live.page.locator(f".tag_{tag}").first
    mark = cell.get_by_text("You have edited this cell.")
    expect(mark).to_be_hidden()
    live.edit(cell, "mine")
    cell.locator("details.hide > summary").click()
    expect(cell.locator("textarea")).to_be_hidden()
    expect(mark).to_be_visible()
    live.page.get_by_role("switch").click()
    expect(mark).to_be_visible()
    press(cell, "Put back")
    expect(mark).to_be_hidden()


def test_a_new_build_that_changes_one_cell_and_drops_another(first_visit):
    live = first_visit.open(python=False)
    first, second = (live.page.locator(".cell").nth(k) for k in (0, 1))
    live.edit(first, "in the changed cell")
    live.edit(second, "in the <b>dropped</b> cell")

    def change(plan):
        plan["cells"][0]["source"] = "the new text"
        plan["cells"][1]["id"] = "a-new-cell"

    first_visit.rebuild(change)
    has(live.reload().page.locator(".cell").first, "in the changed cell")
    expect(first.locator(".live-mark")).to_contain_text("the book has changed it")
    expect(second).not_to_contain_class("live-edited")
    live.press("Reset")
    has(first, "the new text")
    orphans = live.page.locator(".live-drafts", has_text="no longer has")
    expect(orphans.get_by_text("in the <b>dropped</b> cell")).to_be_visible()


def test_books_and_chapters_on_one_origin_are_kept_apart(tab, browser, tmp_path):
    for name in ("one", "two"):
        (tmp_path / name).symlink_to(SITE)
    context = browser.new_context()
    with serving(Host(tmp_path, "/", {})) as origin:
        one = tab(context=context, root=f"{origin}/one")
        one.edit(one.parameters, "mine")
        for root, name in [("two", "geco1"), ("one", "tour")]:
            other = tab(name=name, context=context, root=f"{origin}/{root}")
            expect(other.page.locator(".live-edited, .live-drafts pre")).to_have_count(
                0
            )


@pytest.mark.parametrize("storage", ["forbidden", "full"])
def test_a_page_that_cannot_store_says_so_and_warns_before_it_is_left(storage, tab):
    live = tab()
    if storage == "forbidden":
        live.page.add_init_script(FORBID_STORAGE)
        live.reload()
    else:
        live.page.evaluate(FILL_STORAGE)
    warning = live.bar.get_by_role("alert")
    expect(warning).to_be_empty()
    assert not live.page.evaluate(WARNS)
    live.edit(live.parameters, "mine")
    expect(warning).to_contain_text("cannot store your edits")
    expect(warning).to_be_in_viewport()
    live.press("Reset")
    assert live.page.evaluate(WARNS)
    live.press("Bring my edits back")
    has(live.parameters, "mine")

    if storage == "full":
        live.page.evaluate("localStorage.removeItem('filler')")
        live.edit(live.exercise, "room again")
        expect(warning).to_be_empty()
        assert not live.page.evaluate(WARNS)
        has(live.reload().parameters, "mine")


def test_the_stored_form_is_read_and_written(tab, book):
    live = tab()
    sample = {prefix(book) + key: text for key, text in SAMPLE.items()}
    live.page.evaluate(STORE, sample)
    first, second = (live.reload().page.locator(".cell").nth(k) for k in (0, 1))
    has(first, "x = 1")
    expect(versions(first)).to_have_text(["x = 2"])
    live.press("Bring my edits back")
    has(second, "y = 3")

    live.edit(first, "x = 5")
    key = next(iter(sample))
    written = json.loads(live.page.evaluate(STORED)[key])
    expected = {**json.loads(sample[key]), "source": "x = 5", "time": written["time"]}
    assert written == expected


def test_entries_that_cannot_be_read_are_shown_and_left_as_they_are(tab, book):
    live = tab()
    place = f"{prefix(book)}book/geco1.html#geco1-1"
    entries = {f"{place}:{k}": text for k, text in enumerate(UNREADABLE)}
    live.page.evaluate(STORE, entries)
    assert live.reload().positions(".live-edited") == []
    shown = live.page.locator(".live-drafts", has_text="cannot read").locator("pre")
    assert sorted(shown.all_text_contents()) == sorted(UNREADABLE)
    first = live.page.locator(".cell").first
    live.edit(first, "mine")
    live.press("Reset")
    live.press("Bring my edits back")
    has(live.reload().page.locator(".cell").first, "mine")
    assert entries.items() <= live.page.evaluate(STORED).items()
