// The trials' values against each parameter.

import { createChart } from "../charts/chart.js";
import { dots, legend } from "../charts/marks.js";
import { axisAround, closed, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { cell, count, counted, number } from "../format.js";
import { trialPoints } from "./axes.js";
import { createPanel, loader } from "./panel.js";
import { openTrial } from "./trial-address.js";

// The worst tenth is left out where it would stretch a linear axis more than this many times.
const MOST_STRETCH = 10;
// Trials of one choice are spread over this share of the gap between choices.
const SPREAD = 0.5;

export function effectsPanel(watch) {
  const { axes, direction } = watch.outline;
  const charts = axes.map((axis) => createChart(`The value against ${axis.label}`, 210));
  const key = html("div.legend");
  const content = [
    html(
      "div.multiples",
      charts.map((chart) => chart.element),
    ),
    key,
  ];
  const panel = createPanel("Value against each parameter", { content, wide: true });

  const update = loader(
    panel,
    () => `${watch.job.evaluations} ${watch.lack}`,
    async () => {
      const trials = await watch.points();
      panel.say(trials.total ? null : watch.lack);
      if (!trials.total) return;
      const ranked = trials.values.toSorted((a, b) => (direction === "maximize" ? b - a : a - b));
      const y = valueAxis(ranked);
      const heights = trials.values.map((value) =>
        value >= y.low && value <= y.high ? value : null,
      );
      charts.forEach((chart, at) => chart.draw({ y, ...scene(watch, trials, at, heights) }));
      const beyond = heights.filter((height) => height === null).length;
      fill(
        key,
        legend(
          ["data", "Trials"],
          ["model", watch.outline.averaged ? "Repeats at the best point" : "Best"],
          trials.feasible.includes(false) && ["faint", "Break a constraint"],
        ),
        trials.numbers.length < trials.total &&
          html(
            "span",
            `${count(trials.numbers.length)} of ${count(trials.total)} trials, with the best`,
          ),
        beyond > 0 && html("span", `${counted(beyond, "trial")} off the scale`),
      );
    },
  );

  return { element: panel.element, update };
}

function valueAxis(ranked) {
  if (spansDecades(ranked)) return axisAround("Value", ranked, { log: true });
  const [best, usual, worst] = [
    ranked[0],
    ranked[Math.ceil(0.9 * (ranked.length - 1))],
    ranked.at(-1),
  ];
  const stretched =
    usual !== best && Math.abs(worst - best) > MOST_STRETCH * Math.abs(usual - best);
  return axisAround("Value", [best, stretched ? usual : worst]);
}

function scene(watch, trials, coordinate, heights) {
  const [axis, places] = [watch.outline.axes[coordinate], trials.places[coordinate]];
  const spread = (place, at) =>
    place === null ? null : place + SPREAD * (((trials.numbers[at] * Math.SQRT2) % 1) - 0.5);
  const describe = (at) =>
    `${number(trials.values[at])} at ${axis.label} = ${cell(axis.choices ? axis.choices[places[at]] : places[at])}`;
  const points = trialPoints(
    trials,
    axis.choices ? places.map(spread) : places,
    heights,
    describe,
    (trial) => openTrial(watch, trial),
  );
  const { label, title, low, high, log, whole } = closed(axis, places);
  return {
    x: axis.choices ? axis : axisAround(label, [low, high], { title, log, whole }),
    marks: () => [
      dots(
        "data",
        points.filter(({ feasible }) => feasible),
      ),
      dots(
        "faint",
        points.filter(({ feasible }) => !feasible),
      ),
      dots(
        "leading",
        points.filter(({ isBest }) => isBest),
      ),
    ],
  };
}
