// Say what a cell's error means in this book.

import { make } from "./dom.js";

/** @typedef {import("./cell.js").Cell} Cell */

// A call in a traceback, with its line of code; see live/python/tracebacks.py.
const CALL = /^(This|An earlier) cell, line \d+.*:\n {4}(.*)/gm;

/**
 * Say whether a failed assert is the book's: whether only printed lines led to it.
 * @param {Cell} cell
 * @param {string} traceback
 */
export function isPrintedCheck(cell, traceback) {
  return [...traceback.matchAll(CALL)].every(([, place, code]) => {
    const candidates = place === "This" ? [cell] : cell.above;
    const printed = candidates.flatMap(({ plan }) => plan.source.split("\n"));
    return printed.some((line) => line.trim() === code.trim());
  });
}

/**
 * Return the paragraphs that stand above a traceback.
 * @param {Cell} cell
 * @param {Outcome} outcome
 * @param {string} traceback
 */
export function explain({ plan, element }, outcome, traceback) {
  if (outcome === "check" && plan.source.includes("assert")) {
    const label = element.querySelector("details.hide > summary p")?.textContent;
    const claims = plan.claims.length > 0 ? plan.claims.join("”; “") : label;
    const verdict = make("strong", {}, claims ? "This check failed: " : "This check failed.");
    return [
      make("p", {}, verdict, claims ? `“${claims}”.` : ""),
      make(
        "p",
        {},
        "It was stated for the printed values, and need not hold for others. Reset brings those back.",
      ),
    ];
  }
  if (plan.standsAlone && /^NameError/m.test(traceback)) {
    return [
      make(
        "p",
        {},
        "This cell runs after the set-up alone. For a name from elsewhere in the chapter, run its cell first.",
      ),
    ];
  }
  return [];
}
