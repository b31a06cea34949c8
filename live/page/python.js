// The page's end of the line to the worker that runs Python.

import { STALL, Watchdog } from "../worker/watchdog.js";

// In seconds. No step of a start takes nearly this long, even on a slow machine.
const LONGEST_STEP = 180;
// In characters, so that the bar stays low on a phone. The console has the whole error.
const LONGEST_REASON = 70;
// Each build that changes what live cells load has a folder of its own for this.
const SETTINGS = new URL("../settings.json", import.meta.url);
// In milliseconds. The reader waits for the answer, perhaps with no connection at all.
const LONGEST_QUESTION = 3000;

/** Say whether the site now holds another build than the one that this page is from. */
export async function bookIsReplaced() {
  const signal = AbortSignal.timeout(LONGEST_QUESTION);
  const answer = fetch(SETTINGS, { method: "HEAD", cache: "no-store", signal });
  return (await answer.catch(() => null))?.status === 404;
}

/** @param {string} message */
function shorten(message) {
  // Of a traceback, only the last line says what happened.
  const lastLine = message.trim().split("\n").at(-1) ?? "";
  const reason = lastLine.replace(/^(Uncaught )?(Error: )?/, "").replace(/\.$/, "");
  if (reason.includes("[object ") || reason === "") return "it broke off";
  return reason.length > LONGEST_REASON ? `${reason.slice(0, LONGEST_REASON)}…` : reason;
}

export class Python {
  /** Why it crashed, if it did. */
  reason = "";
  /** @type {Worker | null} */
  #worker = null;
  /** @type {(output: Output) => void} */
  #onOutput = () => {};
  /** @type {(ending: Ending) => void} */
  #resolve = () => {};
  /** @type {Outcome | null} */
  #ended = null;
  #watchdog = new Watchdog(() => this.#crash("it does not answer"));

  /**
   * @param {(progress: Progress) => void} onProgress
   * @param {boolean} afresh whether the last start failed, so that nothing kept is trusted
   */
  constructor(onProgress, afresh) {
    this.started = this.#ending();
    try {
      this.#worker = new Worker(new URL("../worker/worker.js", import.meta.url), {
        type: "module",
      });
    } catch {
      this.#crash("this browser does not allow it");
      return;
    }
    this.#watchdog.allow(STALL);
    this.#worker.onmessage = (/** @type {MessageEvent<Message>} */ { data }) => {
      if (this.#ended) return;
      if (data.type === "output") {
        this.#onOutput({ kind: data.kind, data: data.data, forms: data.forms });
      } else if (data.type === "done") {
        this.#watchdog.stop();
        this.#resolve(data);
      } else {
        this.#watchdog.allow(LONGEST_STEP);
        onProgress(data);
      }
    };
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#crash(shorten(event.message ?? "its script did not arrive. Check your connection"));
    };
    /** @type {Start} */
    const start = { afresh, touchPoints: navigator.maxTouchPoints };
    this.#worker.postMessage(start);
  }

  get isAlive() {
    return this.#ended === null;
  }

  /**
   * @param {number} position
   * @param {string} source
   * @param {(output: Output) => void} onOutput
   */
  run(position, source, onOutput) {
    this.#onOutput = onOutput;
    this.#worker?.postMessage({ position, source });
    return this.#ending();
  }

  // To interrupt Python and keep it takes headers that a static host does not send.
  stop() {
    this.#end("stopped");
  }

  /** @returns {Promise<Ending>} */
  #ending() {
    if (this.#ended) return Promise.resolve({ outcome: this.#ended, reads: [], binds: [] });
    return new Promise((resolve) => (this.#resolve = resolve));
  }

  /** @param {string} reason */
  #crash(reason) {
    if (this.#ended) return;
    this.reason = reason;
    this.#end("crashed");
  }

  /** @param {Outcome} outcome */
  #end(outcome) {
    this.#ended = outcome;
    this.#watchdog.stop();
    this.#worker?.terminate();
    this.#resolve({ outcome, reads: [], binds: [] });
  }
}
