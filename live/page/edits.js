// Decide which of a reader's drafts stands in each cell. Two rules keep them all: a draft that
// leaves its cell is only put aside, and each tab sees to it that what it shows is stored.

/** @typedef {import("./cell.js").Cell} Cell */
/** @typedef {import("./storage.js").Draft} Draft */

export class Edits {
  #cells;
  #storage;
  /** @type {Map<Cell, Draft>} */
  #shown = new Map();

  /**
   * @param {Cell[]} cells
   * @param {import("./storage.js").DraftStorage} storage
   */
  constructor(cells, storage) {
    this.#cells = cells;
    this.#storage = storage;
  }

  /** Fill the cells with what this tab last had in them, or else with the newest drafts. */
  restore() {
    // A page that comes back from the browser's memory has missed what happened meanwhile.
    for (const [cell, draft] of this.#shown) {
      if (!this.#drafts(cell).some(({ source }) => source === draft.source)) {
        this.#storage.write({ ...draft, key: this.#storage.newKey(draft.cell), state: "aside" });
      }
    }
    const choices = this.#storage.choices;
    for (const cell of this.#cells) {
      const choice = choices[cell.plan.id];
      if (choice === null) {
        this.#show(cell, null);
        continue;
      }
      const drafts = this.#drafts(cell).filter(({ source }) => source !== cell.plan.source);
      const draft =
        drafts.find(({ key }) => key === choice) ?? drafts.find(({ state }) => state === "shown");
      if (draft || this.#shown.has(cell)) this.#show(cell, draft ?? null);
    }
    this.secure();
  }

  /** Store again whatever this tab shows and another has changed or taken away. */
  secure() {
    for (const [cell, own] of this.#shown) {
      const copies = this.#drafts(cell).filter(
        ({ source, state }) => source === own.source && state === "shown",
      );
      if (copies.some(({ key }) => key === own.key)) continue;
      const copy = copies[0] ?? { ...own, key: this.#storage.newKey(own.cell), state: "shown" };
      this.#storage.write(copy);
      this.#note(cell, copy);
    }
  }

  /**
   * Store what the reader has just typed.
   * @param {Cell} cell
   */
  record(cell) {
    // News of another tab's change may still be on its way.
    this.secure();
    const before = this.#shown.get(cell);
    if (!cell.isEdited) {
      if (before) this.#storage.remove(before.key);
      return this.#note(cell, null);
    }
    const draft = {
      key: before?.key ?? this.#storage.newKey(cell.plan.id),
      cell: cell.plan.id,
      source: cell.source,
      printed: before?.printed ?? cell.plan.source,
      state: "shown",
      time: Date.now(),
    };
    this.#storage.write(draft);
    this.#note(cell, draft);
  }

  /**
   * Show the printed code, and keep the edit.
   * @param {Cell} cell
   * @param {"aside" | "reset"} state
   */
  putBack(cell, state = "aside") {
    this.secure();
    const own = this.#shown.get(cell);
    const drafts = this.#drafts(cell);
    if (drafts.length === 0) return;
    for (const draft of drafts) {
      if (draft.key === own?.key) {
        this.#storage.write({ ...draft, state, time: Date.now() });
      } else if (draft.source === own?.source) {
        this.#storage.remove(draft.key);
      } else if (draft.state === "shown") {
        // Or it would fill the cell at the next visit.
        this.#storage.write({ ...draft, state: "aside" });
      }
    }
    this.#show(cell, null);
  }

  /**
   * Put a draft into its cell, and keep what was there.
   * @param {Cell} cell
   * @param {Draft} draft
   */
  use(cell, draft) {
    this.putBack(cell);
    // Under a new key, since the list on the page may be older than the storage.
    const key = this.#storage.newKey(draft.cell);
    const used = { ...draft, key, state: "shown", time: Date.now() };
    this.discard(cell, draft);
    this.#storage.write(used);
    this.#show(cell, used);
  }

  /**
   * @param {Cell} cell
   * @param {Draft} draft
   */
  discard(cell, draft) {
    for (const { key, source } of this.#drafts(cell)) {
      if (source === draft.source) this.#storage.remove(key);
    }
  }

  reset() {
    for (const cell of this.#cells) this.putBack(cell, "reset");
  }

  get canUndoReset() {
    return this.#cells.some((cell) => this.#lastReset(cell));
  }

  undoReset() {
    for (const cell of this.#cells) {
      const draft = this.#lastReset(cell);
      if (draft) this.use(cell, draft);
    }
  }

  /**
   * Say whether the book has changed this cell since the edit in it began.
   * @param {Cell} cell
   */
  isOvertaken(cell) {
    return (this.#shown.get(cell)?.printed ?? cell.plan.source) !== cell.plan.source;
  }

  /**
   * Return the other versions of a cell, each once.
   * @param {Cell} cell
   */
  alternatives(cell) {
    const seen = new Set([cell.source, cell.plan.source]);
    return this.#drafts(cell).filter(({ source }) => !seen.has(source) && seen.add(source));
  }

  /** The drafts whose cell the book no longer has. */
  get orphans() {
    const ids = this.#cells.map((cell) => cell.plan.id);
    return this.#storage.read().drafts.filter((draft) => !ids.includes(draft.cell));
  }

  /** @param {Cell} cell */
  #drafts(cell) {
    return this.#storage.read().drafts.filter((draft) => draft.cell === cell.plan.id);
  }

  /** @param {Cell} cell */
  #lastReset(cell) {
    return this.#drafts(cell).find(
      ({ state, source }) => state === "reset" && ![cell.source, cell.plan.source].includes(source),
    );
  }

  /**
   * @param {Cell} cell
   * @param {Draft | null} draft
   */
  #show(cell, draft) {
    cell.source = draft?.source ?? cell.plan.source;
    this.#note(cell, draft);
  }

  /**
   * @param {Cell} cell
   * @param {Draft | null} draft
   */
  #note(cell, draft) {
    if (draft) this.#shown.set(cell, draft);
    else this.#shown.delete(cell);
    this.#storage.choices = { ...this.#storage.choices, [cell.plan.id]: draft?.key ?? null };
  }
}
