// The changes that were made to a job after it was submitted, the latest first.

import { fill, html } from "../dom.js";
import { cell, count, moment, point } from "../format.js";
import { limits } from "../progress.js";
import { numeric, table } from "../widgets.js";
import { createPanel } from "./panel.js";

const MOST_SHOWN = 100;

export function changesPanel(watch) {
  const content = html("div");
  const panel = createPanel("Changes", { content, wide: true });

  function update() {
    panel.element.hidden = !watch.changes.length;
    panel.say(null);
    const headings = ["When", numeric(watch.outline.trials ? "Trials" : "Evaluations"), "What"];
    fill(content, table("Changes", headings, watch.changes.slice(-MOST_SHOWN).reverse().map(row)));
  }

  return { element: panel.element, update };
}

const row = (change) =>
  html(
    "tr",
    { "data-key": change.number },
    html("td.muted", moment(change.at), change.by && [" by ", html("bdi", change.by)]),
    html("td.number", count(change.evaluations)),
    html("td.text.whole", described(change).filter(Boolean).join("; ")),
  );

function described({ name, tags, parallel, stop, parameters, assumed, enqueue, stop_trial }) {
  const range = ([name, { low, high, choices }]) => {
    const values = choices ? `among ${cell(choices, 6, 8)}` : `from ${cell(low)} to ${cell(high)}`;
    const earlier = Object.hasOwn(assumed ?? {}, name) ? `, ${cell(assumed[name])} so far` : "";
    return `${name} ${values}${earlier}`;
  };
  return [
    ...Object.entries(parameters ?? {}).map(range),
    parallel && `${count(parallel)} at once`,
    stop && (Object.keys(stop).length ? limits(stop) : "the default limits"),
    name !== undefined && (name ? `named ${name}` : "name removed"),
    tags && (tags.length ? `tagged ${tags.join(", ")}` : "tags removed"),
    enqueue && `try ${point(Object.entries(enqueue)) || "a proposed point"}`,
    stop_trial !== undefined && `stop trial ${stop_trial}`,
  ];
}
