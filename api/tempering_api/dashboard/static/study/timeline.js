// When each worker ran which of the latest trials.

import { createChart } from "../charts/chart.js";
import { bars, legend } from "../charts/marks.js";
import { fill, html } from "../dom.js";
import { capitalized, count, duration } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial-address.js";

export function timelinePanel(watch) {
  const chart = createChart("The trials of each worker over time", 280);
  const key = html("div.legend");
  const panel = createPanel("Timeline", { content: [chart.element, key] });

  async function load() {
    const spans = await watch.whole("timeline");
    const origin = Math.min(...spans.started);
    const points = spans.numbers
      .map((trial, at) => {
        const state = spans.states[at];
        const seconds = state === "running" ? spans.now - spans.started[at] : spans.seconds[at];
        const start = spans.started[at] - origin;
        const tip = () => `Trial ${trial}: ${state}, ${duration(seconds)}`;
        return {
          state,
          start,
          x: start + seconds,
          y: spans.workers[at],
          tip,
          open: () => openTrial(watch, trial),
        };
      })
      .filter(({ state }) => state !== "queued");
    panel.say(points.length ? null : "No trial has run.");
    if (!points.length) return;
    const states = Object.entries(Object.groupBy(points, ({ state }) => state));
    const since = new Date(1000 * origin).toLocaleString([], {
      dateStyle: "short",
      timeStyle: "medium",
    });
    chart.draw({
      x: { label: `Seconds from ${since}`, low: 0, high: Math.max(...points.map(({ x }) => x)) },
      y: { label: "Worker", low: -0.5, high: Math.max(...spans.workers) + 0.5, whole: true },
      marks: () => states.map(([state, some]) => bars(state, some)),
      layout: () => ({ barmode: "overlay" }),
    });
    const latest =
      spans.numbers.length < spans.total &&
      html("span", `The latest ${count(spans.numbers.length)} trials`);
    fill(key, legend(...states.map(([state]) => [state, capitalized(state)])), latest);
  }

  return { element: panel.element, update: loader(panel, () => watch.version, load) };
}
