// The dialog that saves a job's files.

import { html } from "../dom.js";
import { button, openDialog } from "../widgets.js";
import { download } from "./downloads.js";

export function openExport(watch) {
  const status = html("p.hint", { role: "status" });
  const files = [
    ["Result", "The best point, the minima and the warnings, as JSON.", watch.rest, "result.json"],
    watch.outline.trials && [
      "Trials",
      "A row for every trial, with the best and the front marked, as CSV.",
      `${watch.views}/trials.csv`,
      "trials.csv",
    ],
    watch.job.posterior && [
      "Draws",
      "A row for every draw, as CSV.",
      `${watch.rest}/draws?format=csv`,
      "draws.csv",
    ],
    [
      "Diagnostics",
      "Only the ladder's statistics, as JSON.",
      `${watch.rest}/diagnostics`,
      "diagnostics.json",
    ],
  ];

  const offer = ([title, about, route, name], at) =>
    button(
      [html("strong", title), html("span.muted", about)],
      () => download(route, `${watch.id}-${name}`, status),
      { class: "example", autofocus: at === 0 },
    );
  openDialog("Export", html("div.stack.tight", files.filter(Boolean).map(offer)), status);
}
