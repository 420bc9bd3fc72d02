// The best value against evaluations or time.

import { createChart } from "../charts/chart.js";
import { dots, line } from "../charts/marks.js";
import { axisAround, extent, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { counted, duration, number } from "../format.js";
import { switcher } from "../widgets.js";
import { createPanel } from "./panel.js";

// A gain is only rounding if it is below this share of the value, or below the rounding error of a
// fit's residuals or of all that the job has gained. These are the shares that the search uses.
const [POLISH, ROUNDING] = [1e-9, 1e-14];
// The axis spans at least this share of the value, so that a change in late digits looks flat.
const LEAST_SPAN = 1e-6;

export function historyPanel(watch) {
  const noun = watch.outline.trials ? "trial" : "evaluation";
  const labels = { evaluations: watch.outline.trials ? "Trials" : "Evaluations", seconds: "Time" };
  const against = switcher("Against", labels, update);
  const { averaged } = watch.outline;
  const chart = createChart("The best value so far", 320);
  const note = html("div.legend");
  const panel = createPanel("Best so far", {
    tools: against.element,
    content: [chart.element, note],
  });

  let drawn = null;

  function update() {
    const { job } = watch;
    panel.say(watch.bests.length ? null : watch.lack);
    const version = `${watch.bests.length} ${against.value} ${job[against.value]} ${job.state}`;
    if (!watch.bests.length || version === drawn) return;
    drawn = version;
    const bests = gains(watch);
    const points = bests.map((best) => ({
      x: best[against.value],
      y: best.value,
      tip: () =>
        `${number(best.value, 10)}\nafter ${counted(best.evaluations, noun)}, ${duration(best.seconds)}`,
    }));
    const now = { x: Math.max(job[against.value], points.at(-1).x), y: points.at(-1).y };
    // Further repeats move a noisy best's mean, though it stays the best.
    if (averaged && job.best) now.y = job.best.value;
    const values = [...points, now].map((point) => point.y);
    chart.draw({
      x: spentAxis(against.value === "seconds" ? null : labels.evaluations, points, now),
      y: valueAxis(averaged ? "Mean at the best point" : "Best value", values),
      marks: () => [
        line(
          "model",
          [...points, now].map(({ x, y }) => ({ x, y })),
          { shape: "hv" },
        ),
        dots("model", points),
      ],
    });
    fill(note, described(bests, noun, averaged));
  }

  return { element: panel.element, update };
}

/** The new bests that were real gains. Each has the value to which it was then polished. */
function gains({ bests, job, outline }) {
  if (outline.trials || outline.averaged) return bests;
  const polish = (value) =>
    outline.fit
      ? POLISH * Math.abs(value) + ROUNDING * outline.data_size * Math.sqrt(Math.abs(value))
      : ROUNDING * (Math.abs(bests[0].value - value) + Math.abs(value));
  // A converged job states when it last gained, and the page must not give a second count.
  const stated = job.evidence?.match(/reached within ([\d,]+) eval/)?.[1].replaceAll(",", "");
  const last = stated
    ? Number(stated)
    : job.stop_reason === "target"
      ? bests.at(-1).evaluations
      : Infinity;
  const found = [];
  let gained = null;
  for (const best of bests) {
    const isLarge = gained === null || Math.abs(best.value - gained) > polish(best.value);
    if (gained === null || best.evaluations === last || (isLarge && best.evaluations < last)) {
      found.push({ ...best });
      gained = best.value;
    } else found.at(-1).value = best.value;
  }
  if (stated) found.at(-1).evaluations = last;
  return found;
}

function valueAxis(label, values) {
  const room = (LEAST_SPAN / 2) * Math.abs(values.at(-1));
  const ends = [values.at(-1) - room, values.at(-1) + room];
  const [low, high] = extent(values);
  const isFlat = high - low < 2 * room;
  const more = isFlat ? { tickvals: [values.at(-1)], ticktext: [number(values.at(-1))] } : {};
  return axisAround(label, isFlat ? [...values, ...ends] : values, {
    log: spansDecades(values),
    more,
  });
}

function described(bests, noun, averaged) {
  const { evaluations, seconds } = bests.at(-1);
  const spent = `${counted(evaluations, noun)} and ${duration(seconds)}`;
  if (averaged)
    return `Each value is a mean of repeats, so it can get worse. It last changed after ${spent}.`;
  return `The best was reached within ${spent}.`;
}

/** Logarithmic where most gains came early, and would else be crushed against the edge. */
function spentAxis(counting, points, now) {
  const log = points[0].x > 0 && now.x > 30 * points[points.length >> 1].x;
  const label = `${counting ?? "Seconds"}${log ? " (log scale)" : ""}`;
  const ends = { low: log ? points[0].x / 1.3 : 0, high: now.x, log };
  return { label, ...ends, whole: Boolean(counting) };
}
