// The objective over one or two parameters, with the replicas, the minima and the trials on it.

import { createChart } from "../charts/chart.js";
import { colour } from "../charts/library.js";
import { dots, legend } from "../charts/marks.js";
import { fill, html } from "../dom.js";
import { number, point } from "../format.js";
import { get } from "../server.js";
import { cellOf } from "./axes.js";
import { gridGround, trialGround } from "./grounds.js";
import { shownRungs } from "./ladder.js";
import { createPanel, loader } from "./panel.js";

const OUTLINE = { color: "#1b1e25", width: 1 };

/** For trials of one parameter, the value against it shows all that there is. */
export function hasLandscape({ dimensions, axes, trials }) {
  const numeric = axes.filter((axis) => !axis.choices).length === dimensions;
  return numeric && (dimensions === 2 || (dimensions === 1 && !trials));
}

export function landscapePanel(watch) {
  const chart = createChart("The objective over its parameters, with the replicas", 320);
  const key = html("div.legend");
  const panel = createPanel("Landscape", { content: [chart.element, key] });
  // Where a bound is missing, the server draws the surroundings of the best point.
  const isOpen = watch.outline.axes.some(({ low, high }) => low === null || high === null);
  let [ground, around] = [null, null];

  async function load() {
    const centre = isOpen && watch.job.best?.value;
    if (watch.outline.trials) ground = trialGround(watch, await watch.points());
    else if (centre !== around)
      ground = gridGround(watch.outline, await get(`${watch.views}/landscape`));
    around = centre;
    const { best, minima, replicas } = placesOf(watch);
    panel.say(best.length || replicas.length ? null : ground.empty || null);
    chart.draw({
      ...ground.axes([...best, ...replicas]),
      marks: () => [
        ground.marks(),
        dots("data", minima, { color: "#fff", line: OUTLINE }),
        rungs(replicas.toReversed()),
        dots("leading", best, { symbol: "star", size: 13, color: "#ffd23f", line: OUTLINE }),
      ],
    });
    const others = watch.outline.direction === "maximize" ? "Other maxima" : "Other minima";
    const entries = legend(
      best.length && ["star", "Best"],
      replicas.length && ["replica", "Replicas"],
      minima.length && ["minimum", others],
    );
    fill(key, entries, ground.key());
  }

  return { element: panel.element, update: loader(panel, () => watch.version, load) };
}

/** Replicas often share a minimum, so the warmer ones are drawn larger, behind the colder. */
function rungs(replicas) {
  const hottest = Math.max(1, ...replicas.map(({ index }) => index));
  const heats = replicas.map(({ index }) => index / hottest);
  const colorscale = [
    [0, colour("cold")],
    [1, colour("hot")],
  ];
  const size = heats.map((heat) => 15 + 9 * heat);
  const style = { color: heats, cmin: 0, cmax: 1, colorscale, size, opacity: 1 };
  return {
    ...dots("model", replicas, { ...style, line: { color: "#fff", width: 1 } }),
    name: "replicas",
  };
}

function placesOf({ job, diagnostics, outline }) {
  const [across, up] = outline.axes;
  const place = (name, value, parameters, more) => ({
    x: cellOf(across, parameters) ?? null,
    y: (up ? cellOf(up, parameters) : value) ?? null,
    tip: () => `${name}: ${number(value)}\n${point(Object.entries(parameters))}`,
    ...more,
  });
  const placed = (places) => places.filter((each) => each.x !== null && each.y !== null);
  const rungs = shownRungs(diagnostics).map(({ index, value, position }) =>
    place(`Rung ${index}`, value, position, { index }),
  );
  return {
    best: placed(job.best ? [place("Best", job.best.value, job.best.parameters)] : []),
    minima: placed(
      job.minima
        .slice(1)
        .map(({ value, parameters }, at) => place(`Rank ${at + 2}`, value, parameters)),
    ),
    replicas: placed(rungs),
  };
}
