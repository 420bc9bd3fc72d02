// How much each parameter matters to a value, by the server's model of the trials.

import { createChart } from "../charts/chart.js";
import { bars } from "../charts/marks.js";
import { html } from "../dom.js";
import { percent } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { get } from "../server.js";
import { valuePicker } from "./values.js";

const MOST_BARS = 12;
// The model is fitted again whenever the trials have grown by this factor.
const GROWTH = 1.1;

export function importancePanel(watch) {
  const { axes, values } = watch.outline;
  const picker = valuePicker("Importance for", values, 0, () => update());
  const chart = createChart("The importance of each parameter", 280);
  const note = html("div.legend");
  const tools = values.length > 1 ? picker : [];
  const panel = createPanel("Importance", { tools, content: [chart.element, note] });
  const stage = () => Math.ceil(Math.log1p(watch.job.evaluations) / Math.log(GROWTH));

  async function load() {
    await watch.points();
    const { shares, unexplained } = await get(`${watch.views}/importance`, { value: picker.value });
    panel.say(null);
    const ranked = axes
      .map(({ label }, at) => ({ label, x: shares[at] }))
      .sort((a, b) => a.x - b.x)
      .slice(-MOST_BARS);
    const points = ranked.map(({ label, x }, y) => ({
      x,
      y,
      tip: () => `${label}: ${percent(x)}`,
    }));
    chart.draw({
      x: { label: "Share", low: 0, high: 1, more: { tickformat: ".0%" } },
      y: { label: "", choices: ranked.map(({ label }) => label), more: { showgrid: false } },
      marks: () => [bars("data", points)],
    });
    note.textContent = `Among the trials so far. ${percent(unexplained)} of their variation is unexplained.`;
  }

  const update = loader(panel, () => `${stage()} ${watch.job.state} ${picker.value}`, load);
  return { element: panel.element, update };
}
