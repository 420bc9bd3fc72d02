// The posterior's figures, and the barrier that states cross on their way to it.

import { createChart } from "../charts/chart.js";
import { dots, legend, line } from "../charts/marks.js";
import { fill, html } from "../dom.js";
import { count, NONE, number } from "../format.js";
import { cutOff, MOST_ROWS } from "../job/best.js";
import { createPanel } from "../job/panel.js";
import { elementLabel, elementsOf } from "../names.js";
import { facts, numeric, table } from "../widgets.js";

const COLUMNS = [
  ["mean", "Mean", 5],
  ["sd", "Deviation", 3],
  ["q05", "5%", 5],
  ["q50", "Median", 5],
  ["q95", "95%", 5],
  ["ess", "Effective draws", 4],
  ["r_hat", "R-hat", 4],
];
const WAITING = "There are no draws yet.";

export function posteriorPanel(watch) {
  const content = html("div.stack.tight");
  const panel = createPanel("Posterior", { content, wide: true });

  function update() {
    const { posterior } = watch.job;
    panel.say(posterior ? null : WAITING);
    if (!posterior) return;
    const { log_evidence: evidence, log_evidence_error: error } = posterior;
    // The derived values follow the parameters.
    const names = [...new Set([...watch.outline.names, ...Object.keys(posterior.mean)])];
    const columns = COLUMNS.map(([field]) => flattened(posterior[field], names));
    const labels = names.flatMap((name) =>
      elementsOf(posterior.mean[name]).map(([index]) => elementLabel(watch.outline, name, index)),
    );
    const row = (label, at) =>
      html(
        "tr",
        html("td.text", html("code", label)),
        COLUMNS.map(([, , digits], column) =>
          html("td.number", number(columns[column][at], digits)),
        ),
      );
    const headings = ["Parameter", ...COLUMNS.map(([, heading]) => numeric(heading))];
    fill(
      content,
      facts([
        ["Log evidence", evidence === null ? NONE : `${evidence.toFixed(3)} ± ${number(error, 2)}`],
        ["Draws", count(posterior.draws)],
        ["Round trips", count(posterior.round_trips)],
        ["Divergences", count(posterior.divergences)],
      ]),
      table("The posterior of each parameter", headings, labels.slice(0, MOST_ROWS).map(row)),
      cutOff(labels.length),
    );
  }

  return { element: panel.element, update };
}

const flattened = (byName, names) => names.map((name) => byName[name]).flat(Infinity);

export function barrierPanel(watch) {
  const chart = createChart("The refused exchanges, summed outward from the posterior", 240);
  const key = html("div.legend", legend(["curve", "To the reference"], ["data", "To the prior"]));
  const panel = createPanel("Barrier", { content: [chart.element, key] });

  function update() {
    const { rungs, exchanges } = watch.diagnostics;
    panel.say(watch.job.posterior ? null : WAITING);
    if (!watch.job.posterior) return;
    const legs = [];
    for (const { colder, warmer, rate } of exchanges) {
      if (colder === 0) legs.push([{ x: 0, y: 0 }]);
      const leg = legs.at(-1);
      const power = 1 / (rungs[warmer].temperature ?? Infinity);
      const tip = () => `power of the likelihood = ${number(power, 3)}`;
      leg?.push({ x: leg.length, y: leg.at(-1).y + 1 - rate, tip });
    }
    const drawn = (leg, at) => [line, dots].map((mark) => mark(at ? "data" : "model", leg));
    chart.draw({
      x: { label: "Rungs from the posterior" },
      y: { label: "Barrier" },
      marks: () => legs.slice(0, 2).map(drawn),
    });
  }

  return { element: panel.element, update };
}
