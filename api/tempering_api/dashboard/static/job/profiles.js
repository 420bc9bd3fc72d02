// A fit's profile intervals, which the server works out when they are asked for.

import { createChart } from "../charts/chart.js";
import { dots, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { capitalized, cell, count } from "../format.js";
import { withNames } from "../names.js";
import { get, Refusal, Unreachable } from "../server.js";
import { button, notice, numeric, table } from "../widgets.js";
import { createPanel } from "./panel.js";

// The table has every interval, and this many of them get a chart.
const MOST_CHARTS = 12;
const HINT = "Intervals that do not assume a parabola: each is moved, and the rest is fitted again.";

export function profilesPanel(watch) {
  const ask = button("Compute 95% intervals", compute, { class: "small" });
  const content = html("div.stack.tight", html("p.hint", HINT));
  const panel = createPanel("Profiles", { tools: [ask], content, wide: true });
  // The best value to which the profiles on the page belong.
  let shown = null;

  async function compute() {
    ask.disabled = true;
    fill(content, html("p.hint", { role: "status" }, "Computing…"));
    try {
      const value = watch.job.best.value;
      draw(await get(`${watch.views}/profile`));
      shown = value;
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof Unreachable)) throw error;
      fill(content, notice("bad", capitalized(error.message)));
    } finally {
      ask.disabled = false;
    }
  }

  function draw({ profiles, threshold, warnings }) {
    const entries = Object.entries(profiles).map(([name, each]) => [
      withNames(watch.outline, name),
      each,
    ]);
    const row = ([name, { low, high }]) =>
      html(
        "tr",
        html("td.text", html("code", name)),
        [low, high].map((end) => html("td.number", end === null ? "open" : cell(end, 8))),
      );
    const charts = entries.slice(0, MOST_CHARTS).map(([name, each]) => {
      const chart = createChart(`The profile of ${name}`, 200);
      return { element: chart.element, draw: () => chart.draw(scene(name, each, threshold)) };
    });
    fill(
      content,
      warnings.map((text) => notice("warning", withNames(watch.outline, text))),
      table("Profile intervals", ["Name", numeric("Low"), numeric("High")], entries.map(row)),
      html(
        "div.multiples",
        charts.map((chart) => chart.element),
      ),
      entries.length > MOST_CHARTS && html("p.hint", `The first ${count(MOST_CHARTS)} are drawn.`),
    );
    for (const chart of charts) chart.draw();
  }

  function update() {
    panel.element.hidden = !(watch.job.fit && watch.job.best);
    panel.say(null);
    if (shown === null || shown === watch.job.best?.value) return;
    shown = null;
    fill(content, html("p.hint", "The best has changed, so the profiles no longer hold."));
  }

  return { element: panel.element, update };
}

function scene(name, { points, values }, threshold) {
  const x = axisAround(name, points, { log: spansDecades(points) });
  const curve = points.map((place, at) => ({ x: place, y: values[at] }));
  const level = [x.low, x.high].map((place) => ({ x: place, y: threshold }));
  return {
    x,
    y: axisAround("Value", [...values, threshold]),
    marks: () => [line("zero", level), line("data", curve), dots("data", curve)],
  };
}
