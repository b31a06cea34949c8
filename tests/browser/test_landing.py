"""A link lands on the thing: a statement's box, or a figure from its top."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from chapters import BOOK
from playwright.sync_api import expect

MAP = (BOOK / "paper.md").read_text(encoding="utf-8")
ROWS = dict(re.findall(r"(?m)^\| \[(.*?)\]\((\S+)\)", MAP))
SETTLED = """async () => {
    await MathJax.startup.promise;
    await document.fonts.ready;
    await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
}"""
# Its top is not under the page's header, and it fits or else starts just below that.
IS_SHOWN = """(thing) => {
    const { top, bottom, left, width } = thing.getBoundingClientRect();
    const seen = document.elementFromPoint(left + width / 2, top + 2);
    return thing.contains(seen) && (bottom <= innerHeight || top < innerHeight / 4);
}"""


def thing(page, name):
    if name.startswith("Figure"):
        anchor = ROWS[name].partition("#")[2]
        return page.locator(f".cell:has(+ #{anchor}) .cell_output img")
    title = page.locator("strong", has_text=re.compile(rf"^{name}\b"))
    return page.locator(".alert", has=title).first


@pytest.mark.parametrize("width", [400, 1280])
@pytest.mark.parametrize("name", ROWS)
def test_each_row_of_the_map_lands_on_its_thing(name, width, visit):
    page = visit("book/paper.html", width=width)
    page.locator("td:first-child").get_by_role("link", name=name, exact=True).click()
    page.wait_for_url("**/" + ROWS[name].replace(".ipynb", ".html"))
    page.evaluate(SETTLED)
    assert thing(page, name).evaluate(IS_SHOWN)


def test_a_link_within_the_page_lands_there_every_time(visit):
    page = visit("book/fixed_points.html", width=1280)
    page.evaluate(SETTLED)
    for _ in range(2):
        page.locator(".bd-sidebar-secondary a[href='#theorem-3']").click()
        page.evaluate(SETTLED)
        assert thing(page, "Theorem 3").evaluate(IS_SHOWN)


def test_the_map_offers_six_vector_figures(visit):
    page = visit("book/paper.html")
    links = page.locator("article a[download]")
    expect(links).to_have_text([f"figure-{n}.svg" for n in range(1, 7)])
    drawings = set()
    for link in links.all():
        with page.expect_download() as download:
            link.click()
        drawings.add(text := Path(download.value.path()).read_text(encoding="utf-8"))
        tags = {element.tag.partition("}")[2] for element in ET.fromstring(text).iter()}
        assert "path" in tags and "image" not in tags
    assert len(drawings) == 6
