// From an axis to pixels and ticks. An axis is `{label, low, high, log, whole, choices, format}`.

import { cell, number, shortened } from "../format.js";

// Values that span this factor are drawn by their logarithms.
const LOG_SPAN = 300;
const MARGIN = 0.05;
const CHARACTER_PIXELS = 7;

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 1];
}

export function spansDecades(values) {
  const [low, high] = extent(values);
  return low > 0 && high > LOG_SPAN * low;
}

/** An axis with some room around the values. */
export function axisAround(label, values, more = {}) {
  const [low, high] = extent(values);
  const room = more.log
    ? 10 ** (MARGIN * (Math.log10(high) - Math.log10(low)))
    : MARGIN * high - MARGIN * low;
  const ends = more.log
    ? [Math.max(low / room, Number.MIN_VALUE), high * room]
    : [low - room, high + room];
  return { label, low: finite(ends[0]), high: finite(ends[1]), ...more };
}

const finite = (value) => Math.min(Math.max(value, -Number.MAX_VALUE), Number.MAX_VALUE);

/** An axis's ends, pulled apart if rounding could not tell them from each other. */
function ends({ low, high, log, choices }) {
  if (choices) return [-0.5, choices.length - 0.5];
  if (high - low > 1e-12 * Math.abs(low) && high - low > (log ? 0 : 1e-300)) return [low, high];
  const room = Math.abs(low) > 1e-290 || log ? Math.abs(low) / 10 : 1;
  return [finite(low - room), finite(high + room)];
}

/** How far along its axis a value lies, from 0 to 1. */
export function shareOf(axis) {
  // Halved, since the distance between two finite numbers need not be finite.
  const warp = axis.log ? Math.log10 : (value) => value / 2;
  const [start, end] = ends(axis).map(warp);
  return (value) => (warp(value) - start) / (end - start);
}

/** Round values with their labels, about `spacing` pixels apart along `pixels`. */
export function ticksOf(axis, pixels, spacing) {
  if (axis.choices) return choiceTicks(axis.choices, pixels);
  const [low, high] = ends(axis);
  const wanted = Math.max(2, Math.round(pixels / spacing));
  const values =
    axis.log && high / low >= 10
      ? logTicks(low, high, wanted)
      : evenTicks(low, high, wanted, axis.whole);
  const distinct = (labels) => new Set(labels).size === labels.length;
  let labels = axis.format && values.map((value) => axis.format(value));
  if (!labels || !distinct(labels))
    labels = values.map((value) => number(value, digitsFor(values)));
  return values.map((value, at) => ({ value, label: labels[at] }));
}

function digitsFor(values) {
  const largest = Math.max(...values.map(Math.abs));
  const gap = Math.abs(values.at(-1) - values.at(-2)) || largest || 1;
  return Math.min(Math.max(Math.ceil(Math.log10(largest / gap)) + 1 || 0, 3), 16);
}

function evenTicks(low, high, wanted, whole) {
  const rough = high / wanted - low / wanted;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const round = unit * [1, 2, 5, 10].find((factor) => factor * unit * 1.4 >= rough);
  const step = whole ? Math.max(round, 1) : round;
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step + 0);
}

function logTicks(low, high, wanted) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const decades = Math.log10(high) - Math.log10(low);
  const stride = Math.max(1, Math.round(decades / wanted));
  const factors = 3 * decades <= wanted + 1 ? [1, 2, 5] : decades < 2 ? [1, 3] : [1];
  return Array.from({ length: last - first + 1 }, (_, at) => first + at)
    .filter((power) => power % stride === 0)
    .flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)))
    .filter((value) => value >= low && value <= high);
}

function choiceTicks(choices, pixels) {
  const stride = Math.ceil((choices.length * 5 * CHARACTER_PIXELS) / pixels);
  const length = Math.floor((stride * pixels) / choices.length / CHARACTER_PIXELS) - 1;
  const ticks = choices.map((choice, value) => ({ value, label: shortened(cell(choice), length) }));
  return ticks.filter(({ value }) => value % stride === 0);
}

export const labelPixels = (ticks) =>
  CHARACTER_PIXELS * Math.max(1, ...ticks.map(({ label }) => label.length));
