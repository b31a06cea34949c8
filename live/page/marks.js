// Show where the reader has worked: a mark on each edited cell, and the drafts that are in none.

import { button, make } from "./dom.js";

/** @typedef {import("./cell.js").Cell} Cell */
/** @typedef {import("./storage.js").Draft} Draft */

/**
 * A fold with some drafts, each above its buttons.
 * @template {{key: string, source: string}} Entry
 */
class DraftList {
  #summary = make("summary");
  element = make("details", { className: "live-drafts", hidden: true }, this.#summary);
  #title;
  #buttons;
  #listed = "[]";

  /**
   * @param {string} title
   * @param {(entry: Entry) => HTMLElement[]} buttons
   */
  constructor(title, buttons) {
    this.#title = title;
    this.#buttons = buttons;
  }

  /** @param {Entry[]} entries */
  show(entries) {
    // To draw it again for nothing would drop the reader's focus and selection.
    const listed = JSON.stringify(entries);
    if (listed === this.#listed) return;
    this.#listed = listed;
    this.#summary.textContent = `${this.#title} (${entries.length})`;
    const items = entries.map((entry) =>
      make("div", {}, make("pre", {}, entry.source), ...this.#buttons(entry)),
    );
    this.element.replaceChildren(this.#summary, ...items);
    this.element.hidden = entries.length === 0;
  }
}

export class CellMark {
  #cell;
  #putBack;
  #words = make("span");
  #line = make("p", { className: "live-mark", hidden: true }, this.#words);
  /** @type {DraftList<Draft>} */
  #list;

  /**
   * @param {Cell} cell
   * @param {{putBack: () => void, use: (draft: Draft) => void, discard: (draft: Draft) => void}} on
   */
  constructor(cell, on) {
    this.#cell = cell;
    this.#putBack = button("Put back", () => this.#act(on.putBack));
    this.#putBack.title = "Show the printed code. Your version is kept.";
    this.#line.append(" ", this.#putBack);
    this.#list = new DraftList("Your other versions of this cell", (draft) => [
      button("Use", () => this.#act(() => on.use(draft))),
      button("Delete", () => this.#act(() => on.discard(draft))),
    ]);
    // Outside any fold, and below the code, which must not move while it is typed in.
    cell.element
      .querySelector(":scope > :is(.cell_input, details.hide)")
      ?.after(this.#line, this.#list.element);
  }

  /** @param {() => void} action */
  #act(action) {
    action();
    // The button that was pressed has vanished, and the keyboard's focus should stay near.
    const heir = this.#cell.isEdited ? this.#putBack : this.#list.element.querySelector("summary");
    heir?.focus({ preventScroll: true });
  }

  /**
   * @param {boolean} isOvertaken
   * @param {Draft[]} alternatives
   */
  show(isOvertaken, alternatives) {
    const { element, isEdited } = this.#cell;
    element.classList.toggle("live-edited", isEdited);
    this.#line.hidden = !isEdited;
    this.#words.textContent = isOvertaken
      ? "You have edited this cell, and the book has changed it since."
      : "You have edited this cell.";
    this.#list.show(alternatives);
  }
}

/** The stored entries that have no cell. They stand under the bar until they are deleted. */
export class Leftovers {
  #orphans;
  #unreadable;

  /** @param {(key: string) => void} remove */
  constructor(remove) {
    /** @param {{key: string, source: string}} entry */
    const buttons = ({ key }) => [button("Delete", () => remove(key))];
    this.#orphans = new DraftList("Your edits of cells that the book no longer has", buttons);
    this.#orphans.element.open = true;
    this.#unreadable = new DraftList("Stored edits that this page cannot read", buttons);
    document.querySelector(".live-bar")?.after(this.#orphans.element, this.#unreadable.element);
  }

  /**
   * @param {Draft[]} orphans
   * @param {{key: string, source: string}[]} unreadable
   */
  show(orphans, unreadable) {
    this.#orphans.show(orphans);
    this.#unreadable.show(unreadable);
  }
}
