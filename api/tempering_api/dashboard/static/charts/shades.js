// Colours for values. They go by rank, so that a few huge values do not hide the shape of the rest.

import { html } from "../dom.js";
import { number } from "../format.js";

// From the best to the worst, evenly lighter, and cool so that the replicas stand out.
const RAMP = [
  [16, 30, 66],
  [28, 76, 120],
  [47, 128, 148],
  [122, 180, 170],
  [200, 222, 200],
  [244, 244, 228],
];
export const BANDS = 16;
// Above 1, the good values get more of the bands, which sets the best well off from the others.
const FOCUS = 1.6;

function colour(band) {
  const at = (band / (BANDS - 1)) * (RAMP.length - 1);
  const stop = Math.min(Math.floor(at), RAMP.length - 2);
  return RAMP[stop].map((from, channel) =>
    Math.round(from + (at - stop) * (RAMP[stop + 1][channel] - from)),
  );
}

const COLOURS = Array.from({ length: BANDS }, (_, band) => colour(band));

export const bandColour = (band) => `rgb(${COLOURS[band].join(",")})`;

/** Bands of the values, the best first. */
export function shadesOf(values, direction) {
  const sign = direction === "maximize" ? -1 : 1;
  const sorted = values.filter(Number.isFinite).sort((a, b) => sign * (a - b));
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
  const edges = Array.from({ length: BANDS - 1 }, (_, band) => at(((band + 1) / BANDS) ** FOCUS));

  function band(value) {
    let found = 0;
    while (found < edges.length && sign * value > sign * edges[found]) found++;
    return found;
  }

  function key() {
    const ramp = html(
      "span.ramp",
      COLOURS.map((_, each) => html("span", { style: { background: bandColour(each) } })),
    );
    return html(
      "span.entry",
      { title: "Shades go by rank" },
      number(at(0), 3),
      ramp,
      number(at(1), 3),
    );
  }

  return { band, key };
}

/** A square grid of values over two axes as bands, its first row at the bottom. Null is clear. */
export function heatmap(values, across, up, shades) {
  const row = (at) => values.slice(at * across.length, (at + 1) * across.length);
  return {
    type: "heatmap",
    x: across,
    y: up,
    z: up.map((_, at) => row(at).map((value) => (value === null ? null : shades.band(value)))),
    zmin: 0,
    zmax: BANDS - 1,
    colorscale: COLOURS.map((_, band) => [band / (BANDS - 1), bandColour(band)]),
    showscale: false,
    hoverinfo: "skip",
  };
}
