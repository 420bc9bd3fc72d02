// Keeping a page fresh by asking again. No connection is held, so none can be lost, and any number
// of tabs stay within the browser's few connections to a host.

import { Refusal, Unreachable } from "./server.js";

export const LIVE_MS = 1000;
export const IDLE_MS = 3000;

/**
 * Call `look` until `signal` aborts, but not while the tab is hidden. It may return the pause
 * before the next look. The function returned ends a pause at once.
 */
export function poll(signal, look, onRefusal = () => {}) {
  let wake = () => {};
  let hurried = false;

  function hurry() {
    hurried = true;
    wake();
  }

  async function pause(milliseconds) {
    if (hurried) return;
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, milliseconds);
    });
  }

  async function attempt() {
    try {
      return await look();
    } catch (error) {
      if (error instanceof Unreachable) return LIVE_MS;
      if (error instanceof Refusal) onRefusal(error);
      else reportError(error);
      return IDLE_MS;
    }
  }

  async function loop() {
    for (let first = true; !signal.aborted; first = false) {
      hurried = false;
      await pause(first || !document.hidden ? ((await attempt()) ?? LIVE_MS) : IDLE_MS);
    }
  }

  document.addEventListener("visibilitychange", hurry, { signal });
  queueMicrotask(loop);
  return hurry;
}
