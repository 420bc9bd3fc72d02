// What charts draw, as traces of plotly.js. A point is `{x, y}`, and may have `tip()` and `open()`.

import { html } from "../dom.js";
import { colour, plain } from "./library.js";
import { drawable } from "./scales.js";

// The theme's colour, the opacity and the size of each kind of mark.
const KINDS = {
  data: ["blue", 0.7, 6],
  bars: ["blue", 0.5, 3],
  pale: ["blue", 0.25, 3],
  faint: ["muted", 0.35, 4],
  model: ["accent", 1, 6],
  zero: ["accent", 1, 3],
  leading: ["accent", 1, 9],
  succeeded: ["blue", 0.8, 4],
  running: ["green", 1, 5],
  queued: ["amber", 0.8, 4],
  paused: ["amber", 0.8, 4],
  unfinished: ["amber", 0.8, 4],
  stopped: ["muted", 0.5, 4],
  failed: ["red", 0.8, 4],
};

// Neighbouring groups get hues that are this many degrees apart.
const HUE_STEP = 137.5;
const BINS = 30;

export const hue = (group, opacity = 1) =>
  `hsla(${Math.round(220 + HUE_STEP * group) % 360},65%,48%,${opacity})`;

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

/** How many of the values fall into each of some even parts of an axis, as a filled outline. */
export function histogram(values, { low, high, log, choices, whole }) {
  const [warp, unwarp] = log ? [Math.log, Math.exp] : [(x) => x, (x) => x];
  const isCounted = Boolean(choices) || (whole && !log);
  const start = isCounted ? Math.ceil(low) - 0.5 : warp(low);
  const even = (warp(high) - start) / BINS || 1;
  const width = isCounted ? Math.ceil(even) : even;
  const counts = Array(BINS + 2).fill(0);
  for (const value of values) counts[Math.floor((warp(value) - start) / width) + 1]++;
  const points = counts.map((y, at) => ({ x: unwarp(start + (at - 1) * width), y }));
  const outline = line("data", points, { shape: "hv" });
  return { ...outline, name: "histogram", fill: "tozeroy", fillcolor: colour("blue", 0.3) };
}

/** Entries are `[kind of swatch, label]`. */
export const legend = (...entries) =>
  entries
    .filter(Boolean)
    .map(([kind, label]) => html("span.entry", html(`span.swatch.${kind}`), label));
