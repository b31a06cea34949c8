// Make printed code editable. A text area with invisible letters lies exactly over it,
// so that selection, undo and screen readers are the browser's own.

import { make } from "./dom.js";
import { highlight } from "./highlight.js";
import { backspace, closeBracket, dedent, indent, newLine, toggleComment } from "./keys.js";

/** @type {Record<string, typeof indent | undefined>} */
const WITH_CONTROL = { "/": toggleComment, "]": indent, "[": dedent };

export class Editor {
  #pre;
  #printedSource;
  #printedNodes;
  #on;
  #area;
  // A reader who only passes through with Tab must not be caught, nor change the code.
  #tabIndents = false;

  /**
   * @param {HTMLElement} pre
   * @param {string} source
   * @param {{edited: () => void, run: () => void}} on
   */
  constructor(pre, source, on) {
    this.#pre = pre;
    this.#printedSource = source;
    this.#printedNodes = [...pre.childNodes];
    this.#on = on;
    this.#area = this.#makeArea(source);
    const sheet = make("div");
    pre.before(make("div", { className: "live-editor", tabIndex: -1 }, sheet));
    sheet.append(pre, this.#area);
  }

  get source() {
    return this.#area.value;
  }

  set source(text) {
    if (text === this.source) return;
    // The browser would undo the old text's changes in the new text. A new area has none.
    const old = this.#area;
    const hadFocus = document.activeElement === old;
    this.#area = this.#makeArea(text);
    old.oninput = null;
    old.replaceWith(this.#area);
    this.#paint();
    if (!hadFocus) return;
    this.#area.setSelectionRange(old.selectionStart, old.selectionEnd);
    this.#area.focus({ preventScroll: true });
  }

  /** @param {string} source */
  #makeArea(source) {
    const area = make("textarea", {
      ariaLabel: "Python code. Shift+Enter runs it. While you edit, Tab indents; Escape ends that.",
      autocapitalize: "off",
      autocomplete: "off",
      spellcheck: false,
      wrap: "off",
      value: source,
    });
    area.setAttribute("autocorrect", "off");
    area.oninput = () => {
      this.#tabIndents = true;
      this.#paint();
      this.#on.edited();
    };
    area.onpointerdown = () => (this.#tabIndents = true);
    area.onblur = () => (this.#tabIndents = false);
    area.onkeydown = (event) => {
      if (!event.isComposing && this.#press(event)) event.preventDefault();
    };
    return area;
  }

  #paint() {
    const printed = this.source === this.#printedSource;
    // Without the last newline an empty last line would have no height.
    this.#pre.replaceChildren(...(printed ? this.#printedNodes : highlight(`${this.source}\n`)));
    this.#area.scrollTo(0, 0);
  }

  /**
   * Act on a key, and say whether the browser should leave it alone.
   * @param {KeyboardEvent} event
   */
  #press(event) {
    const { key, shiftKey, ctrlKey, metaKey } = event;
    if (key === "Escape") this.#tabIndents = false;
    // Who moves the caret, or selects, is not just passing through.
    if (/^(Arrow|Home$|End$)/.test(key)) this.#tabIndents = true;
    if (key === "Enter" && (shiftKey || ctrlKey || metaKey)) {
      this.#on.run();
      return true;
    }
    const change = this.#changeFor(event);
    if (change) this.#apply(change);
    return Boolean(change);
  }

  /** @param {KeyboardEvent} event */
  #changeFor({ key, code, shiftKey, ctrlKey, metaKey, altKey }) {
    const { value: text, selectionStart: start, selectionEnd: end } = this.#area;
    const draft = { text, start, end };
    // Many keyboards type brackets with AltGr, which Windows reports as Ctrl and Alt.
    if ((ctrlKey || metaKey) && !altKey) return WITH_CONTROL[key]?.(draft);
    if (key === "Enter") return newLine(draft);
    if (key === "Backspace" && !altKey) return backspace(draft);
    // WebKit on Linux has no name for the key of Shift+Tab.
    const isTab = key === "Tab" || (key === "Unidentified" && code === "Tab");
    if (isTab && this.#tabIndents) return shiftKey ? dedent(draft) : indent(draft);
    return /^[)\]}]$/.test(key) ? closeBracket(draft, key) : null;
  }

  /** @param {import("./keys.js").Change} change */
  #apply({ from, to, insert, start, end }) {
    if (insert !== this.source.slice(from, to)) {
      this.#area.setSelectionRange(from, to);
      // This call is deprecated, but no other lets the reader undo the change.
      document.execCommand(insert ? "insertText" : "delete", false, insert);
    }
    this.#area.setSelectionRange(start, end);
  }
}
