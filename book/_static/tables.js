// A table of sentences in several columns cannot fit a phone. Label its cells, so that the
// style sheet can set each row there as a short list.
addEventListener("DOMContentLoaded", () => {
  const LEAST_COLUMNS = 3;
  const SENTENCE = 8; // words; a table of shorter entries is better scrolled as a whole

  for (const table of document.querySelectorAll("table")) {
    const labels = [...table.querySelectorAll("th")].map((head) => head.textContent?.trim());
    const cells = [...table.querySelectorAll("td")];
    const hasSentences = cells.some(
      (cell) => (cell.textContent ?? "").split(" ").length >= SENTENCE,
    );
    // A label is plain text, so it cannot show a formula.
    if (labels.length < LEAST_COLUMNS || !hasSentences || table.querySelector("th .math")) continue;
    table.classList.add("stacked");
    for (const cell of cells) cell.dataset.label = labels[cell.cellIndex];
  }
});
