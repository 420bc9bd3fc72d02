// The objective over one or two parameters, with the replicas, the minima and the trials on it.

import { createChart } from "../charts/chart.js";
import { legend, marker, star } from "../charts/marks.js";
import { fill, html, svg } from "../dom.js";
import { number, point } from "../format.js";
import { get } from "../server.js";
import { cellOf } from "./axes.js";
import { gridGround, trialGround } from "./grounds.js";
import { shownRungs } from "./ladder.js";
import { createPanel, loader } from "./panel.js";

// Pins nearer than so many pixels fan out around their point, by these angles.
const CROWDED = 14;
const FAN = [0, 62, -62, 124, -124, 180];

/** For trials of one parameter, the value against it shows all that there is. */
export function hasLandscape({ dimensions, axes, trials }) {
  const numeric = axes.filter((axis) => !axis.choices).length === dimensions;
  return numeric && (dimensions === 2 || (dimensions === 1 && !trials));
}

export function landscapePanel(watch) {
  const chart = createChart("The objective over its parameters, with the replicas", 320);
  const key = html("div.legend");
  const panel = createPanel("Landscape", { content: [chart.element, key] });
  let ground = null;

  async function load() {
    if (watch.outline.trials) ground = trialGround(watch, await watch.points());
    else ground ??= gridGround(watch.outline, await get(`${watch.views}/landscape`));
    const { best, minima, replicas } = placesOf(watch);
    panel.say(best.length || replicas.length ? null : ground.empty || null);
    chart.draw({
      ...ground.axes([...best, ...replicas]),
      backdrop: ground.backdrop,
      marks: (x, y) =>
        [
          ground.marks?.(x, y),
          minima.map((each) => marker(each, x, y, {}, svg("circle.minimum", { r: 3 }))),
          pins(replicas, x, y).reverse(),
          best.map((each) => marker(each, x, y, {}, star())),
        ].map((layer) => svg("g", layer)),
      points: [...replicas, ...(ground.points ?? []), ...best, ...minima],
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

/** Replicas often share a minimum, and the coldest mostly sits on the best point. */
function pins(replicas, x, y) {
  const near = (a, b) => Math.hypot(x(a.x) - x(b.x), y(a.y) - y(b.y)) < CROWDED;
  return replicas.map((place, at) => {
    const angle =
      FAN[replicas.slice(0, at).filter((other) => near(place, other)).length % FAN.length];
    const outline = svg("path", { d: "M0 0-6.4-10.6A9 9 0 1 1 6.4-10.6Z" });
    const label = svg("text", { transform: `translate(0 -17) rotate(${-angle})` }, place.index);
    const pin = svg("g", { transform: `rotate(${angle})` }, outline, label);
    return marker(place, x, y, { class: "replica", style: place.style }, pin);
  });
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
  const rungs = shownRungs(diagnostics).map(({ index, value, position, style }) =>
    place(`Rung ${index}`, value, position, { index, style }),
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
