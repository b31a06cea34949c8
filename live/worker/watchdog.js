// Notice that something has fallen silent. The page and the worker both use it.

/** A download that brings nothing for this many seconds has stalled. */
export const STALL = 30;
const SECOND = 1000;

export class Watchdog {
  #timer = 0;
  #alarm;

  /** @param {() => void} alarm */
  constructor(alarm) {
    this.#alarm = alarm;
  }

  /**
   * Give the alarm unless this or `stop` is called again in time.
   * @param {number} seconds
   */
  allow(seconds) {
    this.stop();
    // It counts ticks, so that a busy thread, a frozen tab or a sleeping laptop is no stall.
    let left = seconds;
    this.#timer = setInterval(() => {
      left -= 1;
      if (left > 0) return;
      this.stop();
      this.#alarm();
    }, SECOND);
  }

  stop() {
    clearInterval(this.#timer);
  }
}
