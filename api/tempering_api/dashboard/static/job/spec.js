// The job's spec as it stands, folded away until it is wanted.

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
    if (!element.open) return;
    const { job, outline, stop } = watch;
    const labels = { name: job.name ?? undefined, tags: job.tags.length ? job.tags : undefined };
    const parallel = watch.parallel > 1 ? watch.parallel : undefined;
    fill(text, JSON.stringify({ ...outline.spec, ...labels, parallel, stop }, null, 2));
  }

  return { element, update };
}
