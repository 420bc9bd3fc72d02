// The draws: a corner plot, and the trace of each ladder.

import { createChart } from "../charts/chart.js";
import { dots, histogram, hue, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { html } from "../dom.js";
import { options } from "../form/fields.js";
import { createPanel, loader } from "../job/panel.js";
import { get } from "../server.js";

// Further parameters are reached through a list.
const MOST_SHOWN = 5;

/** A panel with charts of some neighbouring parameters. `draw` gets their axes and their draws. */
function drawsPanel(title, watch, content, draw) {
  const { axes } = watch.outline;
  const count = Math.min(axes.length, MOST_SHOWN);
  const starts = axes.slice(0, axes.length - count + 1);
  const first = html(
    "select",
    {
      "aria-label": "First parameter to show",
      hidden: starts.length < 2,
      onchange: () => update(),
    },
    options(starts.map(({ label }, at) => [at, `from ${label}`])),
  );
  const panel = createPanel(title, { tools: [first], content, wide: true });
  // Draws are stored some seconds after they are counted, so a live job is asked again and again.
  const version = () =>
    JSON.stringify([Math.floor(watch.job.seconds / 3), watch.job.state, first.selectedIndex]);
  const update = loader(panel, version, async () => {
    if (!watch.job.posterior) return panel.say("There are no draws yet.");
    const { values, stride } = await get(`${watch.views}/draws`);
    panel.say(null);
    const shown = Array.from({ length: count }, (_, offset) => {
      const at = Math.max(first.selectedIndex, 0) + offset;
      const [{ label, title, choices, whole }, all] = [axes[at], values[at].flat()];
      const log = !choices && Boolean(axes[at].log) && spansDecades(all);
      const axis = axisAround(label, all, { title, choices, whole, log });
      return { axis, all, ladders: values[at] };
    });
    draw(shown, stride);
  });
  return { element: panel.element, update };
}

export function cornerPanel(watch) {
  const [content, charts] = [html("div.corner"), new Map()];
  const chartAt = (row, column) => {
    const key = `${row + 1} / ${column + 1}`;
    if (!charts.has(key)) {
      const about = row === column ? "A parameter's draws" : "The draws of two parameters";
      charts.set(key, createChart(about, 170));
      content.appendChild(charts.get(key).element).style.gridArea = key;
    }
    return charts.get(key);
  };
  return drawsPanel("Corner plot", watch, content, (shown) =>
    shown.forEach((own, row) => {
      shown.slice(0, row).forEach((other, column) => {
        const points = own.all.map((y, at) => ({ x: other.all[at], y }));
        chartAt(row, column).draw({
          x: other.axis,
          y: own.axis,
          marks: () => [dots("data", points)],
        });
      });
      const marks = () => [histogram(own.all, own.axis)];
      chartAt(row, row).draw({ x: own.axis, y: { label: "Draws" }, marks });
    }),
  );
}

export function tracesPanel(watch) {
  const [content, charts] = [html("div.multiples.large"), []];
  return drawsPanel("Traces", watch, content, (shown, stride) =>
    shown.forEach(({ axis, ladders }, at) => {
      charts[at] ??= createChart("A parameter in each ladder, draw by draw", 170);
      content.append(charts[at].element);
      const trace = (values, ladder) =>
        line(
          "bars",
          values.map((y, draw) => ({ x: draw * stride, y })),
          { color: hue(ladder, 0.6) },
        );
      charts[at].draw({ x: { label: "Draw" }, y: axis, marks: () => ladders.map(trace) });
    }),
  );
}
