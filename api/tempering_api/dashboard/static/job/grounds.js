// What a landscape's markers stand on: the formula on a grid, or the trials.
// A ground is `{axes(places), key(), marks()}`, and `empty` says why it is.

import { dots, legend, line } from "../charts/marks.js";
import { colour } from "../charts/library.js";
import { axisAround, closed, spansDecades } from "../charts/scales.js";
import { bandColour, heatmap, shadesOf } from "../charts/shades.js";
import { html } from "../dom.js";
import { number } from "../format.js";
import { trialPoints } from "./axes.js";
import { openTrial } from "./trial-address.js";

export function gridGround({ axes, direction }, { side, values = [], lack, window }) {
  const [across, up] = axes.map((axis, at) => ({
    ...axis,
    low: window[at][0],
    high: window[at][1],
  }));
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
  const feasible = trials.values.filter((_, at) => trials.feasible[at]);
  const shades = shadesOf(feasible, direction);
  const all = trialPoints(
    trials,
    ...trials.places,
    (at) => number(trials.values[at]),
    (trial) => openTrial(watch, trial),
  );
  const { true: points = [], false: broken = [] } = Object.groupBy(all, (each) => each.feasible);
  points.sort((a, b) => shades.band(b.value) - shades.band(a.value));
  const color = points.map(({ value }) => bandColour(shades.band(value)));
  return {
    axes: () => ({ x: closed(axes[0], trials.places[0]), y: closed(axes[1], trials.places[1]) }),
    marks: () => [
      dots("faint", broken),
      dots("data", points, { color, size: 8, line: { color: colour("edge"), width: 1 } }),
    ],
    empty: !all.length && watch.lack,
    key: () => [
      points.length > 0 && shades.key(),
      legend(broken.length > 0 && ["faint", "Break a constraint"]),
    ],
  };
}
