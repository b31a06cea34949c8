// Sphinx's index says which pages hold the words. This finds the sections in those pages,
// ranks them, and shows a sentence of each.
/// <reference path="../../live/sphinx.d.ts" />
/* global Search, Stemmer, stopwords, markWords, wordPattern */

// On the document, since Sphinx starts its search there, before the window hears of it.
document.addEventListener("DOMContentLoaded", () => {
  /** @typedef {{title: string, address: string, score: number, passage?: Element}} Result */

  // Each kind of match outweighs any number of the later ones.
  const SCORE = { named: 1000, inHeading: 100, asPhrase: 10, asWords: 1 };
  const MOST_PASSAGES = 9; // that count towards a section's score
  const MOST_RESULTS = 40;
  const EXCERPT_LENGTH = 120; // characters; a shorter sentence gets the next one too
  const QUESTION = /^\s*(what|how|why|when) (is|are|does|do) (an? |the )?/i; // says nothing of the topic
  const NOT_TEXT = "script, .headerlink, .toctree-wrapper, .cell details, div.math";
  const PLACES = "section, dl.py, .alert[id], .figure-caption[id], details[id], .citation[id]";

  /** Return the beginnings that the query's words share with their other forms. */
  function stemsOf(/** @type {string} */ query) {
    const words =
      query.toLowerCase().match(/(?:[a-z]\.(?=\d))?(?:[\p{L}\p{N}_]|(?<=\d)\.(?=\d))+/gu) ?? [];
    return words.map((word) => {
      let stem = new Stemmer().stemWord(word);
      while (!word.startsWith(stem)) stem = stem.slice(0, -1);
      return { stem: stem.length < 3 ? word : stem, counts: !stopwords.includes(word) };
    });
  }

  class Query {
    /** @param {string} text */
    constructor(text) {
      const all = stemsOf(text);
      const phrase = all.map(({ stem }) => wordPattern(stem)).join("[^\\p{L}\\p{N}_]+");
      this.stems = all.filter(({ counts }) => counts).map(({ stem }) => stem);
      this.words = this.stems.map((stem) => new RegExp(wordPattern(stem), "iu"));
      this.phrase = new RegExp(phrase, "iu");
      this.name = new RegExp(`^(?:[\\w.]+\\.|.* > )?(?:the )?${phrase}(?: \\(.*\\))?\\.?$`, "iu");
    }

    /** @param {string} text */
    score(text) {
      if (this.phrase.test(text)) return SCORE.asPhrase;
      return this.words.every((word) => word.test(text)) ? SCORE.asWords : 0;
    }
  }

  /** Return an element's text, with as many blanks for a formula as its TeX has characters. */
  function wordsOf(/** @type {Element} */ element) {
    return (element.textContent ?? "").replace(/\\\(.*?\\\)/gs, (tex) => "□".repeat(tex.length));
  }

  /**
   * Yield a result for each section, box, caption or library name that matches.
   * @param {string} address
   * @param {Element} article
   * @param {Query} query
   * @returns {Generator<Result>}
   */
  function* resultsIn(address, article, query) {
    for (const element of article.querySelectorAll(NOT_TEXT)) element.remove();
    // A cell of a table says little by itself, so a row counts as one paragraph.
    for (const row of article.querySelectorAll("tr")) {
      const cells = [...row.querySelectorAll("td")].map((cell) => cell.textContent?.trim());
      const paragraph = document.createElement("p");
      paragraph.textContent = cells.filter(Boolean).join(" · ");
      row.replaceChildren(paragraph);
    }
    const page = article.querySelector("h1")?.textContent ?? "";
    for (const place of article.querySelectorAll(PLACES)) {
      const heading = place.querySelector("h1, h2, h3, h4, dt[id], summary, .label, strong");
      const name = heading?.id || heading?.textContent?.replace(/^\[|[.\]]$/g, "") || "";
      const own = [...place.querySelectorAll("p, li:not(:has(p))")].filter(
        (p) => p.closest(PLACES) === place,
      );
      const scores = own.map((passage) => query.score(wordsOf(passage)));
      const best = Math.max(0, ...scores);
      const isNamed = query.name.test(name);
      const prose = own.filter((passage, k) => scores[k] === best && !passage.closest("tr"));
      const score =
        (isNamed ? SCORE.named : 0) +
        (query.score(name) ? SCORE.inHeading : 0) +
        best * Math.min(MOST_PASSAGES, 1 + prose.length);
      if (score === 0) continue;
      // A statement is its box, whatever leads up to it.
      const box = isNamed ? own.find((passage) => passage.closest(".alert")) : undefined;
      yield {
        title: name === page ? page : `${page} › ${name}`,
        address: `${address}#${place.id || heading?.id}`,
        passage: isNamed ? (box ?? own[0]) : (prose[0] ?? own[scores.indexOf(best)]),
        score,
      };
    }
  }

  /**
   * Return the first sentence of a passage that matches best.
   * @param {Element} passage
   * @param {Query} query
   */
  function excerpt(passage, query) {
    const words = wordsOf(passage);
    const starts = [...words.matchAll(/^|(?<=[.?!]\s+)(?=[\p{Lu}□])/gu)].map(
      (match) => match.index,
    );
    const scores = starts.map((start, k) => query.score(words.slice(start, starts[k + 1])));
    const from = starts[scores.indexOf(Math.max(...scores))];
    const to = starts.find((start) => start > from + EXCERPT_LENGTH);
    const text = (passage.textContent ?? "").slice(from, to).trim();
    // A sentence without an end goes on in a displayed formula or in a list.
    const goesOn = !/[.?!∎]\)?$/.test(text) && !passage.closest("tr, dd");
    const paragraph = withFormulas("p", goesOn ? `${text} …` : text);
    paragraph.className = "context";
    markWords(paragraph, query.stems);
    return paragraph;
  }

  /**
   * @param {string} tag
   * @param {string} text
   */
  function withFormulas(tag, text) {
    const element = document.createElement(tag);
    for (const [k, piece] of text.split(/(\\\(.*?\\\))/s).entries()) {
      const span = element.appendChild(document.createElement("span"));
      span.textContent = piece;
      span.classList.toggle("math", k % 2 === 1);
    }
    return element;
  }

  /**
   * Return a page's results. Sphinx's own stand in for them if the words are only in
   * code or far apart, or if the page cannot be read, as from a file.
   * @param {SphinxHit[]} hits
   * @param {Query} query
   * @returns {Promise<Result[]>}
   */
  async function searchPage(hits, query) {
    const address = `${hits[0][0]}.html?${new URLSearchParams({ mark: query.stems.join(" ") })}`;
    const parse = (/** @type {string} */ html) =>
      new DOMParser().parseFromString(html, "text/html");
    const response =
      location.protocol === "file:" ? null : await fetch(`${hits[0][0]}.html`).catch(() => null);
    const article = response?.ok && parse(await response.text()).querySelector("article");
    // Sphinx passes over numbers, so its page may lack one that was asked for.
    if (article && !query.score(article.textContent ?? "")) return [];
    const found = article ? [...resultsIn(address, article, query)] : [];
    if (found.length > 0) return found;
    return hits.map(([, markup, anchor, , sphinxScore]) => {
      const title = parse(markup).body.textContent ?? "";
      // Sphinx's scores keep their order, but stay below that of any passage.
      const score = query.name.test(title) ? SCORE.named : -1 / sphinxScore;
      return { title, address: address + anchor, score };
    });
  }

  Search.query = async (typed) => {
    const text = typed.replace(QUESTION, "");
    const query = new Query(text);
    const hits = query.stems.length > 0 ? Search._performSearch(...Search._parseQuery(text)) : [];
    // Sphinx would mark its words on the next page, even inside formulas.
    try {
      localStorage.removeItem("sphinx_highlight_terms");
    } catch {
      // Without storage it has kept none.
    }
    const pages = [...new Set(hits.map(([page]) => page))];
    const onPage = (/** @type {string} */ page) => hits.filter((hit) => hit[0] === page);
    const found = await Promise.all(pages.map((page) => searchPage(onPage(page), query)));
    const results = found.flat().sort((a, b) => b.score - a.score);
    for (const { title, address, passage } of results.slice(0, MOST_RESULTS)) {
      const link = withFormulas("a", title);
      link.setAttribute("href", address);
      const item = Search.output.appendChild(document.createElement("li"));
      item.append(link, ...(passage ? [excerpt(passage, query)] : []));
    }
    await window.MathJax.startup.promise;
    await window.MathJax.typesetPromise([Search.output]);
    Search.stopPulse();
    Search.title.textContent = "Search results";
    Search.status.textContent =
      results.length === 0
        ? "Nothing was found. Try fewer or other words."
        : `Showing ${Search.output.childElementCount} of ${results.length}.`;
  };
});
