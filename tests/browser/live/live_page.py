"""A page of the book, with what a reader can do to its cells."""

from pathlib import Path

from playwright.sync_api import expect

SITE = Path(__file__).parents[3] / "_build" / "html"
SHOWN = Path(__file__).with_name("shown.js").read_text(encoding="utf-8")
# In milliseconds. On a loaded machine a start takes minutes.
PATIENCE = 900_000
expect.set_options(timeout=60_000)
SAVE_DATA = "Object.defineProperty(navigator, 'connection', {value: {saveData: true}})"


class LivePage:
    def __init__(self, context, allowed, python=True, formulas=True):
        self.allowed, self.trouble, self.requests = allowed, [], []
        self.page = page = context.new_page()
        page.set_default_timeout(PATIENCE)
        if not python:
            page.add_init_script(SAVE_DATA)
        if not formulas:
            # To typeset them is most of the work of opening a page.
            network = context.new_cdp_session(page)
            network.send("Network.enable")
            network.send("Network.setBlockedURLs", {"urls": ["*/mathjax/*"]})
        page.on("pageerror", lambda error: self.trouble.append(str(error)))
        page.on("request", self._note)
        self.bar = page.locator(".live-bar")
        self.status = self.bar.get_by_role("status")
        self.parameters = page.locator(".cell.tag_parameters")
        self.exercise = page.locator(".cell.tag_exercise").first

    def _note(self, request):
        self.requests.append(request.url)
        if not request.url.startswith(("blob:", "data:", *self.allowed)):
            self.trouble.append(f"outside request: {request.url}")

    def visit(self, address):
        self.page.goto(address)
        return self.arrive()

    def reload(self):
        self.page.reload()
        return self.arrive()

    def arrive(self):
        self.bar.get_by_text("run").first.wait_for()
        self.page.evaluate("window.MathJax?.startup?.promise")
        return self

    def press(self, label):
        self.bar.get_by_role("button", name=label).click()

    def finish(self):
        """Wait until nothing runs, and return what the bar then says."""
        self.bar.locator("progress").wait_for(state="hidden")
        return self.status.inner_text()

    def edit(self, cell, source):
        cell.evaluate("c => c.querySelector('details.hide')?.setAttribute('open', '')")
        cell.locator("textarea").fill(source)

    def source(self, cell):
        return cell.locator("textarea").input_value()

    def run(self, cell, source=None):
        if source is not None:
            self.edit(cell, source)
        cell.locator("textarea").press("Shift+Enter")
        return self.finish()

    def shown(self):
        """Return the output of each cell as text, by the cell's position."""
        return {int(k): text for k, text in self.page.evaluate(SHOWN).items()}

    def positions(self, selector):
        names = self.page.locator(selector).evaluate_all("all => all.map(c => c.id)")
        return [int(name.removeprefix("cell-")) for name in names]
