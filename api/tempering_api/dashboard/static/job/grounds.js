// What a landscape's markers stand on: the formula on a grid, or the trials.
// A ground is `{axes(places), key(), marks()}`, and `empty` says why it is.

import { dots, line } from "../charts/marks.js";
import { colour } from "../charts/library.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { bandColour, heatmap, shadesOf } from "../charts/shades.js";
import { html } from "../dom.js";
import { number } from "../format.js";
import { trialPoints } from "./axes.js";
import { openTrial } from "./trial.js";

export function gridGround({ axes: [across, up], direction }, { side, values = [], lack }) {
  const known = values.some(Number.isFinite);
  const note =
    lack ??
    (values.includes(null) && `${up ? "Blank" : "Gaps"}: no value, or outside the constraints`);
  const empty = !known && (lack ?? "No point of the grid has a value and meets the constraints.");
  if (!up) return { ...curveGround(across, values, note), empty };
  const shades = known && shadesOf(values, direction);
  return {
    axes: () => ({ x: across, y: up }),
    empty,
    marks: () => known && heatmap(values, middles(across, side), middles(up, side), shades),
    key: () => [known && shades.key(), note && html("span", note)],
  };
}

/** The middles of equal cells along an axis, where the server has taken the values. */
function middles({ low, high, log }, count) {
  const between = (share) =>
    log ? low ** (1 - share) * high ** share : low + share * (high - low);
  return Array.from({ length: count }, (_, at) => between((at + 0.5) / count));
}

function curveGround(axis, values, note) {
  const curve = middles(axis, values.length).map((x, at) => ({ x, y: values[at] }));
  return {
    axes(places) {
      const heights = [...values, ...places.map((place) => place.y)];
      return { x: axis, y: axisAround("Value", heights, { log: spansDecades(heights) }) };
    },
    marks: () => line("data", curve),
    key: () => note && html("span", note),
  };
}

export function trialGround(watch, trials) {
  const { axes, direction } = watch.outline;
  const shades = shadesOf(trials.values, direction);
  const points = trialPoints(
    trials,
    ...trials.places,
    (at) => number(trials.values[at]),
    (trial) => openTrial(watch, trial),
  );
  points.sort((a, b) => shades.band(b.value) - shades.band(a.value));
  const color = points.map(({ value }) => bandColour(shades.band(value)));
  return {
    axes: () => ({ x: axes[0], y: axes[1] }),
    marks: () =>
      dots("data", points, { color, size: 8, line: { color: colour("edge"), width: 1 } }),
    empty: !points.length && watch.lack,
    key: () => points.length > 0 && shades.key(),
  };
}
