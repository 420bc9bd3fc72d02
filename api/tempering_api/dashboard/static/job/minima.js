// The distinct minima that descents have ended in.

import { fill, html } from "../dom.js";
import { count, number, point } from "../format.js";
import { numeric, table } from "../widgets.js";
import { named } from "./axes.js";
import { createPanel } from "./panel.js";

export function minimaPanel(watch) {
  const title = watch.outline.direction === "maximize" ? "Distinct maxima" : "Distinct minima";
  const content = html("div");
  const listed = html("span.muted");
  const panel = createPanel(title, { tools: listed, content });
  const headings = [
    numeric("Rank"),
    numeric("Value"),
    ["Hits", { class: "number", title: "How often the search arrived there" }],
    "At",
  ];

  function update() {
    const { minima } = watch.job;
    panel.say(minima.length ? null : watch.lack);
    fill(listed, `${count(minima.length)} listed`);
    fill(
      content,
      table(
        title,
        headings,
        minima.map((each, at) => row(watch.outline, each, at)),
      ),
    );
  }

  return { element: panel.element, update };
}

function row(outline, minimum, at) {
  const where = point(named(outline, minimum.parameters));
  return html(
    "tr",
    html("td.number.muted", at + 1),
    html("td.number", number(minimum.value, 8)),
    html("td.number", count(minimum.hits)),
    html("td.rest", { title: where }, where),
  );
}
