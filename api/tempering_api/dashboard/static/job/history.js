// The best value against evaluations or time.

import { createChart } from "../charts/chart.js";
import { dots, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { counted, duration, number } from "../format.js";
import { switcher } from "../widgets.js";
import { createPanel } from "./panel.js";

export function historyPanel(watch) {
  const noun = watch.outline.trials ? "trial" : "evaluation";
  const labels = { evaluations: watch.outline.trials ? "Trials" : "Evaluations", seconds: "Time" };
  const against = switcher("Against", labels, update);
  const chart = createChart("The best value so far", 320);
  const note = html("div.legend");
  const panel = createPanel("Best so far", {
    tools: against.element,
    content: [chart.element, note],
  });

  let drawn = null;

  function update() {
    const { bests, job } = watch;
    panel.say(bests.length ? null : watch.lack);
    const version = `${bests.length} ${against.value} ${job[against.value]}`;
    if (!bests.length || version === drawn) return;
    drawn = version;
    const points = bests.map((best) => ({
      x: best[against.value],
      y: best.value,
      tip: () =>
        `${number(best.value, 10)}\nafter ${counted(best.evaluations, noun)}, ${duration(best.seconds)}`,
    }));
    const now = { x: Math.max(job[against.value], points.at(-1).x), y: points.at(-1).y };
    const values = points.map((point) => point.y);
    chart.draw({
      x: spentAxis(against.value === "seconds" ? null : labels.evaluations, points, now),
      y: axisAround("Best value", values, { log: spansDecades(values) }),
      marks: () => [
        line(
          "model",
          [...points, now].map(({ x, y }) => ({ x, y })),
          { shape: "hv" },
        ),
        dots("model", points),
      ],
    });
    fill(note, described(bests, noun));
  }

  return { element: panel.element, update };
}

/** Gains that show in none of the digits of the best value are not counted. */
function described(bests, noun) {
  const shown = (best) => number(best.value, 10);
  const reached = bests.find((best) => shown(best) === shown(bests.at(-1)));
  return `The best was reached within ${counted(reached.evaluations, noun)} and ${duration(reached.seconds)}.`;
}

/** Logarithmic where most gains came early, and would else be crushed against the edge. */
function spentAxis(counting, points, now) {
  const log = points[0].x > 0 && now.x > 30 * points[points.length >> 1].x;
  const label = `${counting ?? "Seconds"}${log ? " (log scale)" : ""}`;
  const ends = { low: log ? points[0].x / 1.3 : 0, high: now.x, log };
  return { label, ...ends, whole: Boolean(counting) };
}
