// Mark the words of a search: in its excerpts, and on the page that a result leads to.

/**
 * Return the pattern of a word that starts with this stem.
 * A number or a letter stands for itself, so 7 is found in neither 7.2 nor C.7.
 * @param {string} stem
 */
function wordPattern(stem) {
  const literal = stem.replace(/[^\p{L}\p{N}_]/gu, "\\.");
  const ending = /\p{L}{3}$/u.test(stem) ? "\\p{L}*" : "(?![\\p{L}\\p{N}]|\\.\\d)";
  const start = /^\d/.test(stem) ? "(?<![\\p{L}\\p{N}]\\.?)" : "(?<![\\p{L}\\p{N}])";
  return start + literal + ending;
}

/**
 * @param {Element} root
 * @param {string[]} stems
 */
function markWords(root, stems) {
  const pattern = new RegExp(stems.map(wordPattern).join("|"), "giu");
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  const texts = [];
  while (walker.nextNode()) texts.push(/** @type {Text} */ (walker.currentNode));
  for (const text of texts) {
    if (text.parentElement?.closest(".math, pre, script, textarea, .live-bar")) continue;
    // From the end, so that the earlier matches keep their places.
    for (const match of [...text.data.matchAll(pattern)].reverse()) {
      const range = new Range();
      range.setStart(text, match.index);
      range.setEnd(text, match.index + match[0].length);
      range.surroundContents(document.createElement("mark"));
    }
  }
}

addEventListener("DOMContentLoaded", () => {
  const stems = new URLSearchParams(location.search).get("mark")?.match(/\S+/g);
  const place = document.getElementById(location.hash.slice(1))?.closest("section");
  const root = place ?? document.querySelector("article");
  if (stems && root) markWords(root, stems);
});
