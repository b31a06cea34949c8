"""What a printed chapter holds."""

COUNT_WHILE_PRINTING = """() => addEventListener("beforeprint", () => {
    const texts = [...document.querySelectorAll("details.solution > p:first-of-type")];
    window.printed = texts.filter((text) => text.checkVisibility()).length;
})"""


def test_the_solutions_are_printed_and_then_shut_again(visit):
    page = visit("book/geco1.html")
    page.evaluate(COUNT_WHILE_PRINTING)
    page.pdf()
    assert page.evaluate("printed") == page.locator("details.solution").count() > 0
    assert page.locator("details.solution[open]").count() == 0


def test_a_dark_page_is_printed_light(visit):
    looks = """() => [
        getComputedStyle(document.querySelector("article p")).color,
        getComputedStyle(document.querySelector(".cell_output > img")).filter,
    ]"""
    light = visit("book/geco1.html", color_scheme="light").evaluate(looks)
    page = visit("book/geco1.html", color_scheme="dark")
    dark = page.evaluate(looks)
    page.evaluate(f"addEventListener('beforeprint', () => printed = ({looks})())")
    page.pdf()
    assert page.evaluate("printed") == light != dark == page.evaluate(looks)
