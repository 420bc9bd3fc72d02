// The ranges of axes. An axis is `{label, low, high, log, whole, choices}`.

// Values that span this factor are drawn by their logarithms.
const LOG_SPAN = 300;
const MARGIN = 0.05;
// plotly.js takes larger numbers for missing ones, so they are drawn at this size.
const LARGEST = 1e300;

export const drawable = (value) =>
  Number.isFinite(value) ? Math.min(Math.max(value, -LARGEST), LARGEST) : null;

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

/** The axis with both ends. Where it has no bound, it ends at the farthest of some places. */
export function closed(axis, places) {
  const [low, high] = extent([...places, axis.low, axis.high]);
  return { ...axis, low: axis.low ?? low, high: axis.high ?? high };
}

const finite = (value) => Math.min(Math.max(value, -Number.MAX_VALUE), Number.MAX_VALUE);

/** An axis's ends, pulled apart if rounding could not tell them from each other. */
function ends({ low, high, log, choices }) {
  if (choices) return [-0.5, choices.length - 0.5];
  if (high - low > 1e-12 * Math.abs(low) && high - low > (log ? 0 : 1e-300)) return [low, high];
  const room = Math.abs(low) > 1e-290 || log ? Math.abs(low) / 10 : 1;
  return [finite(low - room), finite(high + room)];
}

/** The value that lies a share of the way along an axis. */
export function valueAt(axis, share) {
  const [low, high] = ends(axis);
  return axis.log ? low ** (1 - share) * high ** share : low * (1 - share) + high * share;
}

/** How far along its axis a value lies, from 0 to 1. */
export function shareOf(axis) {
  // Halved, since the distance between two finite numbers need not be finite.
  const warp = axis.log ? Math.log10 : (value) => value / 2;
  const [start, end] = ends(axis).map(warp);
  return (value) => (warp(value) - start) / (end - start);
}
