// Decide when Python starts, which cells run, in which order, and when to stop.

import { button } from "./dom.js";
import { Python, bookIsReplaced } from "./python.js";

/** @typedef {import("./cell.js").Cell} Cell */

const STOPPED = "Stopped. Your edits are kept.";
// A first figure has to load the fonts, the formula parser and the PNG writer. This one is
// drawn unseen, from above all cells, and binds no name.
const WARM_UP = { position: -1, source: '__import__("matplotlib.pyplot").pyplot.title("$x_1$")' };

/** Say whether the browser asks pages to download no more than they must. */
function savesData() {
  const { connection } = /** @type {{connection?: {saveData?: boolean}}} */ (navigator);
  return connection?.saveData === true;
}

export class Runner {
  #cells;
  #toolbar;
  /** @type {Python | null} */
  #python = null;
  /**
   * The cells to run, each with whether the reader asked for it or it is only needed.
   * @type {Map<Cell, boolean>}
   */
  #waiting = new Map();
  /**
   * The set-up cells to run while nothing waits.
   * @type {Cell[]}
   */
  #ahead = [];
  /**
   * Those that the present Python has been given already, for better or worse.
   * @type {Set<Cell>}
   */
  #triedAhead = new Set();
  #isWarm = false;
  /** @type {Promise<void> | null} */
  #working = null;
  #failedStarts = 0;
  // After a start that was stopped or has failed, typing must not bring another.
  #waitsForRun = false;

  /**
   * @param {Cell[]} cells
   * @param {import("./toolbar.js").Toolbar} toolbar
   */
  constructor(cells, toolbar) {
    this.#cells = cells;
    this.#toolbar = toolbar;
  }

  get hasPython() {
    return this.#python?.isAlive === true;
  }

  get startsOnEdit() {
    return !this.#waitsForRun && !savesData();
  }

  /**
   * Use the time while the reader types in this cell: start Python, and run the set-up.
   * @param {Cell} edited
   */
  prepare(edited) {
    if (!this.hasPython && !this.startsOnEdit) return;
    this.#ahead = edited.needs.filter((need) => need.plan.isSetUp);
    if (!this.hasPython || this.#nextAhead()) this.#begin();
  }

  /**
   * Run these cells, after those that they rest on and that have not run as they now stand.
   * @param {Cell[]} wanted
   */
  request(wanted) {
    if (!this.hasPython) this.#forget();
    // A set visits what is added to it on the way.
    const due = new Set(wanted);
    for (const cell of due) {
      for (const other of [...cell.needs, ...cell.providers]) if (!other.isCurrent) due.add(other);
      this.#waiting.set(cell, wanted.includes(cell) || this.#waiting.get(cell) === true);
      cell.state = "waiting";
    }
    this.#begin();
  }

  stop() {
    if (this.#working) this.#python?.stop();
  }

  /** End Python, so that the next run starts from nothing. */
  async reset() {
    this.#python?.stop();
    await this.#working;
    this.#waitsForRun = false;
  }

  #forget() {
    for (const cell of this.#cells) cell.forget();
    this.#triedAhead.clear();
    this.#isWarm = false;
  }

  #begin() {
    this.#working ??= this.#work().finally(() => {
      for (const cell of this.#waiting.keys()) cell.stopWaiting();
      this.#waiting.clear();
      this.#working = null;
    });
  }

  async #work() {
    const python = this.hasPython ? this.#python : await this.#start();
    if (!python) return;
    while (this.#waiting.size === 0) {
      const cell = this.#nextAhead();
      if (!cell && this.#isWarm) return this.#toolbar.say("Python is ready.");
      this.#toolbar.work("Starting Python…", 1);
      if (cell) {
        this.#triedAhead.add(cell);
        await cell.runAhead(python);
      } else {
        this.#isWarm = true;
        await python.run(WARM_UP.position, WARM_UP.source, () => {});
      }
      this.#waitsForRun = !python.isAlive;
      if (!python.isAlive) return this.#sayEnded(python, cell);
    }
    await this.#runWaiting(python);
  }

  #nextAhead() {
    return this.#ahead.find(
      (cell) => cell.canRunAhead && !cell.isCurrent && !this.#triedAhead.has(cell),
    );
  }

  /** Return a new Python, or else say why there is none. */
  async #start() {
    this.#forget();
    this.#toolbar.downloading(0);
    const python = new Python((progress) => {
      if (progress.type === "progress") this.#toolbar.downloading(progress.bytes);
      else this.#toolbar.work("Starting Python…", 1);
    }, this.#failedStarts > 0);
    this.#python = python;
    const { outcome } = await python.started;
    this.#waitsForRun = outcome !== "ok";
    if (outcome === "ok") {
      this.#failedStarts = 0;
      return python;
    }
    if (outcome === "stopped") this.#toolbar.say(STOPPED);
    else await this.#offerRetry(python.reason);
    return null;
  }

  /** @param {string} reason */
  async #offerRetry(reason) {
    this.#failedStarts += 1;
    if (await bookIsReplaced()) {
      const reload = button("Reload", () => location.reload());
      return this.#toolbar.say("The book has been updated since this page was loaded.", reload);
    }
    const wanted = this.#cells.filter((cell) => this.#waiting.get(cell));
    const wayOut = this.#failedStarts > 1 ? " The page's notebook also runs in Jupyter." : "";
    const retry = button("Try again", () => this.request(wanted));
    this.#toolbar.say(`Python could not be loaded: ${reason}.${wayOut}`, retry);
  }

  /** @param {Python} python */
  async #runWaiting(python) {
    const failedChecks = [];
    for (let done = 0; this.#waiting.size > 0; done++) {
      const [cell] = this.#cells.filter((candidate) => this.#waiting.has(candidate));
      this.#toolbar.work("Running…", done / (done + this.#waiting.size));
      const isWanted = this.#waiting.get(cell);
      this.#waiting.delete(cell);
      // It was already under way when it was found to be needed.
      if (!isWanted && cell.isCurrent) {
        cell.stopWaiting();
        continue;
      }
      const outcome = await cell.run(python);
      if (!python.isAlive) return this.#sayEnded(python, cell);
      if (outcome === "error") return this.#toolbar.say("A cell ended with an error.", wayTo(cell));
      // With other values a check may rightly fail, and the reader still wants the rest.
      if (outcome === "check") failedChecks.push(cell);
    }
    if (failedChecks.length === 0) return this.#toolbar.say("Done.");
    const checks = failedChecks.length === 1 ? "1 check" : `${failedChecks.length} checks`;
    this.#toolbar.say(`Done, but ${checks} failed.`, wayTo(failedChecks[0]));
  }

  /**
   * @param {Python} python
   * @param {Cell} [cell] the one at which it ended
   */
  #sayEnded({ reason }, cell) {
    if (!reason) return this.#toolbar.say(STOPPED);
    const offers = cell ? [wayTo(cell)] : [];
    this.#toolbar.say(`Python crashed: ${reason}. The next run starts it afresh.`, ...offers);
  }
}

/** @param {Cell} cell */
function wayTo(cell) {
  return button("Show me", () => cell.reveal());
}
