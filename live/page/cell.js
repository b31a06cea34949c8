// One cell of the page: its code, its output, and whether the two still agree.

import { button, make } from "./dom.js";
import { Editor } from "./editor.js";
import { OutputBox, renderText } from "./output.js";
import { explain, isPrintedCheck } from "./trouble.js";

/**
 * What the build says of a cell; see tools/extensions/live_cells.py.
 * @typedef {object} Plan
 * @property {string} id the notebook's, which stays from build to build
 * @property {number} position
 * @property {string} source
 * @property {number[]} needs
 * @property {number[]} followers
 * @property {boolean} isSetUp
 * @property {boolean} standsAlone
 * @property {string[]} claims
 */

/**
 * The code that a result comes from: each cell that had a part in it, as that cell then stood.
 * @typedef {{cell: Cell, source: string}[]} Basis
 */

/** @param {Basis | null} basis */
function holds(basis) {
  return basis !== null && basis.every(({ cell, source }) => cell.source === source);
}

export class Cell {
  /** @type {Cell[]} */
  above = [];
  /**
   * The basis of its last run in the present Python.
   * @type {Basis | null}
   */
  #ranWith = null;
  /**
   * The same for the output on show, or null while that is the printed one.
   * @type {Basis | null}
   */
  #shownFor = null;
  /**
   * The error on show.
   * @type {{traceback: Output, basis: Basis} | null}
   */
  #failure = null;
  /**
   * The names that its last run in the present Python has bound.
   * @type {string[]}
   */
  #binds = [];
  /**
   * The cell from which each name came that its last run has read.
   * @type {Map<string, Cell>}
   */
  #origins = new Map();
  #editor;
  #run;
  #box;
  #note = make(
    "p",
    { className: "live-note", hidden: true },
    "Outdated: the code has changed since this result.",
  );
  #trouble = make("div", { className: "live-trouble" });

  /**
   * @param {Plan} plan
   * @param {{edited: () => void, run: () => void}} on
   */
  constructor(plan, on) {
    this.plan = plan;
    this.element = /** @type {HTMLElement} */ (document.getElementById(`cell-${plan.position}`));
    const input = /** @type {HTMLElement} */ (this.element.querySelector(".cell_input"));
    this.#editor = new Editor(
      /** @type {HTMLElement} */ (input.querySelector("pre")),
      plan.source,
      on,
    );
    this.#run = button("Run", on.run);
    this.#run.title = "Run this cell (Shift+Enter)";
    input.append(this.#run);

    // A cell that printed nothing has no box for output yet.
    const home = this.element.matches(".tag_hide-cell") ? input.parentElement : this.element;
    /** @type {HTMLElement} */
    const output =
      this.element.querySelector(".cell_output") ?? make("div", { className: "cell_output" });
    if (!output.isConnected) home?.append(output);
    this.#box = new OutputBox(output);
    output.before(this.#note);
    // Outside any fold, so that an error is seen while the fold is shut.
    this.element.append(this.#trouble);
  }

  get source() {
    return this.#editor.source;
  }

  set source(text) {
    this.#editor.source = text;
  }

  get isEdited() {
    return this.source !== this.plan.source;
  }

  /** The cells that the book says must run before it. */
  get needs() {
    return this.above.filter((cell) => this.plan.needs.includes(cell.plan.position));
  }

  /** The cells from which it has taken a name that its code still mentions. */
  get providers() {
    const words = new Set(this.source.match(/[\p{L}\p{N}_]+/gu));
    return [...this.#origins].filter(([name]) => words.has(name)).map(([, cell]) => cell);
  }

  /** @param {"" | "waiting" | "running" | Outcome} state */
  set state(state) {
    this.element.dataset.live = state;
    this.#run.textContent =
      state === "waiting" ? "Waiting" : state === "running" ? "Running" : "Run";
  }

  stopWaiting() {
    if (this.element.dataset.live === "waiting") this.state = "";
  }

  /** Say whether the present Python has run this cell as it now stands. */
  get isCurrent() {
    return holds(this.#ranWith);
  }

  /**
   * Say whether it and all that it needs hold the book's own code.
   * @returns {boolean}
   */
  get #isAsPrinted() {
    return ![...this.needs, this].some((cell) => cell.isEdited);
  }

  /** @returns {boolean} */
  get #isOutdated() {
    return this.#shownFor ? !holds(this.#shownFor) : !this.#isAsPrinted;
  }

  /**
   * Say whether it could run unseen, with no code of the reader's and no change to the page.
   * @returns {boolean}
   */
  get canRunAhead() {
    const showsItsResult = !this.#isOutdated && !this.#failure;
    return this.#isAsPrinted && showsItsResult && this.needs.every((need) => need.isCurrent);
  }

  /** The cell for the downloaded notebook. Its outputs are null while the printed ones show. */
  get work() {
    const shown = this.#box.outputs;
    const error = this.#failure && holds(this.#failure.basis) ? [this.#failure.traceback] : [];
    return {
      id: this.plan.id,
      source: this.source,
      isEdited: this.isEdited,
      isOutdated: this.#isOutdated,
      outputs: shown && [...shown, ...error],
    };
  }

  markIfOutdated() {
    const outdated = this.#isOutdated;
    this.element.classList.toggle("live-outdated", outdated);
    this.#trouble.classList.toggle("live-past", !holds(this.#failure?.basis ?? []));
    this.#note.hidden = !outdated || this.#box.element.childElementCount === 0;
  }

  /**
   * Return what a run of this source rests on.
   * @param {string} source
   * @param {Cell[]} providers
   * @returns {Basis}
   */
  #basis(source, providers) {
    // The reader may type on while the cells run, so ask what they ran with.
    const earlier = [...this.needs, ...providers].flatMap((cell) => cell.#ranWith ?? []);
    return [...new Set(earlier), { cell: this, source }];
  }

  /**
   * @param {import("./python.js").Python} python
   * @param {(output: Output) => void} onOutput
   */
  async #execute(python, onOutput) {
    const source = this.source;
    this.#ranWith = null;
    const { outcome, reads, binds } = await python.run(this.plan.position, source, onOutput);
    this.#binds = binds;
    if (python.isAlive) this.#origins.clear();
    for (const cell of this.above) {
      for (const name of reads) if (cell.#binds.includes(name)) this.#origins.set(name, cell);
    }
    const basis = this.#basis(source, [...this.#origins.values()]);
    if (outcome === "ok") this.#ranWith = basis;
    return { outcome, basis };
  }

  /**
   * Run it and show nothing, not even an error: the reader's own run would meet that again.
   * @param {import("./python.js").Python} python
   */
  async runAhead(python) {
    const { outcome } = await this.#execute(python, () => {});
    if (outcome === "ok") this.state = outcome;
  }

  /**
   * @param {import("./python.js").Python} python
   * @returns {Promise<Outcome>}
   */
  async run(python) {
    this.state = "running";
    this.#showFailure(null);
    const provisional = this.#basis(this.source, []);
    let traceback = /** @type {Output | null} */ (null);
    let hasBegun = false;
    const begin = () => {
      if (hasBegun) return;
      hasBegun = true;
      this.#box.begin();
      this.#shownFor = provisional;
      this.markIfOutdated();
    };
    const ending = await this.#execute(python, (output) => {
      if (output.kind === "traceback") {
        traceback = output;
      } else {
        begin();
        this.#box.add(output);
      }
    });
    const isOwnAssert = ending.outcome === "check" && !isPrintedCheck(this, traceback?.data ?? "");
    const outcome = isOwnAssert ? "error" : ending.outcome;
    const basis = ending.basis;

    if (outcome === "check") this.#ranWith = basis;
    // A cell that broke off before it showed anything keeps its last result.
    if (outcome === "ok") begin();
    if (hasBegun) {
      this.#shownFor = basis;
      await this.#box.end();
    }
    // An error follows this run's output, but an old figure must not push it out of sight.
    if (!hasBegun && this.#note.parentElement === this.element) this.#note.before(this.#trouble);
    else this.element.append(this.#trouble);
    if (traceback) this.#showFailure({ traceback, basis }, explain(this, outcome, traceback.data));
    this.markIfOutdated();
    this.state = outcome;
    return outcome;
  }

  /**
   * @param {{traceback: Output, basis: Basis} | null} failure
   * @param {Node[]} explanation
   */
  #showFailure(failure, explanation = []) {
    this.#failure = failure;
    this.#trouble.replaceChildren(...explanation);
    if (failure) this.#trouble.append(renderText("traceback", failure.traceback.data));
  }

  /** Open the folds around the code, and go there. */
  reveal() {
    for (const fold of document.querySelectorAll("details")) {
      if (fold.contains(this.#run)) fold.open = true;
    }
    this.#run.focus({ preventScroll: true });
    this.#trouble.scrollIntoView({ block: "center" });
  }

  /** Note that Python has ended, and with it all that this cell defined. */
  forget() {
    this.#ranWith = null;
    this.#binds = [];
  }

  /** Replace what an edit has left here by the printed result, if that holds again. */
  dropOutdated() {
    if (!this.#isAsPrinted || this.element.dataset.live === "running") return;
    if (!holds(this.#failure?.basis ?? [])) this.#showFailure(null);
    if (this.#isOutdated) this.#showPrinted();
  }

  #showPrinted() {
    this.#box.showPrinted();
    this.#shownFor = null;
  }

  /** Drop all that came of running it. */
  reset() {
    this.forget();
    this.#origins.clear();
    this.#showPrinted();
    this.#showFailure(null);
    this.state = "";
  }
}
