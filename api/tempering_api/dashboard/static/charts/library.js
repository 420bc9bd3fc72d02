// plotly.js, which is large: it is loaded when a chart first needs it, and draws one at a time.

// The library empties elements by giving them empty markup. No other text may become markup.
globalThis.trustedTypes?.createPolicy("default", {
  createHTML: (text) => (text === "" ? text : null),
});

let loading = null;
let last = Promise.resolve();

function library() {
  // A failed import is remembered by its address, so another try needs another one.
  loading ??= import(`../plotly.js${library.failures ? `?${library.failures}` : ""}`).catch(
    (error) => {
      [loading, library.failures] = [null, (library.failures ?? 0) + 1];
      throw error;
    },
  );
  return loading;
}

/** Calls `work(Plotly)` after all earlier work, with a pause in which the page stays responsive. */
export function withPlotly(work) {
  const pause = (delay = 0) => new Promise((resolve) => setTimeout(resolve, delay));
  const attempt = () =>
    library().then(
      () => pause(),
      () => pause(1000).then(attempt),
    );
  last = last
    .then(attempt)
    .then(() => work(globalThis.Plotly))
    .catch(reportError);
}

/** The library reads tags and entities in its labels, so users' text must be escaped. */
export const plain = (text) =>
  String(text)
    .replace(/[&<>]/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[sign])
    .replaceAll("\n", "<br>");

/** A colour of the theme, such as "blue", as the library needs it. */
export function colour(name, opacity = 1) {
  const probe = document.body.appendChild(document.createElement("span"));
  probe.style.color = `var(--${name})`;
  const channels = getComputedStyle(probe).color.match(/[\d.]+/g);
  probe.remove();
  return `rgba(${channels.slice(0, 3).join(",")},${opacity})`;
}
