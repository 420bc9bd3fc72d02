// The spec that the job was given, folded away until it is wanted.

import { fill, html } from "../dom.js";

export function specPanel(watch) {
  const text = html("pre", { tabindex: 0, role: "region", "aria-label": "Spec" });
  const summary = html("summary", html("h2", "Spec"), html("span.id", `job ${watch.id}`));
  const hint = html("p.hint", "Without its data, its files and its seed.");
  const element = html(
    "details.card.wide",
    { ontoggle: update },
    summary,
    html("div.stack.tight", text, hint),
  );

  function update() {
    if (element.open)
      fill(text, JSON.stringify({ ...watch.outline.spec, stop: watch.stop }, null, 2));
  }

  return { element, update };
}
