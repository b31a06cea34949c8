"""A search leads to the section, and shows a sentence of it."""

import re
from urllib.parse import urlencode

import numbering
import pytest
from chapters import ROOT
from playwright.sync_api import expect

TEXTS = {name: numbering.read(path) for name, path in numbering.pages().items()}
ADDRESSES = numbering.statements(TEXTS)
WORDS = """(all) => all.map((excerpt) => {
    const copy = excerpt.cloneNode(true);
    for (const formula of copy.querySelectorAll('mjx-container')) formula.remove();
    return copy.textContent;
})"""


def results(page):
    expect(page.locator("#search-results h2")).to_have_text(
        "Search results", timeout=60_000
    )
    return page.locator("#search-results li")


def leads_to(result, address):
    page, anchor = re.split(r"\.\w+#", address)
    pattern = re.compile(rf"book/{page}\.html\?.*#{anchor}$")
    expect(result.locator("a")).to_have_attribute("href", pattern)


@pytest.fixture
def search(visit):
    return lambda query: results(visit(f"search.html?{urlencode({'q': query})}"))


@pytest.mark.parametrize("statement", ADDRESSES)
def test_a_statement_comes_first_with_the_words_of_its_box(statement, search):
    first = search(statement).first
    leads_to(first, ADDRESSES[statement])
    expect(first.locator("p")).to_contain_text(statement)


@pytest.mark.parametrize(
    ("query", "address"),
    [
        ("what is theorem  7?", ADDRESSES["Theorem 7"]),
        ("Figure 3", "five_by_five.ipynb#figure-3-geco2"),
        ("Figure 9.3", "five_by_five.ipynb#fig-geco2-run"),
        ("critical_step", "api.md#geco_lib.critical_step"),
    ],
)
def test_what_has_the_querys_name_comes_first(query, address, search):
    leads_to(search(query).first, address)


@pytest.mark.parametrize("query", ["critical step", "Lipschitz", "stiff problems"])
def test_excerpts_are_sentences_with_the_words_marked(query, search):
    found = search(query)
    for text in found.locator("p").evaluate_all(WORDS):
        assert not re.search(r"\\|\$|Contents|#", text), text
    assert found.filter(has=found.page.locator("mark")).count() > 5
    assert found.locator("mjx-merror").count() == 0


def test_a_result_leads_to_its_section_and_marks_the_words(search):
    found = search("Lipschitz")
    found.first.locator("a").click()
    page = found.page
    page.wait_for_url(re.compile("book/.*#"))
    expect(page.locator(":target mark").first).to_have_text("Lipschitz")
    expect(page.locator(":target")).to_be_in_viewport(timeout=30_000)


@pytest.mark.parametrize("query", ["qwertzuiop", "(", "the", "Theorem 987"])
def test_a_search_without_results_says_so(query, search):
    found = search(query)
    expect(found).to_have_count(0)
    expect(found.page.locator(".search-summary")).to_contain_text("Nothing was found")


def test_search_works_from_a_file(browser):
    with browser.new_page() as page:
        page.goto(f"{(ROOT / '_build/html/search.html').as_uri()}?q=Theorem+7")
        leads_to(results(page).first, ADDRESSES["Theorem 7"])
