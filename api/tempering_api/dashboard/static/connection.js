// The banner that says when the server is away, starting or in trouble.

import { fill, html } from "./dom.js";
import { poll } from "./polling.js";
import { get, Unreachable } from "./server.js";

export function watchConnection(banner, isSigningIn) {
  poll(new AbortController().signal, async () => {
    // Each refusal would be a line in the server's log.
    if (isSigningIn()) return fill(banner);
    const trouble = await get("dashboard/health").then(troubleOf, (error) =>
      error instanceof Unreachable ? "The server cannot be reached. Reconnecting…" : null,
    );
    fill(banner, trouble && html("p", trouble));
  });
}

function troubleOf({ ready, problem }) {
  if (problem) return `The server cannot run jobs: ${problem}`;
  return ready ? null : "The server is starting. Jobs wait until it is ready.";
}
