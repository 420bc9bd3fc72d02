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

export const bandColour = (band) => `rgb(${COLOURS[band].join(" ")})`;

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

/** A square grid of values, its first row at the bottom, as contour bands. Null is left clear. */
export function paint(values, side, shades) {
  // Interpolating the values, and not the colours, keeps the bands' edges sharp.
  const pixels = side * Math.ceil(700 / side);
  const canvas = html("canvas", { width: pixels, height: pixels });
  const image = new ImageData(pixels, pixels);
  const cellAt = (pixel) => Math.min(Math.max(((pixel + 0.5) * side) / pixels - 0.5, 0), side - 1);
  for (let row = 0; row < pixels; row++) {
    for (let column = 0; column < pixels; column++) {
      const value = interpolated(values, side, cellAt(column), cellAt(pixels - 1 - row));
      if (value === null) continue;
      const at = 4 * (row * pixels + column);
      image.data.set(COLOURS[shades.band(value)], at);
      image.data[at + 3] = 255;
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function interpolated(values, side, x, y) {
  const [column, row] = [Math.min(Math.floor(x), side - 2), Math.min(Math.floor(y), side - 2)];
  const at = row * side + column;
  const [a, b, c, d] = [values[at], values[at + 1], values[at + side], values[at + side + 1]];
  if (a === null || b === null || c === null || d === null)
    return values[Math.round(y) * side + Math.round(x)];
  const [below, above] = [a + (x - column) * (b - a), c + (x - column) * (d - c)];
  return below + (y - row) * (above - below);
}
