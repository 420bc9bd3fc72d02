// The learning curves of the best trials and the latest, in one chart.

import { createChart } from "../charts/chart.js";
import { legend, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { capitalized, number } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial-address.js";
import { stateOf } from "../job/trial-states.js";
import { get } from "../server.js";

export function curvesPanel(watch) {
  const chart = createChart("The trials' intermediate values", 280);
  const key = html("div.legend");
  const panel = createPanel("Learning curves", { content: [chart.element, key] });
  panel.element.hidden = true;

  async function load() {
    await watch.points();
    const curves = await get(`${watch.views}/curves`);
    panel.element.hidden = !curves.length;
    panel.say(null);
    if (!curves.length) return;
    const kindOf = (curve) =>
      curve.number === watch.job.best?.trial ? "model" : stateOf(watch.job, curve.state);
    const kinds = Object.entries(Object.groupBy(curves, kindOf)).sort(
      ([a], [b]) => (a === "model") - (b === "model"),
    );
    const points = ({ number: trial, x, y }) => [
      ...x.map((step, at) => ({
        x: step,
        y: y[at],
        tip: () => `Trial ${trial}, step ${step}: ${number(y[at])}`,
        open: () => openTrial(watch, trial),
      })),
      {},
    ];
    const values = curves.flatMap((curve) => curve.y);
    chart.draw({
      x: axisAround(
        "Step",
        curves.flatMap((curve) => curve.x),
        { whole: true },
      ),
      y: axisAround(watch.outline.values[0], values, { log: spansDecades(values) }),
      marks: () => kinds.map(([kind, some]) => line(kind, some.flatMap(points))),
    });
    fill(
      key,
      legend(...kinds.map(([kind]) => [kind, kind === "model" ? "Best" : capitalized(kind)])),
    );
  }

  return { element: panel.element, update: loader(panel, () => watch.version, load) };
}
