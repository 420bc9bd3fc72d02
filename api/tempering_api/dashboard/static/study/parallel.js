// Parallel coordinates: a line for each trial. Dragging along an axis picks out a range of it.

import { createChart } from "../charts/chart.js";
import { dragAlongColumns } from "../charts/dragging.js";
import { colour, plain } from "../charts/library.js";
import { legend, line } from "../charts/marks.js";
import { shareOf } from "../charts/scales.js";
import { BANDS, shadesOf } from "../charts/shades.js";
import { fill, html } from "../dom.js";
import { choice, count, number } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial-address.js";
import { abbreviated } from "../names.js";
import { Refusal } from "../server.js";
import { button } from "../widgets.js";
import {
  columnsOf,
  heightsOf,
  INACTIVE,
  inWords,
  isInside,
  MOST_AXES,
  MOST_VALUES,
  rangeBetween,
  shownColumns,
  spanOf,
} from "./columns.js";

const [MOST_LABELS, LABEL_LENGTH, LISTED] = [8, 14, 10];
const [BOTTOM, TOP] = [INACTIVE - 0.04, 1.05];

export function parallelPanel(watch) {
  const { outline } = watch;
  const chart = createChart("Each trial as a line across its parameters and values", 340);
  const [picks, note] = [html("div.legend", { role: "status" }), html("div.legend")];
  const ranges = new Map();
  const clear = button("Clear", () => (ranges.clear(), draw()), { class: "small" });
  const panel = createPanel("Parallel coordinates", {
    tools: clear,
    content: [dragAlongColumns(chart.element, () => shown.length, pick), picks, note],
    wide: true,
  });
  let [trials, columns, importances, shown] = [null, null, null, []];

  function pick(place, shares) {
    const heights = shares.map((share) => BOTTOM + share * (TOP - BOTTOM));
    ranges.set(shown[place], rangeBetween(columns[shown[place]], heights));
    draw();
  }

  function draw() {
    shown = shownColumns(outline, importances, ranges);
    const [drawn, rows] = [shown.map((at) => columns[at]), [...trials.numbers.keys()]];
    const isPicked = (row) =>
      [...ranges].every(([at, range]) => isInside(range, columns[at].along[row]));
    const {
      others = [],
      broken = [],
      feasible = [],
    } = Object.groupBy(rows, (row) =>
      !isPicked(row) ? "others" : trials.feasible[row] ? "feasible" : "broken",
    );
    const heights = drawn.map(heightsOf);
    const paths = (some) =>
      some.flatMap((row) => [...heights.map((ys, x) => ({ x, y: ys[row] })), {}]);
    const shades = shadesOf(
      trials.values.filter((_, row) => trials.feasible[row]),
      outline.direction,
    );
    const bands = Object.groupBy(feasible, (row) => shades.band(trials.values[row]));
    const shade = (band) => colour(ranges.size ? "accent" : "blue", 1 - (0.8 * band) / BANDS);
    const worstFirst = Array.from({ length: BANDS }, (_, at) => BANDS - 1 - at);
    const spans = shown.map((at) => ranges.has(at) && spanOf(columns[at], ranges.get(at)));
    chart.draw({
      x: { label: "", choices: drawn.map(({ axis }) => axis.label), more: { showline: false } },
      y: { label: "", low: BOTTOM, high: TOP, more: { visible: false } },
      gutter: 8,
      isFixed: true,
      marks: () => [
        line("faint", paths(others), { color: colour("edge", 0.2) }),
        line("faint", paths(broken)),
        worstFirst.map((band) => line("bars", paths(bands[band] ?? []), { color: shade(band) })),
      ],
      layout: () => frame(drawn, spans),
    });
    clear.hidden = !ranges.size;
    const removable = ([at, range]) =>
      button(`${inWords(columns[at], range)} ×`, () => (ranges.delete(at), draw()), {
        class: "small",
        title: "Remove this range",
      });
    fill(
      picks,
      ranges.size
        ? [[...ranges].map(removable), picked(watch, trials, feasible, broken)]
        : html("span", "Better trials are bolder. Drag along an axis to pick out trials."),
    );
    fill(note, remarks(outline, trials, importances));
  }

  async function load() {
    const fresh = await watch.points();
    panel.say(fresh.total ? null : watch.lack);
    if (!fresh.total) return;
    if (outline.axes.length > MOST_AXES) importances = await totalsOf(watch);
    [trials, columns] = [fresh, columnsOf(outline, fresh)];
    draw();
  }

  return {
    element: panel.element,
    update: loader(panel, () => `${watch.job.evaluations} ${watch.lack}`, load),
  };
}

/** Each parameter's importance for the first value, or null while there are too few trials. */
async function totalsOf(watch) {
  try {
    return (await watch.importance(0)).totals;
  } catch (error) {
    if (error instanceof Refusal) return null;
    throw error;
  }
}

function labelsOf({ axis, along }) {
  const all = axis.choices ? [...axis.choices.keys()] : [axis.low, axis.high];
  const places = all.filter((_, at) => at % Math.ceil(all.length / MOST_LABELS) === 0);
  const texts = places.map((at) => (axis.choices ? choice(axis.choices[at]) : number(at, 3)));
  const share = shareOf(axis);
  return [
    ...abbreviated(texts, LABEL_LENGTH).map((text, at) => ({
      y: share(places[at]),
      text: plain(text),
    })),
    ...(along.includes(null) ? [{ y: INACTIVE, text: "inactive" }] : []),
  ];
}

function frame(columns, spans) {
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
      ...spans.flatMap((span, x) => (span ? [upright(x, span, colour("accent"), 6)] : [])),
    ],
    annotations: columns.flatMap((column, x) =>
      labelsOf(column).map((label) => ({ x, ...label, ...look })),
    ),
  };
}

/** How many trials lie in the ranges, and the best of them that meet the constraints. */
function picked(watch, trials, feasible, broken) {
  const sign = watch.outline.direction === "maximize" ? -1 : 1;
  const best = feasible
    .toSorted((a, b) => sign * (trials.values[a] - trials.values[b]))
    .slice(0, LISTED);
  const open = (trial) =>
    button(trial, () => openTrial(watch, trial), {
      class: "small",
      "aria-label": `Open picked trial ${trial}`,
    });
  return html(
    "span.entry.wrapping",
    `${count(feasible.length + broken.length)} of ${count(trials.numbers.length)} trials picked.`,
    broken.length > 0 && ` Infeasible: ${count(broken.length)}.`,
    best.length > 0 && (broken.length ? " The best feasible:" : " The best:"),
    best.map((row) => open(trials.numbers[row])),
  );
}

function remarks({ dimensions, values }, trials, importances) {
  const which = importances ? `${MOST_AXES} most important` : `first ${MOST_AXES}`;
  const sentences = [
    dimensions > MOST_AXES && `The ${which} of ${count(dimensions)} parameters are shown.`,
    values.length > MOST_VALUES && `The first ${MOST_VALUES} of ${values.length} values are shown.`,
    trials.numbers.length < trials.total &&
      `${count(trials.numbers.length)} of ${count(trials.total)} trials are drawn, with the best.`,
  ];
  return [
    legend(trials.feasible.includes(false) && ["faint", "Break a constraint"]),
    sentences.filter(Boolean).map((sentence) => html("span", sentence)),
  ];
}
