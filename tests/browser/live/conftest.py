"""Serve the built book under a sub-path, and open its pages as a reader would."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from hosts import book_host, mirror, pyodide_host, serving
from live_page import SITE, LivePage

SETTING = os.environ.get("BOOK_PYODIDE", "")
ADDRESS = SETTING.rstrip("/") + "/" if "://" in SETTING else None
MIRROR = Path(__file__).parents[3] / "build" / "pyodide-mirror"
PYODIDE = MIRROR if ADDRESS else SITE / "_static" / "live" / "pyodide"
PLAN = re.compile(rb'(<script[^>]* id="live-cells"[^>]*>)([^<]*)')


def pytest_sessionstart(session):
    # Every test starts Python from this copy, which is made before the workers begin.
    if ADDRESS and not hasattr(session.config, "workerinput"):
        mirror(ADDRESS, MIRROR)


@pytest.fixture(scope="session")
def browser(browser):
    """Chromium with its back-forward cache, and with no way to another machine.

    Playwright could refuse outside requests too, but it would then switch off the
    browser's cache, which has a part in several failures.
    """
    return browser.browser_type.launch(
        executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"),
        args=[
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",  # noqa: E501
        ],
        ignore_default_args=["--hide-scrollbars", "--disable-back-forward-cache"],
    )


@pytest.fixture(scope="session")
def serve():
    return serving


@pytest.fixture(scope="session")
def settings():
    """What the build has told the pages, which must be what BOOK_PYODIDE says now."""
    if not SETTING:
        pytest.fail("Set BOOK_PYODIDE to Pyodide's address or folder.")
    (file,) = SITE.glob("_static/live/*/settings.json")
    built = json.loads(file.read_bytes())
    expected = ADDRESS or "pyodide/"
    assert built["pyodide"] == expected, "Build the book with this BOOK_PYODIDE."
    return built


@pytest.fixture(scope="session")
def shared_pyodide():
    host = pyodide_host(PYODIDE)
    with serving(host):
        yield host


@pytest.fixture(scope="session")
def book(settings, shared_pyodide):
    """The book's address, which is not its server's root."""
    host = book_host(SITE)
    if ADDRESS:
        host.take_pyodide_from(shared_pyodide)
    with serving(host):
        yield host.address.rstrip("/")


@pytest.fixture(scope="session")
def reader(browser):
    """One reader's browser, which keeps Python's bytecode from page to page."""
    return browser.new_context(viewport={"width": 1280, "height": 800})


@pytest.fixture
def chapter(reader, book, shared_pyodide):
    """Open a fresh page. Errors, and requests to any other host, fail the test.

    With `python=False` the browser asks to save data, so that typing starts nothing.
    With `formulas=False` MathJax does not arrive, and the page opens sooner.
    """
    pages = []

    def open_chapter(name="geco1", context=reader, root=book, **options):
        live = LivePage(context, [root, shared_pyodide.address], **options)
        pages.append(live)
        return live.visit(f"{root}/book/{name}.html")

    yield open_chapter
    for live in pages:
        live.page.close()
    for context in {live.page.context for live in pages} - {reader}:
        context.close()
    # The next test must find no edits.
    with reader.new_page() as blank:
        blank.goto(f"{book}/_static/book.css")
        blank.evaluate("localStorage.clear()")
    assert not [trouble for live in pages for trouble in live.trouble]


class Visit:
    """A new reader on a phone, and two hosts that a test may break."""

    def __init__(self, browser):
        self.site, self.pyodide = book_host(SITE), pyodide_host(PYODIDE)
        self.site.take_pyodide_from(self.pyodide)
        self.address = f"{self.site.address}book/geco1.html"
        self.context = browser.new_context(viewport={"width": 400, "height": 800})
        self.tabs = []

    def new_tab(self, python=True):
        allowed = [self.site.address, self.pyodide.address]
        self.tabs.append(LivePage(self.context, allowed, python, formulas=False))
        return self.tabs[-1]

    def open(self, python=True):
        return self.new_tab(python).visit(self.address)

    def rebuild(self, change):
        """Serve the chapter as from a build whose plan of the cells is changed."""

        def replace(found):
            plan = json.loads(found[2])
            change(plan)
            return found[1] + json.dumps(plan).replace("<", r"\u003c").encode()

        self.site.faults["book/geco1.html"] = lambda html: PLAN.sub(replace, html)


@pytest.fixture
def first_visit(browser, settings):
    visit = Visit(browser)
    with serving(visit.site), serving(visit.pyodide):
        yield visit
        visit.context.close()
    assert not [trouble for live in visit.tabs for trouble in live.trouble]
