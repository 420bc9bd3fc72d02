// How much of a value's variance is due to each parameter, by the server's model of the trials.

import { createChart } from "../charts/chart.js";
import { bars, legend } from "../charts/marks.js";
import { fill, html } from "../dom.js";
import { count, percent } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { valuePicker } from "./values.js";

const [MOST_BARS, LABEL_LENGTH] = [12, 24];
// With more than this share unexplained, the reader is told not to rely on the rest.
const DOUBTFUL = 0.5;

export function importancePanel(watch) {
  const { axes, values, dimensions } = watch.outline;
  const picker = valuePicker("Importance for", values, 0, () => update());
  const chart = createChart("The importance of each parameter", 280);
  const note = html("div.legend");
  const tools = values.length > 1 ? picker : [];
  const panel = createPanel("Importance", { tools, content: [chart.element, note] });

  async function load() {
    const { shares, totals, unexplained } = await watch.importance(picker.selectedIndex);
    panel.say(null);
    const ranked = axes
      .map(({ label }, at) => ({ label, alone: shares[at], total: totals[at] }))
      .sort((a, b) => b.total - a.total)
      .slice(0, MOST_BARS)
      .reverse();
    const points = ranked.map(({ label, alone, total }, y) => ({
      x: alone,
      y,
      tip: () => `${label}: ${percent(alone)} alone, ${percent(total)} with its interactions`,
    }));
    const joint = points.map((point, at) => ({ ...point, start: point.x, x: ranked[at].total }));
    const choices = ranked.map(({ label }) => label);
    chart.draw({
      x: { label: "Share of the value's variance", low: 0, high: 1, more: { tickformat: ".0%" } },
      y: { label: "", choices, tickLength: LABEL_LENGTH, more: { showgrid: false } },
      marks: () => [bars("data", points), bars("pale", joint)],
      layout: () => ({ barmode: "overlay" }),
    });
    const sentences = [
      `Over the parameters' whole ranges. ${percent(unexplained)} of the variance is unexplained.`,
      unexplained > DOUBTFUL &&
        "That is noise, outliers or too few trials, so these shares are rough.",
      axes.length > MOST_BARS && `These are the ${MOST_BARS} most important of ${axes.length}.`,
      dimensions > axes.length &&
        `Only the first ${axes.length} of ${count(dimensions)} are judged.`,
    ];
    fill(
      note,
      legend(["data", "Alone"], ["pale", "Through interactions"]),
      html("span", sentences.filter(Boolean).join(" ")),
    );
  }

  const update = loader(panel, () => `${watch.stage} ${picker.value}`, load);
  return { element: panel.element, update };
}
