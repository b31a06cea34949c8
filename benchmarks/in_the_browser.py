"""Time the tour's "Try it" on its page and in CPython, and print a Markdown table.

Run it with `make bench-live`, which builds the book first. Both sides run the same
cells through the same shell, and take turns; each time is the least of its rounds.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nbformat
import numpy as np
from playwright.sync_api import BrowserContext, Page, sync_playwright

sys.path.append(str(Path(__file__).parents[1] / "tools"))
sys.path.append(str(Path(__file__).parents[1] / "tools" / "extensions"))
from cell_needs import code_cells, followers, needs
from serve import SITE, server

ROOT = Path(__file__).parents[1]
ROUNDS = 3
# Our aim: after a pause, a later page answers this many times as fast as a first visit.
GAIN_OF_A_PAUSE = 6
PATIENCE = 900_000  # milliseconds
# It answers each line of cells with a line, so that it is timed from outside too.
IN_CPYTHON = """
import json, sys, shell
page = shell.Shell(lambda *output: None)
for line in sys.stdin:
    print(*{page.run(*cell) for cell in json.loads(line)}, flush=True)
"""
# From a click on Run until the bar shows that the last output is on the page.
TIME_A_CLICK = """(button) => new Promise((resolve) => {
    const progress = document.querySelector(".live-bar progress");
    const start = performance.now();
    const check = () => progress.hidden && resolve((performance.now() - start) / 1000);
    new MutationObserver(check).observe(progress, { attributes: true });
    button.click();
})"""

CELLS = list(code_cells(nbformat.read(ROOT / "book" / "tour.ipynb", as_version=4)))
(PARAMETERS,) = (cell for cell in CELLS if "parameters" in cell.tags)
EDITED = PARAMETERS._replace(source=re.sub("dt = .*", "dt = 0.3", PARAMETERS.source))


def in_cpython() -> list[float]:
    """Return the times to the first result, imports included, and to the next."""
    path = os.pathsep.join([str(ROOT / "live" / "python"), *sys.path])
    settings = {**os.environ, "PYTHONPATH": path, "MPLBACKEND": "agg"}
    rest, times = followers(PARAMETERS, CELLS), [time.perf_counter()]
    with subprocess.Popen(
        [sys.executable, "-c", IN_CPYTHON],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=settings,
        text=True,
    ) as python:
        assert python.stdin and python.stdout
        for cells in ([*needs(PARAMETERS, CELLS), PARAMETERS, *rest], [EDITED, *rest]):
            print(
                json.dumps([cell[:2] for cell in cells]), file=python.stdin, flush=True
            )
            assert python.stdout.readline() == "ok\n"
            times.append(time.perf_counter())
    return list(np.diff(times))


def _click_run(page: Page) -> float:
    run = page.locator(".tag_parameters").get_by_role("button", name="Run")
    seconds = run.evaluate(TIME_A_CLICK)
    assert page.locator(".live-bar [role=status]").inner_text() == "Done."
    return seconds


def _edit(page: Page) -> None:
    page.locator(".tag_parameters textarea").fill(EDITED.source)


@contextmanager
def _as_printed(reader: BrowserContext, address: str) -> Iterator[Page]:
    with reader.new_page() as page:
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        page.evaluate("MathJax.startup.promise")
        yield page
        page.evaluate("localStorage.clear()")  # or the next page would have the edit


def without_a_pause(reader: BrowserContext, address: str) -> list[float]:
    """Return the times from the click to the first result, and from an edit."""
    with _as_printed(reader, address) as page:
        first = _click_run(page)
        page.wait_for_timeout(2000)  # as a reader would, while the bytecode is stored
        _edit(page)
        return [first, _click_run(page)]


def after_a_pause(reader: BrowserContext, address: str) -> list[float]:
    """Return the times from the first edit until Python is ready, and from a click."""
    with _as_printed(reader, address) as page:
        start = time.perf_counter()
        _edit(page)
        page.locator(".live-bar").get_by_text("Python is ready.").wait_for()
        return [time.perf_counter() - start, _click_run(page)]


def main() -> None:
    assert EDITED != PARAMETERS
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    rounds = []
    with server(SITE, 0) as site, sync_playwright() as playwright:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{site.server_port}/book/tour.html"
        for _round in range(ROUNDS):
            browser = playwright.chromium.launch(executable_path=chromium)
            reader = browser.new_context()
            first, edit = without_a_pause(reader, address)
            later, _ = without_a_pause(reader, address)
            pause, paused = after_a_pause(reader, address)
            browser.close()
            rounds.append([first, later, pause, paused, edit, *in_cpython()])
        site.shutdown()
    first, later, pause, paused, edit, start, rerun = np.min(rounds, axis=0)
    print(f"Chromium {browser.version}, {os.cpu_count()} cores\n")
    print("| From | Page | CPython | Ratio |\n|:--|--:|--:|--:|")
    for label, ours, base in [
        ("the first click of a first visit", first, start),
        ("the first click on a later page", later, start),
        ("the same, after a pause in the cell", paused, start),
        ("an edit", edit, rerun),
    ]:
        print(f"| {label} | {ours:.1f} s | {base:.1f} s | {ours / base:.1f} |")
    print(f"\nThe pause lasted until Python was ready, {pause:.1f} s after the edit.")
    print(f"The wait after it was 1/{first / paused:.1f} of a first visit's.")
    if paused >= first / GAIN_OF_A_PAUSE:
        sys.exit(f"It should be under 1/{GAIN_OF_A_PAUSE}.")


if __name__ == "__main__":
    main()
