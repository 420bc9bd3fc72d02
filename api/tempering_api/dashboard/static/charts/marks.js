// What charts draw. Each takes points `{x, y}` and the maps to pixels, and skips what is not finite.

import { html, svg } from "../dom.js";

/** A point in pixels, as a path names it, or null. */
function place(point, x, y) {
  if (point.x === null || point.y === null) return null;
  const [left, top] = [x(point.x), y(point.y)];
  return Number.isFinite(left + top) ? `${left.toFixed(1)} ${top.toFixed(1)}` : null;
}

/** A line, with a gap wherever a point is missing. */
export function line(kind, points, x, y) {
  const places = points.map((point) => place(point, x, y));
  const steps = places.map((at, index) => (at ? `${places[index - 1] ? "L" : "M"}${at}` : ""));
  return svg(`path.line.${kind}`, { d: steps.join("") });
}

/** All in one path, as strokes of no length, which stays quick with thousands. */
export function dots(kind, points, x, y, attributes = {}) {
  const places = points.map((point) => place(point, x, y)).filter(Boolean);
  const crowded = places.length > 400 ? ".crowded" : "";
  return svg(`path.dots.${kind}${crowded}`, {
    d: places.map((at) => `M${at}h0`).join(""),
    ...attributes,
  });
}

export function marker(point, x, y, attributes, ...shapes) {
  const at = place(point, x, y);
  return at && svg("g", { transform: `translate(${at})`, ...attributes }, shapes);
}

export const star = () =>
  svg("path.star", {
    d: "M0-10 2.9-3.9 9.5-3.1 4.7 1.5 5.9 8.1 0 4.9-5.9 8.1-4.7 1.5-9.5-3.1-2.9-3.9Z",
  });

/** Entries are `[kind of swatch, label]`. */
export const legend = (...entries) =>
  entries
    .filter(Boolean)
    .map(([kind, label]) => html("span.entry", html(`span.swatch.${kind}`), label));
