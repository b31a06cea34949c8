"""Python loads as it does for readers, and no failure leaves them waiting.

Each test is a first visit on a phone. Pyodide comes compressed from another origin, and
both hosts have a sub-path and let the browser cache. Most faults come early in a start,
and most retries are followed only until Pyodide runs, since the rest takes far longer.
"""

import io
import json
import re
import zipfile

import pytest
from hosts import (
    BREAKS_OFF,
    MISSING,
    STALLS,
    STALLS_HALFWAY,
    mirror,
)
from live_cells import PACKAGES
from live_page import PATIENCE, SITE
from playwright.sync_api import expect

SETTINGS = "_static/live/*/settings.json"
(VERSION,) = (file.parent.name for file in SITE.glob(SETTINGS))
WATCH_PROGRESS = """(progress) => {
    window.shares = [];
    const status = document.querySelector(".live-status");
    const note = () => /Loading/.test(status.textContent) &&
        shares.push(Number(progress.getAttribute("value")));
    new MutationObserver(note).observe(progress, { attributeFilter: ["value"] });
}"""
RIGHT_EDGE = "bar => bar.getBoundingClientRect().left + bar.scrollWidth"
STORE_SIZE = """async () => {
    const [entry] = await (await caches.open("geco-live")).matchAll();
    return entry ? (await entry.blob()).size : 0;
}"""
TRUNCATE_STORE = """async () => {
    const store = await caches.open("geco-live");
    const [key] = await store.keys();
    const entry = await store.match(key);
    const part = (await entry.blob()).slice(0, 1000);
    await store.put(key, new Response(part, { headers: entry.headers }));
}"""
UP_TO_PYODIDE = b'throw new Error("Pyodide runs " + python.run("6 * 7"));'


def replacing(old, new):
    def change(content):
        assert old in content
        return content.replace(old, new)

    return change


def truncated(content):
    return content[: len(content) // 2]


def with_another_file(content):
    """Return an archive that is sound, but not the one that was published."""
    altered = io.BytesIO(content)
    with zipfile.ZipFile(altered, "a") as archive:
        archive.writestr(zipfile.ZipInfo("extra.py"), "")
    return altered.getvalue()


def stop_once_pyodide_runs(visit):
    """Make a start brief: one small package, one worker, and no imports."""
    line = b"if (stored) python.learn(stored);"
    visit.site.faults["*/worker/worker.js"] = replacing(line, UP_TO_PYODIDE)
    visit.site.faults["*/worker/compiler.js"] = MISSING
    packages = json.dumps(PACKAGES).encode()
    visit.site.faults["*/settings.json"] = replacing(packages, b'["six"]')


def assert_short_message(live, words, offer):
    expect(live.bar).to_contain_text(re.compile(words), timeout=PATIENCE)
    expect(live.bar.locator("progress:visible")).to_have_count(0)
    live.bar.scroll_into_view_if_needed()
    expect(live.bar.get_by_role("button", name=offer)).to_be_in_viewport(ratio=1)
    assert live.bar.bounding_box()["height"] < 800 / 6
    assert live.bar.evaluate(RIGHT_EDGE) <= 400


def assert_retry_works(live):
    live.press("Try again")
    assert "Pyodide runs 42" in live.finish()


def test_a_first_visit_a_retry_and_a_damaged_store(first_visit):
    live = first_visit.open()
    told = int(re.search(r"(\d+) MB", live.status.inner_text())[1])
    printed = live.shown()
    first_visit.pyodide.faults["*lock.json"] = MISSING
    live.run(live.parameters)
    assert_short_message(live, "pyodide-lock.json did not arrive", "Try again")
    assert live.shown() == printed
    # Typing must not bring one failure after another.
    live.edit(live.exercise, "6 * 7")
    expect(live.bar.locator("progress")).to_be_hidden()

    first_visit.pyodide.faults.clear()
    first_visit.pyodide.requests.clear()
    live.bar.locator("progress").evaluate(WATCH_PROGRESS)
    live.press("Try again")
    assert live.finish() == "Done."
    expect(live.parameters).to_have_attribute("data-live", "ok")
    assert live.exercise.get_attribute("data-live") is None
    shares = live.page.evaluate("shares")
    assert len(shares) > 20 and shares == sorted(shares)
    folder, fetched = first_visit.pyodide.folder, first_visit.pyodide.requests
    assert len(fetched) == len(set(fetched))
    size = sum((folder / name).stat().st_size for name in fetched)
    assert size / 1e6 == pytest.approx(told, abs=2)

    while live.page.evaluate(STORE_SIZE) == 0:
        live.page.wait_for_timeout(200)
    # A sound store is used, so that no second worker is needed.
    first_visit.site.headers["Cache-Control"] = "no-store"
    live.page.context.new_cdp_session(live.page).send("Network.clearBrowserCache")
    first_visit.site.requests.clear()
    live.reload().edit(live.exercise, "7 * 6")
    expect(live.status).to_have_text("Starting Python…", timeout=PATIENCE)
    assert not any("compiler.js" in name for name in first_visit.site.requests)
    live.press("Stop")

    live.page.evaluate(TRUNCATE_STORE)
    # The second worker, which is now needed again, also ends without a word.
    first_visit.site.faults["*/worker/compiler.js"] = lambda _: b"self.close()"
    assert live.reload().run(live.exercise) == "Done."
    expect(live.exercise.locator(".cell_output")).to_have_text("42")
    assert any("compiler.js" in name for name in first_visit.site.requests)
    assert live.page.evaluate(STORE_SIZE) != 1000


@pytest.mark.parametrize(
    ("host", "file", "fault", "words"),
    [
        ("site", "*/worker/store.js", MISSING, "its script did not arrive"),
        ("site", "*/shell.zip", with_another_file, "shell.zip arrived damaged"),
        ("site", "*/geco_lib-*.whl", with_another_file, "geco_lib arrived damaged"),
        ("pyodide", "six-*.whl", with_another_file, "six arrived damaged"),
        ("pyodide", "six-*.whl", BREAKS_OFF, "six did not arrive"),
        ("pyodide", "pyodide.mjs", MISSING, "pyodide.mjs did not arrive"),
        ("pyodide", "pyodide.asm.mjs", truncated, "SyntaxError"),
        ("pyodide", "*lock.json", lambda _: b"<html>Log in", "SyntaxError"),
        ("pyodide", "*.wasm", truncated, "WebAssembly did not compile"),
        ("pyodide", "python_stdlib.zip", truncated, "(?!Pyodide runs)"),
    ],
)
def test_a_bad_file_ends_in_a_message_and_a_retry_passes_the_cache(
    host, file, fault, words, first_visit
):
    stop_once_pyodide_runs(first_visit)
    faults = getattr(first_visit, host).faults
    faults[file] = fault
    live = first_visit.open()
    live.edit(live.exercise, "mine")
    assert_short_message(live, f"Python could not be loaded: .*{words}", "Try again")
    assert "Pyodide runs" not in live.status.inner_text()
    del faults[file]
    assert_retry_works(live)


def test_a_host_that_does_not_allow_other_sites(first_visit):
    stop_once_pyodide_runs(first_visit)
    permission = first_visit.pyodide.headers.pop("Access-Control-Allow-Origin")
    live = first_visit.open()
    live.edit(live.exercise, "mine")
    assert_short_message(live, "did not arrive", "Try again")
    first_visit.pyodide.headers["Access-Control-Allow-Origin"] = permission
    assert_retry_works(live)


@pytest.mark.parametrize(
    ("file", "fault"), [("*lock.json", STALLS), ("*.wasm", STALLS_HALFWAY)]
)
def test_a_download_that_stalls(file, fault, first_visit):
    stop_once_pyodide_runs(first_visit)
    first_visit.pyodide.faults[file] = fault
    # The worker has a clock of its own, so its patience is shortened in its script.
    first_visit.site.headers["Cache-Control"] = "no-store"
    hasty = replacing(b"allow(STALL)", b"allow(3)")
    first_visit.site.faults["*/worker/download.js"] = hasty
    live = first_visit.open()
    live.edit(live.exercise, "mine")
    assert_short_message(live, "the download has stalled", "Try again")
    del (
        first_visit.pyodide.faults[file],
        first_visit.site.faults["*/worker/download.js"],
    )
    assert_retry_works(live)


@pytest.mark.parametrize(
    ("fault", "seconds"),
    [(STALLS, 30), (lambda _: b"postMessage({type: 'starting'}); close()", 180)],
)
def test_a_worker_that_never_comes_or_dies_in_silence(fault, seconds, first_visit):
    first_visit.site.headers["Cache-Control"] = "no-store"
    first_visit.site.faults["*/worker/worker.js"] = fault
    live = first_visit.new_tab()
    live.page.clock.install()
    live.visit(first_visit.address).edit(live.exercise, "mine")
    if fault != STALLS:
        expect(live.status).to_have_text("Starting Python…")
    live.page.clock.run_for(1000 * seconds)
    assert_short_message(live, "it does not answer", "Try again")
    stop_once_pyodide_runs(first_visit)
    assert_retry_works(live)


def test_stop_ends_a_start_and_typing_does_not_bring_another(first_visit):
    first_visit.pyodide.faults["*lock.json"] = STALLS
    live = first_visit.open()
    live.edit(live.exercise, "mine")
    live.press("Stop")
    assert live.finish().startswith("Stopped")
    live.edit(live.exercise, "mine too")
    expect(live.bar.locator("progress")).to_be_hidden()


def test_a_browser_without_workers(first_visit):
    live = first_visit.open()
    live.page.evaluate("delete window.Worker")
    live.run(live.parameters)
    assert_short_message(live, "this browser does not allow it", "Try again")
    live.press("Try again")
    assert_short_message(live, "notebook also runs in Jupyter", "Try again")


@pytest.mark.parametrize(
    ("file", "fault"),
    [
        ("main.js", MISSING),
        ("cell.js", truncated),
        ("editor.js", STALLS),
        ("live.css", MISSING),
    ],
)
def test_a_script_of_the_page_that_fails_to_load(file, fault, first_visit):
    first_visit.site.headers["Cache-Control"] = "no-store"
    first_visit.site.faults[f"*/page/{file}"] = fault
    live = first_visit.new_tab()
    live.page.clock.install()
    live.page.goto(first_visit.address, wait_until="domcontentloaded")
    if fault == STALLS:
        live.page.clock.run_for(30_000)
    assert_short_message(live, "The cells could not be loaded", "Reload")
    del first_visit.site.faults[f"*/page/{file}"]
    live.press("Reload")
    expect(live.status).to_contain_text("You can edit")


def test_a_page_never_runs_with_the_parts_of_a_later_deployment(first_visit, tmp_path):
    live = first_visit.open(python=False)
    live.edit(live.exercise, "mine")

    # The same site, whose live cells are in the folder of another version.
    for part in (
        *SITE.iterdir(),
        *SITE.glob("_static/*"),
        *SITE.glob("_static/live/*"),
    ):
        link = tmp_path / str(part.relative_to(SITE)).replace(VERSION, "later")
        if part.name in ("_static", "live"):
            link.mkdir()
        else:
            link.symlink_to(part)
    first_visit.site.folder = tmp_path
    first_visit.site.faults["*.html"] = replacing(VERSION.encode(), b"later")
    stop_once_pyodide_runs(first_visit)

    live.run(live.exercise)
    assert_short_message(live, "The book has been updated", "Reload")
    live.requests.clear()
    with live.page.expect_navigation():
        live.press("Reload")
    assert live.arrive().source(live.exercise) == "mine"
    assert "Pyodide runs 42" in live.run(live.exercise)
    assert not [url for url in live.requests if VERSION in url]


def test_pyodide_learns_that_an_ipad_is_no_mac(first_visit):
    tell = b"throw new Error(`${navigator.maxTouchPoints} fingers`)"
    first_visit.pyodide.faults["pyodide.mjs"] = lambda _: tell
    live = first_visit.open()
    live.page.evaluate("Object.defineProperty(navigator, 'maxTouchPoints', {value: 5})")
    assert "5 fingers" in live.run(live.parameters)


def test_the_tests_fetch_each_file_of_an_address_once(first_visit, tmp_path):
    host = first_visit.pyodide
    mirror(host.address, tmp_path)
    needed = sorted(file.name for file in host.folder.iterdir())
    assert sorted(host.requests) == sorted(f.name for f in tmp_path.iterdir()) == needed
