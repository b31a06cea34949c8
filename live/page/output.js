// Show what a cell sends, as it comes, in the elements that the printed book uses for it.

import { make } from "./dom.js";

const TEXT_CLASSES = {
  stdout: "stream",
  stderr: "stderr",
  value: "text_plain",
  traceback: "traceback",
};
// In milliseconds. Text may come a letter at a time, and is drawn no more often than this.
const PAINT_INTERVAL = 50;

/** @param {Output | undefined} output */
const isStream = (output) => output?.kind === "stdout" || output?.kind === "stderr";

/**
 * Let each carriage return start its line again, as a progress counter expects.
 * @param {string} text
 */
function overwrite(text) {
  return text
    .split("\n")
    .map((line) => line.replace(/\r+$/, "").split("\r").at(-1))
    .join("\n");
}

/**
 * @param {keyof TEXT_CLASSES} kind
 * @param {string} text
 */
export function renderText(kind, text) {
  const block = make("div", { className: "highlight" }, make("pre", {}, overwrite(text)));
  return make("div", { className: `output ${TEXT_CLASSES[kind]}` }, block);
}

/**
 * @param {Output} output
 * @param {string[]} alts the descriptions of the cell's pictures that are still to come
 * @returns {Promise<Node>}
 */
async function render({ kind, data }, alts) {
  if (kind === "html") return make("template", { innerHTML: data }).content;
  if (kind !== "png") return renderText(kind, data);
  const alt = alts.shift() ?? "A figure that the cell above has drawn.";
  const image = make("img", { src: `data:image/png;base64,${data}`, alt });
  // Or the page would jump while the picture has no height. One too large shows its alt text.
  await image.decode().catch(console.warn);
  return image;
}

/** @param {Node[]} nodes */
function formulasIn(nodes) {
  return nodes.flatMap((node) =>
    node instanceof DocumentFragment ? [...node.querySelectorAll(".math")] : [],
  );
}

/** @param {Element[]} formulas */
async function typeset(formulas) {
  // If MathJax has not come yet, it typesets the whole page when it does.
  if (formulas.length === 0 || !window.MathJax?.typesetPromise) return;
  await window.MathJax.startup.promise;
  await window.MathJax.typesetPromise(formulas).catch(console.warn);
}

/** The box under a cell, which holds either the printed outputs or those of one run. */
export class OutputBox {
  /**
   * The outputs of the run on show, or null while the printed ones are.
   * @type {Output[] | null}
   */
  outputs = null;
  #printed;
  /** @type {string[]} */
  #alts = [];
  /**
   * What has been drawn for each output.
   * @type {Node[]}
   */
  #nodes = [];
  #timer = 0;
  #painting = Promise.resolve();

  /** @param {HTMLElement} element */
  constructor(element) {
    this.element = element;
    this.#printed = [...element.childNodes];
  }

  /** Let the outputs that follow replace those on show. */
  begin() {
    this.outputs = [];
    this.#nodes = [];
    this.#alts = this.#printed.flatMap((node) =>
      node instanceof HTMLImageElement ? [node.alt] : [],
    );
    // Or the text below would jump up at the first output, and down again at the last.
    this.element.style.minHeight = `${this.element.offsetHeight}px`;
  }

  /** @param {Output} output */
  add(output) {
    const last = this.outputs?.at(-1);
    if (isStream(output) && last?.kind === output.kind) last.data += output.data;
    else this.outputs?.push(output);
    this.#timer ||= setTimeout(() => this.#paintInTurn(), PAINT_INTERVAL);
  }

  async end() {
    await this.#paintInTurn();
    this.element.style.minHeight = "";
  }

  showPrinted() {
    if (this.outputs === null) return;
    this.outputs = null;
    this.element.replaceChildren(...this.#printed);
  }

  #paintInTurn() {
    clearTimeout(this.#timer);
    this.#timer = 0;
    this.#painting = this.#painting.then(() => this.#paint());
    return this.#painting;
  }

  async #paint() {
    /** @type {Output[]} */
    const outputs = this.outputs ?? [];
    const drawn = this.#nodes.length;
    // The last output that was drawn may have grown since.
    const last = this.#nodes.at(-1);
    if (last instanceof Element && isStream(outputs[drawn - 1])) {
      last.querySelector("pre")?.replaceChildren(overwrite(outputs[drawn - 1].data));
    }
    const nodes = await Promise.all(outputs.slice(drawn).map((o) => render(o, this.#alts)));
    const formulas = formulasIn(nodes);
    if (drawn === 0) this.element.replaceChildren();
    this.element.append(...nodes);
    this.#nodes.push(...nodes);
    await typeset(formulas);
  }
}
