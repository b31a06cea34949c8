// Download Python's files: count the bytes, check the files, and notice a stall.

import { STALL, Watchdog } from "./watchdog.js";

/** @typedef {Record<string, {file_name: string, sha256: string, depends: string[]}>} Lock */

export class Downloads {
  #received = 0;
  #pending = 0;
  #onProgress;
  #afresh;
  // One for all files, since a browser lets some of them wait their turn.
  #watchdog = new Watchdog(() =>
    reportError(new Error("the download has stalled. Check your connection")),
  );

  /**
   * @param {(bytes: number) => void} onProgress gets the size of all that has come
   * @param {boolean} afresh whether to distrust cached files that have no checksum
   */
  constructor(onProgress, afresh) {
    this.#onProgress = onProgress;
    this.#afresh = afresh;
  }

  /**
   * @param {URL} url
   * @param {string} [sha256]
   * @returns {Promise<Blob>}
   */
  async get(url, sha256) {
    this.#pending += 1;
    this.#watchdog.allow(STALL);
    try {
      return await this.#attempt(url, sha256, this.#afresh && !sha256 ? "reload" : "default");
    } catch {
      // The fault may be in the browser's copy, which it could keep for a year.
      return await this.#attempt(url, sha256, "reload");
    } finally {
      this.#pending -= 1;
      if (this.#pending === 0) this.#watchdog.stop();
    }
  }

  /**
   * @param {URL} url
   * @param {string | undefined} sha256
   * @param {RequestCache} cache
   */
  async #attempt(url, sha256, cache) {
    // A wheel's whole name would fill a phone's screen.
    const name = url.pathname.replace(/.*\//, "").replace(/-.*\.whl$/, "");
    const file = await this.#fetch(url, cache).catch((cause) => {
      throw new Error(`${name} did not arrive. Check your connection`, { cause });
    });
    if (sha256 && !(await hasChecksum(file, sha256))) {
      throw new Error(`${name} arrived damaged or altered`);
    }
    return file;
  }

  /**
   * @param {URL} url
   * @param {RequestCache} cache
   */
  async #fetch(url, cache) {
    const response = await fetch(url, { cache });
    if (!response.ok || !response.body) throw new Error(`${url}: status ${response.status}`);
    const counter = new TransformStream({
      transform: (piece, next) => {
        this.#received += piece.length;
        this.#watchdog.allow(STALL);
        this.#onProgress(this.#received);
        next.enqueue(piece);
      },
    });
    return new Response(response.body.pipeThrough(counter)).blob();
  }
}

/**
 * @param {Blob} file
 * @param {string} sha256 in hexadecimal digits
 */
async function hasChecksum(file, sha256) {
  const bytes = sha256.replace(/../g, (pair) => String.fromCharCode(parseInt(pair, 16)));
  // A site on plain http has no `crypto.subtle`, but `fetch` checks a file anywhere.
  const address = URL.createObjectURL(file);
  try {
    await fetch(address, { integrity: `sha256-${btoa(bytes)}` });
    return true;
  } catch {
    return false;
  } finally {
    URL.revokeObjectURL(address);
  }
}

/**
 * Return the wheels of these packages and of all that they depend on, with their checksums.
 * @param {string[]} names
 * @param {Lock} lock
 * @returns {Map<string, string>}
 */
export function wheels(names, lock) {
  const found = new Map();
  for (const name of names) {
    const { file_name, sha256, depends } = lock[name];
    found.set(file_name, sha256);
    for (const [file, checksum] of wheels(depends, lock)) found.set(file, checksum);
  }
  return found;
}
