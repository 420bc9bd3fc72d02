// What charts draw, as traces of plotly.js. A point is `{x, y}`, and may have `tip()` and `open()`.

import { html } from "../dom.js";
import { colour, plain } from "./library.js";
import { drawable } from "./scales.js";

// The theme's colour, the opacity and the size of each kind of mark.
const KINDS = {
  data: ["blue", 0.7, 6],
  bars: ["blue", 0.5, 3],
  faint: ["muted", 0.35, 4],
  model: ["accent", 1, 6],
  zero: ["accent", 1, 3],
  leading: ["accent", 1, 9],
  succeeded: ["blue", 0.8, 4],
  running: ["green", 1, 5],
  queued: ["amber", 0.8, 4],
  stopped: ["muted", 0.5, 4],
  failed: ["red", 0.8, 4],
};

function trace(kind, points) {
  const tips = points.some((point) => point.tip);
  return {
    type: "scatter",
    name: kind,
    x: points.map((point) => drawable(point.x)),
    y: points.map((point) => drawable(point.y)),
    hoverinfo: tips ? "text" : "skip",
    hovertext: tips ? points.map((point) => plain(point.tip?.() ?? "")) : undefined,
    meta: { open: (at) => points[at].open?.() },
  };
}

/** A line, with a gap wherever a point is missing. */
export function line(kind, points, style = {}) {
  const [name, opacity, size] = KINDS[kind];
  const look = { color: colour(name, opacity), width: size / 3, simplify: false, ...style };
  return { ...trace(kind, points), mode: "lines", line: look };
}

export function dots(kind, points, style = {}) {
  const [name, opacity, size] = KINDS[kind];
  const look = { color: colour(name, opacity), size: points.length > 400 ? size / 2 : size };
  return { ...trace(kind, points), mode: "markers", marker: { ...look, ...style } };
}

/** The area between two curves that have the same `x`. */
export function band(x, low, high, shade) {
  const edge = (y) =>
    line(
      "zero",
      x.map((at, index) => ({ x: at, y: y[index] })),
      { width: 0 },
    );
  return [
    edge(low),
    { ...edge(high), name: "band", fill: "tonexty", fillcolor: shade || colour("accent", 0.2) },
  ];
}

/** Horizontal bars, each from `start`, or 0, to its `x`. */
export function bars(kind, points) {
  const [name, opacity] = KINDS[kind];
  return {
    ...trace(kind, points),
    type: "bar",
    orientation: "h",
    base: points.map((point) => point.start ?? 0),
    x: points.map((point) => point.x - (point.start ?? 0)),
    width: 0.7,
    marker: { color: colour(name, opacity), line: { color: colour("card"), width: 0.5 } },
  };
}

/** Entries are `[kind of swatch, label]`. */
export const legend = (...entries) =>
  entries
    .filter(Boolean)
    .map(([kind, label]) => html("span.entry", html(`span.swatch.${kind}`), label));
