// Keep a page's drafts in the browser. A draft is one version of one cell, as a reader typed
// it. Each has an entry of its own, so that no tab need ever write over another's.

const FORMAT = 1;
const STATES = ["shown", "reset", "aside"];

/**
 * @typedef {object} Draft
 * @property {string} key its place in the storage
 * @property {string} cell the cell's id
 * @property {string} source
 * @property {string} printed what the book had in the cell when the edit began
 * @property {string} state "shown" in its cell, taken out by a "reset", or put "aside" otherwise
 * @property {number} time when the reader last did something to it
 */

/**
 * Return the draft in an entry, or null if that is damaged or of another format.
 * @param {string} key
 * @param {string} text
 * @returns {Draft | null}
 */
function parse(key, text) {
  try {
    const { version, cell, source, printed, state, time } = JSON.parse(text);
    const hasTexts = [cell, source, printed].every((field) => typeof field === "string");
    const isSound = version === FORMAT && hasTexts && STATES.includes(state);
    return isSound && Number.isFinite(time) ? { key, cell, source, printed, state, time } : null;
  } catch {
    return null;
  }
}

export class DraftStorage {
  #prefix;
  /**
   * The entries that the browser has refused so far. Null stands for a removal.
   * @type {Map<string, string | null>}
   */
  #refused = new Map();

  /** @param {string} page its path on the server, since several books can share an origin */
  constructor(page) {
    this.#prefix = `geco-live:${page}#`;
  }

  /** Say whether all drafts would outlast the page. */
  get isSafe() {
    return [...this.#refused.values()].every((text) => text === null);
  }

  /** @param {string} cell */
  newKey(cell) {
    return `${this.#prefix}${cell}:${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
  }

  /** Return the page's drafts, newest first, and the entries that cannot be read. */
  read() {
    const drafts = [];
    const unreadable = [];
    for (const [key, text] of new Map([...this.#stored(), ...this.#refused])) {
      if (text === null) continue;
      const draft = parse(key, text);
      if (draft) drafts.push(draft);
      else unreadable.push({ key, source: text });
    }
    return { drafts: drafts.sort((a, b) => b.time - a.time), unreadable };
  }

  /** @param {Draft} draft */
  write({ key, ...fields }) {
    this.#change(key, JSON.stringify({ version: FORMAT, ...fields }));
  }

  /** @param {string} key */
  remove(key) {
    this.#change(key, null);
  }

  /**
   * What this tab last had in each cell that it has dealt with: a draft's key, or null for
   * the printed code. Without it, a reload could show what another tab has typed since.
   * @returns {Record<string, string | null>}
   */
  get choices() {
    try {
      return { ...JSON.parse(sessionStorage.getItem(this.#prefix) ?? "{}") };
    } catch {
      return {};
    }
  }

  set choices(keys) {
    try {
      sessionStorage.setItem(this.#prefix, JSON.stringify(keys));
    } catch {
      // A reload then shows the newest drafts, and lists the others.
    }
  }

  /** @returns {[string, string | null][]} */
  #stored() {
    try {
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(this.#prefix));
      return keys.map((key) => [key, localStorage.getItem(key)]);
    } catch {
      return [];
    }
  }

  /**
   * @param {string} changed
   * @param {string | null} value
   */
  #change(changed, value) {
    this.#refused.delete(changed);
    // This change comes first, since it may make room for those that were refused before.
    this.#refused = new Map([[changed, value], ...this.#refused]);
    for (const [key, text] of this.#refused) {
      try {
        if (text === null) localStorage.removeItem(key);
        else localStorage.setItem(key, text);
        this.#refused.delete(key);
      } catch {
        // The storage is full or forbidden, so the entry stays in memory.
      }
    }
  }
}
