// Parallel coordinates: a line for each trial. Dragging along an axis picks out a range of it.

import { createChart } from "../charts/chart.js";
import { colour, plain } from "../charts/library.js";
import { line } from "../charts/marks.js";
import { extent, shareOf, spansDecades } from "../charts/scales.js";
import { BANDS, shadesOf } from "../charts/shades.js";
import { fill, html } from "../dom.js";
import { cell, count, number, shortened } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial.js";
import { button } from "../widgets.js";

const [MOST_AXES, MOST_LABELS, LISTED] = [16, 8, 10];
// A trial in which a parameter is inactive passes below that axis, at this height.
const INACTIVE = -0.1;

export function parallelPanel(watch) {
  const chart = createChart("Each trial as a line across its parameters and values", 340);
  const note = html("div.legend", { role: "status" });
  const brushes = new Map();
  const clear = button("Clear", () => (brushes.clear(), draw()), { class: "small" });
  const panel = createPanel("Parallel coordinates", {
    tools: clear,
    content: [chart.element, note],
    wide: true,
  });
  let [trials, columns] = [null, null];

  function select({ x: [left, right], y }) {
    const crossed = [...columns.keys()].filter((at) => at > left - 0.25 && at < right + 0.25);
    for (const at of crossed) brushes.set(at, y);
    draw();
  }

  function draw() {
    const isInside = (row) =>
      [...brushes].every(
        ([at, [low, high]]) => low <= columns[at].heights[row] && columns[at].heights[row] <= high,
      );
    const shades = shadesOf(trials.values, watch.outline.direction);
    const rows = [...trials.numbers.keys()];
    const chosen = rows.filter(isInside);
    const paths = (some) =>
      some.flatMap((row) => [...columns.map(({ heights }, x) => ({ x, y: heights[row] })), {}]);
    const bands = Object.groupBy(chosen, (row) => shades.band(trials.values[row]));
    const shade = (band) => colour(brushes.size ? "accent" : "blue", 1 - (0.8 * band) / BANDS);
    const worstFirst = Array.from({ length: BANDS }, (_, at) => BANDS - 1 - at);
    chart.draw({
      x: { label: "", choices: columns.map(({ label }) => label), more: { showline: false } },
      y: { label: "", low: INACTIVE - 0.04, high: 1.05, more: { visible: false } },
      gutter: 8,
      marks: () => [
        line("faint", paths(rows.filter((row) => !isInside(row))), { color: colour("edge", 0.2) }),
        worstFirst.map((band) => line("bars", paths(bands[band] ?? []), { color: shade(band) })),
      ],
      layout: () => ({
        ...frame(columns, brushes),
        selections: [],
        selectionrevision: Math.random(),
      }),
      select,
    });
    clear.hidden = !brushes.size;
    fill(note, described(watch, trials, chosen, brushes.size));
  }

  async function load() {
    trials = await watch.points();
    panel.say(trials.total ? null : watch.lack);
    if (!trials.total) return;
    columns = columnsOf(watch.outline, trials);
    draw();
  }

  return {
    element: panel.element,
    update: loader(panel, () => `${watch.job.evaluations} ${watch.lack}`, load),
  };
}

function columnsOf({ axes, values }, trials) {
  const valued = [trials.values, ...trials.others].map((along, at) => {
    const [low, high] = extent(along);
    return [{ label: values[at], low, high, log: spansDecades(along) }, along];
  });
  const all = [
    ...axes.slice(0, MOST_AXES).map((axis, at) => [axis, trials.places[at]]),
    ...valued.slice(0, 4),
  ];
  return all.map(([axis, along]) => {
    const share = shareOf(axis);
    const marked = axis.choices ? [...axis.choices.keys()] : [axis.low, axis.high];
    const text = (at) => (axis.choices ? shortened(cell(axis.choices[at]), 12) : number(at, 3));
    const labels = marked
      .filter((_, at) => at % Math.ceil(marked.length / MOST_LABELS) === 0)
      .map((at) => ({ y: share(at), text: plain(text(at)) }));
    return {
      label: axis.label,
      labels,
      heights: along.map((at) => (at === null ? INACTIVE : share(at))),
    };
  });
}

function frame(columns, brushes) {
  const upright = (x, [y0, y1], color, width) => ({
    type: "line",
    x0: x,
    x1: x,
    y0,
    y1,
    line: { color, width },
  });
  const look = { showarrow: false, xanchor: "left", xshift: 3, bgcolor: colour("card", 0.8) };
  return {
    shapes: [
      ...columns.map((_, x) => upright(x, [0, 1], colour("muted"), 1)),
      ...[...brushes].map(([x, range]) => upright(x, range, colour("accent"), 6)),
    ],
    annotations: columns.flatMap(({ labels }, x) =>
      labels.map((label) => ({ x, ...label, ...look })),
    ),
  };
}

function described(watch, trials, chosen, isBrushed) {
  if (!isBrushed)
    return html("span", "Better trials are bolder. Drag a box along an axis to pick out trials.");
  const sign = watch.outline.direction === "maximize" ? -1 : 1;
  const best = chosen
    .toSorted((a, b) => sign * (trials.values[a] - trials.values[b]))
    .slice(0, LISTED);
  const open = (trial) =>
    button(trial, () => openTrial(watch, trial), {
      class: "small",
      "aria-label": `Open picked trial ${trial}`,
    });
  const total = `${count(chosen.length)} of ${count(trials.numbers.length)} trials picked.`;
  return html(
    "span.entry",
    total,
    best.length > 0 && " The best:",
    best.map((row) => open(trials.numbers[row])),
  );
}
