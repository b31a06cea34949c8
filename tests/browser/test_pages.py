"""What a reader of the built book sees."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from chapters import NAMES, ROOT, text
from playwright.sync_api import expect

HTML = ROOT / "_build" / "html"
PAGES = re.findall(r"book/(\w+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
CUT_OFF = (ROOT / "tests" / "browser" / "cut_off.js").read_text(encoding="utf-8")
PROSE = """() => {
    const CODE = 'pre, code, script, mjx-container, .sig';
    const article = document.querySelector('article').cloneNode(true);
    for (const e of article.querySelectorAll(CODE)) e.remove();
    return article.textContent;
}"""


@pytest.mark.parametrize("name", PAGES)
def test_page(name, visit, site):
    assert (HTML / "book" / f"{name}.html").stat().st_size < 2_000_000
    page = visit(f"book/{name}.html")
    expect(page.locator("article .math:not(:has(mjx-container))")).to_have_count(
        0, timeout=30_000
    )
    page.evaluate("document.fonts.ready")
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert not re.findall(
        r".{0,30}(?:\$|\\[a-zA-Z(\[]|:::|\*\*).{0,30}", page.evaluate(PROSE)
    )
    width = page.evaluate("document.documentElement.clientWidth")
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    for image in page.locator("article img").all():
        assert image.evaluate("image => image.decode().then(() => image.naturalWidth)")
        assert len(image.get_attribute("alt").split()) > 5
    pictures = page.locator(".cell_output > img, .geco-slider").count()
    assert pictures == page.locator(".figure-caption").count()

    for link in set(
        page.locator("a[href]").evaluate_all("all => all.map(a => a.href)")
    ):
        if link.startswith(site):
            parts = urlsplit(link)
            target = (HTML / parts.path[1:]).read_text(encoding="utf-8")
            assert not parts.fragment or f'id="{unquote(parts.fragment)}"' in target, (
                link
            )

    assert page.evaluate(CUT_OFF, ".math") == []
    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate(CUT_OFF, "pre, .math, table") == []


@pytest.mark.parametrize("name", [name for name in NAMES if "Slider(" in text(name)])
def test_slider(name, visit):
    page = visit(f"book/{name}.html")
    still = visit(f"book/{name}.html", java_script_enabled=False)
    for k, slider in enumerate(page.locator(".geco-slider").all()):
        frame, value = slider.locator("img:visible"), slider.locator("output")
        picture, label = frame.get_attribute("src"), value.inner_text()
        at_start = slider.locator("input").input_value() == "0"
        slider.locator("input").press("ArrowRight" if at_start else "ArrowLeft")
        assert frame.get_attribute("src") != picture and value.inner_text() != label
        without_script = still.locator(".geco-slider img:visible").nth(k)
        assert without_script.get_attribute("src") == picture


def test_the_front_page_opens_with_its_slider(visit):
    page = visit("book/index.html", width=1280)
    slider = page.locator(".geco-slider").first
    expect(slider.locator("input")).to_be_in_viewport()
    fold = page.locator("article summary").first
    assert fold.bounding_box()["y"] > slider.bounding_box()["y"]


@pytest.mark.parametrize(("width", "rows"), [(400, 4), (1280, 2)])
def test_the_tour_sets_its_schemes_side_by_side_if_they_fit(width, rows, visit):
    boxes = visit("book/tour.html", width=width).locator(".abreast > .alert")
    tops = boxes.evaluate_all("all => all.map(box => box.offsetTop)")
    assert len(tops) == 4 and len(set(tops)) == rows


@pytest.mark.parametrize("width", [700, 1000, 1280])
def test_no_code_is_cut_off_beside_a_scrollbar(width, visit):
    page = visit("book/running.html", width=width)
    assert page.evaluate("document.documentElement.clientWidth") < width
    assert page.evaluate(CUT_OFF, "pre") == []


def test_the_four_kinds_of_box_differ(visit):
    page = visit("book/geco2.html")
    kinds = [".alert-info", ".alert-warning", ".alert-success", "details.manuscript"]
    border = "box => getComputedStyle(box).borderLeftColor"
    assert len({page.locator(kind).first.evaluate(border) for kind in kinds}) == 4


def test_a_library_name_links_to_the_reference(visit):
    page = visit("book/running.html")
    page.get_by_role("link", name="gl.solve", exact=True).first.click()
    expect(page.locator("[id='geco_lib.solve']")).to_be_in_viewport(timeout=30_000)


def test_a_link_opens_the_note_that_it_points_at(visit):
    page = visit("book/geco2.html#note-remark-8")
    text = page.locator("#note-remark-8 p").first
    expect(text).to_be_in_viewport(timeout=30_000)


def test_the_reference_links_the_classes_that_solve_names(visit):
    entry = visit("book/api.html").locator("[id='geco_lib.solve'] + dd")
    for name in "Solution", "StepSizeWarning":
        assert entry.locator(f"a[href='#geco_lib.{name}']").count() > 0


def test_a_phone_shows_every_column_of_the_corrections(visit):
    page = visit("book/corrections.html")
    page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready)")
    assert page.evaluate(CUT_OFF, "table") == []


def test_the_phone_menu_opens(visit):
    page = visit("book/index.html")
    link = page.locator(".bd-sidebar-primary").get_by_role(
        "link", name="The stiff chain"
    )
    expect(link).not_to_be_in_viewport()
    page.locator("button.primary-toggle:visible").click()
    link.click()
    expect(page).to_have_url(re.compile("stiff_chain"))
