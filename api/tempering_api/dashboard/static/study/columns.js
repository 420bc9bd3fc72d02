// The axes of the parallel coordinates, and the ranges that are picked out on them.
// A range is `{low, high, inactive}` in the axis's own numbers, so it stays as the axis grows.

import { closed, extent, shareOf, spansDecades, valueAt } from "../charts/scales.js";
import { choice, number } from "../format.js";

export const [MOST_AXES, MOST_VALUES] = [16, 8];
// A trial in which a parameter is inactive passes below that axis, at this height.
export const INACTIVE = -0.1;

/** A column for each parameter and each value: `{axis, along}`, with a place for each trial. */
export function columnsOf({ axes, values }, trials) {
  const valued = [trials.values, ...trials.others].map((along, at) => {
    const [low, high] = extent(along);
    return { axis: { label: values[at], low, high, log: spansDecades(along) }, along };
  });
  const placed = trials.places.map((along, at) => ({ axis: closed(axes[at], along), along }));
  return [...placed, ...valued];
}

/** The numbers of the columns to draw: those with a range, the most important, and the values. */
export function shownColumns({ axes, values }, importances, ranges) {
  const merit = (at) => (ranges.has(at) ? 2 : (importances?.[at] ?? 0));
  const parameters = [...axes.keys()].sort((a, b) => merit(b) - merit(a)).slice(0, MOST_AXES);
  const valued = values.slice(0, MOST_VALUES).map((_, at) => axes.length + at);
  return [...parameters.sort((a, b) => a - b), ...valued];
}

export function heightsOf({ axis, along }) {
  const share = shareOf(axis);
  return along.map((place) => (place === null ? INACTIVE : share(place)));
}

/** The range between two heights, rounded as it is written, so that the words are exact. */
export function rangeBetween({ axis, along }, heights) {
  const [bottom, top] = extent(heights);
  const inactive = bottom <= INACTIVE && along.includes(null);
  const [low, high] = [bottom, top].map((share) => valueAt(axis, share));
  if (axis.choices || axis.whole) {
    const ends = [Math.max(Math.ceil(low), axis.low), Math.min(Math.floor(high), axis.high)];
    return { low: ends[0], high: ends[1], inactive };
  }
  const size = Math.max(Math.abs(axis.low), Math.abs(axis.high));
  const spare = axis.log ? 0 : Math.log10(size / (axis.high - axis.low || size) || 1);
  const digits = Math.min(3 + Math.max(Math.ceil(spare), 0), 15);
  const rounded = (value) => Number(value.toPrecision(digits));
  return {
    low: bottom <= 0 && top >= 0 ? axis.low : rounded(low),
    high: top >= 1 && bottom <= 1 ? axis.high : rounded(high),
    inactive,
    digits,
  };
}

export const isInside = ({ low, high, inactive }, place) =>
  place === null ? inactive : low <= place && place <= high;

/** The heights between which a range is drawn. */
export function spanOf({ axis }, { low, high, inactive }) {
  const [share, room] = [shareOf(axis), axis.choices || axis.whole ? 0.02 : 0];
  return [inactive ? INACTIVE : share(low) - room, share(high) + room];
}

export function inWords({ axis }, { low, high, inactive, digits = 15 }) {
  const chosen = axis.choices
    ? axis.choices
        .slice(low, Math.max(high + 1, 0))
        .map(choice)
        .join(", ")
    : low <= high && `${number(low, digits)} to ${number(high, digits)}`;
  const parts = [chosen, inactive && "inactive"].filter(Boolean);
  return `${axis.label}: ${parts.join(", or ") || "none"}`;
}
