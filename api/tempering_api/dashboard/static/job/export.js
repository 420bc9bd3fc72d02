// The dialog that saves a job's files, exactly as REST gives them.

import { html } from "../dom.js";
import { capitalized } from "../format.js";
import { getBlob } from "../server.js";
import { button, openDialog } from "../widgets.js";

// Long enough for the browser to have taken the file.
const KEPT_MS = 60_000;

export function openExport(watch) {
  const status = html("p.hint", { role: "status" });
  const files = [
    ["Result", "The best point, the minima and the warnings, as JSON.", "", "result.json"],
    watch.outline.trials && [
      "Trials",
      "A row for every trial, as CSV.",
      "/trials?format=csv",
      "trials.csv",
    ],
    ["Diagnostics", "Only the ladder's statistics, as JSON.", "/diagnostics", "diagnostics.json"],
  ];

  // A plain link could not carry the token.
  async function save(route, name) {
    status.textContent = "Fetching…";
    try {
      const href = URL.createObjectURL(await getBlob(watch.rest + route));
      html("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
      status.textContent = `Saved as ${name}.`;
    } catch (error) {
      status.textContent = capitalized(error.message);
    }
  }

  const offer = ([title, about, route, name], at) =>
    button(
      [html("strong", title), html("span.muted", about)],
      () => save(route, `${watch.id}-${name}`),
      { class: "example", autofocus: at === 0 },
    );
  openDialog("Export", html("div.stack.tight", files.filter(Boolean).map(offer)), status);
}
