// What a landscape's markers stand on: the formula on a grid, or the trials.
// A ground is `{axes(places), key(), backdrop, marks(x, y), points}`, and `empty` says why it is.

import { dots, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { bandColour, BANDS, paint, shadesOf } from "../charts/shades.js";
import { html } from "../dom.js";
import { number } from "../format.js";
import { trialPoints } from "./axes.js";
import { openTrial } from "./trial.js";

export function gridGround({ axes: [across, up], direction }, { side, values = [], lack }) {
  const known = values.some(Number.isFinite);
  const note =
    lack ??
    (values.includes(null) && `${up ? "Hatched" : "Gaps"}: no value, or outside the constraints`);
  const empty = !known && (lack ?? "No point of the grid has a value and meets the constraints.");
  if (!up) return { ...curveGround(across, values, note), empty };
  const shades = known && shadesOf(values, direction);
  return {
    axes: () => ({ x: across, y: up }),
    empty,
    backdrop: known ? paint(values, side, shades) : null,
    key: () => [known && shades.key(), note && html("span", note)],
  };
}

function curveGround(axis, values, note) {
  const between = (share) =>
    axis.log
      ? axis.low ** (1 - share) * axis.high ** share
      : axis.low + share * (axis.high - axis.low);
  const curve = values.map((y, at) => ({ x: between((at + 0.5) / values.length), y }));
  return {
    axes(places) {
      const heights = [...values, ...places.map((place) => place.y)];
      return { x: axis, y: axisAround("Value", heights, { log: spansDecades(heights) }) };
    },
    marks: (x, y) => line("data", curve, x, y),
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
  const band = (at) => points.filter(({ value }) => shades.band(value) === at);
  const worstFirst = Array.from({ length: BANDS }, (_, at) => BANDS - 1 - at);
  return {
    axes: () => ({ x: axes[0], y: axes[1] }),
    marks: (x, y) => [
      dots("rim", points, x, y),
      worstFirst.map((at) => dots("shaded", band(at), x, y, { stroke: bandColour(at) })),
    ],
    empty: !points.length && watch.lack,
    key: () => points.length > 0 && shades.key(),
    points,
  };
}
