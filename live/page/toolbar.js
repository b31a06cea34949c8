// The bar under the page's title: Run all, Stop and Reset, and what Python is doing.

import { button, make } from "./dom.js";

// What the first start downloads. A test holds this to the files' true size.
const MEGABYTES = 44;
export const DOWNLOAD = `${MEGABYTES} MB`;

export class Toolbar {
  #status = make("span", { role: "status" });
  #offer = make("span");
  #progress = make("progress", { hidden: true, ariaLabel: "Progress" });
  #warning = make("span", { className: "live-warning", role: "alert" });
  #stop;
  #undoReset;
  #showsRemark = false;

  /** @param {Record<"runAll" | "stop" | "reset" | "undoReset", () => void>} on */
  constructor(on) {
    const reset = button("Reset", on.reset);
    this.#stop = button("Stop", on.stop);
    this.#undoReset = button("Bring my edits back", () => {
      // This button is about to vanish, and the keyboard's focus would go with it.
      reset.focus({ preventScroll: true });
      on.undoReset();
    });
    const buttons = [button("Run all", on.runAll), this.#stop, reset, this.#undoReset];
    const bar = /** @type {HTMLElement} */ (document.querySelector(".live-bar"));
    Object.assign(bar, { role: "group", ariaLabel: "Live cells" });
    bar.replaceChildren(
      make("span", { className: "live-buttons" }, ...buttons),
      make("span", { className: "live-status" }, this.#status, " ", this.#offer),
      this.#warning,
      this.#progress,
    );
  }

  /**
   * @param {boolean} canUndoReset
   * @param {boolean} areStored
   */
  showEdits(canUndoReset, areStored) {
    this.#undoReset.hidden = !canUndoReset;
    const warning = areStored
      ? ""
      : "This browser cannot store your edits. To keep them, download the notebook.";
    if (this.#warning.textContent !== warning) this.#warning.textContent = warning;
  }

  /** Keep the bar in view from now on. */
  pin() {
    document.documentElement.classList.add("live-begun");
  }

  /**
   * Say how things stand, now that nothing runs.
   * @param {string} text
   * @param {HTMLElement[]} offers buttons for what the reader may want next
   */
  say(text, ...offers) {
    this.#show(text, false);
    this.#offer.append(...offers);
  }

  /**
   * Say something of the code, which holds only until that changes. Work goes first.
   * @param {string} text
   */
  remark(text) {
    if (!this.#progress.hidden) return;
    this.say(text);
    this.#showsRemark = true;
  }

  /** @param {string} text what to say instead, if a remark is on show */
  dropRemark(text) {
    if (this.#showsRemark) this.remark(text);
  }

  /**
   * Say what is being done.
   * @param {string} text
   * @param {number} share how much of it is done
   */
  work(text, share) {
    this.pin();
    this.#show(text, true);
    this.#progress.value = share;
  }

  /** @param {number} bytes */
  downloading(bytes) {
    // A file that had to be fetched twice counts twice.
    const megabytes = Math.min(bytes / 1e6, MEGABYTES);
    this.work("Loading Python…", megabytes / MEGABYTES);
    // Outside the status, which a screen reader would read out at every step.
    this.#offer.append(`${Math.round(megabytes)} of ${DOWNLOAD}`);
  }

  /**
   * @param {string} text
   * @param {boolean} busy
   */
  #show(text, busy) {
    // A screen reader reads the status out whenever it is set.
    if (this.#status.textContent !== text) this.#status.textContent = text;
    this.#showsRemark = false;
    this.#offer.replaceChildren();
    this.#progress.hidden = !busy;
    // A button that was truly disabled would drop the keyboard's focus.
    this.#stop.ariaDisabled = String(!busy);
  }
}
