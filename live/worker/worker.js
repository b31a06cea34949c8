// The page's Python. It lives in a worker, so that the page stays responsive while a
// cell runs, and so that Stop can end it.

import { Downloads, wheels } from "./download.js";
import { RUNTIME, startInterpreter } from "./interpreter.js";
import { storeBytecode, storedBytecode } from "./store.js";

/** @typedef {import("./interpreter.js").Parts} Parts */
/** @typedef {import("./interpreter.js").Interpreter} Interpreter */

const LOCK = "pyodide-lock.json";
const SETTINGS = new URL("../settings.json", import.meta.url);
// The addresses in the settings start from the folder above this version's.
const HOME = new URL("../..", import.meta.url);
// Progress is told in steps of this many bytes, so that the page is not flooded.
const PROGRESS_STEP = 250_000;
// Storing the bytecode holds up the next cell, so it waits for a pause this long (ms).
const PAUSE = 300;
// The second worker has about as much to do as the first. If it takes this many times as
// long again, it has died, which a worker may do without a word.
const COMPILER_GRACE = 2;

/** @param {Message} message */
const tell = (message) => self.postMessage(message);

let told = 0;
/** @param {number} bytes */
function tellProgress(bytes) {
  if (bytes - told < PROGRESS_STEP) return;
  told = bytes;
  tell({ type: "progress", bytes });
}

/**
 * Begin all downloads.
 * @param {boolean} afresh
 */
async function order(afresh) {
  const downloads = new Downloads(tellProgress, afresh);
  const settings = JSON.parse(await (await downloads.get(SETTINGS)).text());
  const base = new URL(settings.pyodide, HOME).href;
  const lockFile = await downloads.get(new URL(LOCK, base));
  const lock = JSON.parse(await lockFile.text()).packages;

  const files = new Map([[LOCK, Promise.resolve(lockFile)]]);
  for (const name of RUNTIME) files.set(name, downloads.get(new URL(name, base)));
  for (const [name, sha256] of wheels(settings.packages, lock)) {
    files.set(name, downloads.get(new URL(name, base), sha256));
  }
  for (const [name, sha256] of Object.entries(settings.archives)) {
    files.set(name, downloads.get(new URL(name, HOME), sha256));
  }
  const forSymPy = [LOCK, ...RUNTIME, ...wheels(["sympy"], lock).keys(), "shell.zip"];
  return { base, files, forSymPy };
}

/**
 * Return SymPy's bytecode from a second worker, or null if that cannot be had.
 * @param {Parts} parts
 * @param {string[]} names the files that it needs
 * @param {AbortSignal} givenUp
 * @returns {Promise<Uint8Array | null>}
 */
async function compileAside(parts, names, givenUp) {
  if (navigator.hardwareConcurrency < 2 || !self.Worker) return null;
  // It is made at once, since a busy worker could not give birth to another.
  const compiler = new Worker(new URL("compiler.js", import.meta.url), { type: "module" });
  /** @type {Promise<Uint8Array | null>} */
  const answer = new Promise((resolve) => {
    givenUp.onabort = () => resolve(null);
    compiler.onmessage = ({ data }) => resolve(data);
    compiler.onerror = (event) => {
      event.preventDefault();
      resolve(null);
    };
  });
  const files = new Map();
  for (const name of names) files.set(name, await parts.files.get(name));
  compiler.postMessage({ ...parts, files });
  return answer.finally(() => compiler.terminate());
}

/**
 * Return a Python that has imported the library.
 * @param {Start} start
 */
async function load({ afresh, touchPoints }) {
  const [{ base, files, forSymPy }, stored] = await Promise.all([
    order(afresh),
    afresh ? null : storedBytecode(),
  ]);
  const parts = { base, files, touchPoints };
  const waiting = new AbortController();
  const aside = stored ? null : compileAside(parts, forSymPy, waiting.signal).catch(() => null);
  const [python] = await Promise.all([
    startInterpreter(parts),
    Promise.all(files.values()).then(() => tell({ type: "starting" })),
  ]);
  if (stored) python.learn(stored);

  const begun = performance.now();
  python.run("import shell, scipy.optimize");
  // The page gives up on a worker that is silent for long.
  tell({ type: "starting" });
  setTimeout(() => waiting.abort(), COMPILER_GRACE * (performance.now() - begun));
  const compiled = await aside;
  if (compiled) python.learn(compiled);
  tell({ type: "starting" });
  python.run("import geco_lib, gc; gc.freeze(); gc.enable()");
  return python;
}

/**
 * Run the cells that the page sends from now on.
 * @param {Interpreter} python
 */
function serve(python) {
  /** @type {(kind: OutputKind, data: string, forms?: string) => void} */
  const send = (kind, data, forms) => tell({ type: "output", kind, data, forms });
  const shell = python.module("shell").Shell(send);
  const names = python.module("names");
  let storing = 0;
  /** @param {Ending} ending */
  function finish(ending) {
    tell({ type: "done", ...ending });
    storing = setTimeout(() => storeBytecode(python.compiled()), PAUSE);
  }
  self.onmessage = ({ data: { position, source } }) => {
    clearTimeout(storing);
    const outcome = shell.run(position, source);
    const found = names.reads_and_binds(source);
    const [reads, binds] = found.toJs();
    found.destroy();
    finish({ outcome, reads, binds });
  };
  finish({ outcome: "ok", reads: [], binds: [] });
}

self.onmessage = async ({ data }) => {
  tell({ type: "progress", bytes: 0 });
  // The page learns of a failure as of any error in a worker, also if Pyodide drops it.
  self.onunhandledrejection = ({ reason }) => reportError(reason);
  try {
    serve(await load(data));
    self.onunhandledrejection = null;
  } catch (failure) {
    console.error(failure);
    reportError(failure);
  }
};
