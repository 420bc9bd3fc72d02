// The banner that says when the server is away, starting or in trouble.

import { fill, html } from "./dom.js";
import { poll } from "./polling.js";
import { get, UNREACHABLE, Unreachable } from "./server.js";

// If one request failed and the banner saw no outage, its message stays for this many looks, which
// is long enough to be read.
const LINGERING_LOOKS = 5;

const reconnections = new EventTarget();

/** Call `handler` each time that the server is back, until `signal` aborts. */
export function whenReconnected(handler, signal) {
  reconnections.addEventListener("back", () => handler(), { signal });
}

export function watchConnection(banner, isSigningIn) {
  let [wasAway, looks] = [false, 0];

  /** Each part of a page reports its own failed request, which is untrue once the server is back. */
  function reached() {
    const stale = staleAlerts();
    looks = stale.length ? looks + 1 : 0;
    if (wasAway || looks > LINGERING_LOOKS) {
      for (const alert of stale) alert.textContent = "";
      reconnections.dispatchEvent(new Event("back"));
    }
    wasAway = false;
  }

  const hurry = poll(new AbortController().signal, async () => {
    // Each refusal would be a line in the server's log, so the sign-in asks an open route.
    if (isSigningIn() && !staleAlerts().length) return fill(banner);
    let trouble = null;
    try {
      trouble = troubleOf(await get(isSigningIn() ? "healthz" : "dashboard/health"));
    } catch (error) {
      if (error instanceof Unreachable) {
        wasAway = true;
        return fill(banner, html("p", `${UNREACHABLE} Reconnecting…`));
      }
    }
    reached();
    fill(banner, trouble && html("p", trouble));
  });
  addEventListener("online", hurry);
}

function staleAlerts() {
  const alerts = [...document.querySelectorAll("[role=alert]")];
  return alerts.filter((alert) => alert.textContent === UNREACHABLE);
}

function troubleOf({ ready, problem }) {
  if (problem) return `The server cannot run jobs: ${problem}`;
  return ready === false ? "The server is starting. Jobs wait until it is ready." : null;
}
