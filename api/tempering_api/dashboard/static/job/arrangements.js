// Answers that mean something only as a whole: an ordering, and a partition such as a cut.

import { createChart } from "../charts/chart.js";
import { dots, hue, legend, line } from "../charts/marks.js";
import { axisAround } from "../charts/scales.js";
import { html } from "../dom.js";
import { cell, count, counted, number } from "../format.js";
import { createPanel } from "./panel.js";

// A longer array of stepped numbers is shown as a whole: in colours, if it has few enough values.
export const LONGEST_LISTED = 8;
const MOST_PARTS = 12;
// The squares of a longer array are too small for their numbers.
const MOST_NUMBERED = 200;
// The squares of a matrix with longer rows flow like those of a vector.
const WIDEST_MATRIX = 150;

export const sizeOf = ({ shape }) => shape.reduce((product, length) => product * length, 1);

export const isArrangement = ({ element_names: names }, declared) =>
  declared.ordering ||
  (sizeOf(declared) > LONGEST_LISTED &&
    declared.levels !== null &&
    !Object.hasOwn(names, declared.name));

export function arrangement(declared, value) {
  const { name, ordering, levels } = declared;
  const elements = value.flat(Infinity);
  const about = ordering ? "in order" : `has ${counted(elements.length, "element")}`;
  return html(
    "section.stack.tight",
    { "data-key": name },
    html("p", html("code", name), html("span.muted", ` ${about}`)),
    ordering
      ? sequence(name, value.join(" → "))
      : levels > MOST_PARTS
        ? sequence(name, cell(value, 8, Infinity))
        : partition(declared, elements),
  );
}

const sequence = (label, text) =>
  html("p.sequence", { tabindex: 0, role: "group", "aria-label": label }, text);

/** A square for each element, in the colour of its value, and then the members of each part. */
function partition({ name, shape }, elements) {
  const parts = [...Map.groupBy(elements.keys(), (at) => elements[at])].sort(([a], [b]) => a - b);
  const colours = new Map(parts.map(([value], at) => [value, hue(at, 0.4)]));
  const width = shape.at(-1);
  const indexOf = (at) => (shape.length === 2 ? `(${Math.floor(at / width)}, ${at % width})` : at);
  const isNumbered = elements.length <= MOST_NUMBERED && shape.length === 1;
  const square = (value, at) =>
    html(
      "span",
      { style: { background: colours.get(value) }, title: `${indexOf(at)}: ${value}` },
      isNumbered && String(at),
    );
  const side = isNumbered
    ? 26
    : Math.max(Math.min(Math.floor(330 / elements.length ** 0.5), 22), 3);
  const columns = shape.length > 1 && width <= WIDEST_MATRIX ? width : "auto-fill";
  const grid = {
    "grid-template-columns": `repeat(${columns}, ${side}px)`,
    "grid-auto-rows": `${side}px`,
  };
  const members = ([value, places]) =>
    html(
      "details",
      html(
        "summary",
        html("span.swatch", { style: { background: colours.get(value) } }),
        ` ${count(places.length)} ${places.length === 1 ? "is" : "are"} ${number(value)}`,
      ),
      sequence(`The elements of ${name} that are ${value}`, places.map(indexOf).join(", ")),
    );
  const label = `The value of each element of ${name}`;
  return [
    html("div.squares", { style: grid, role: "img", "aria-label": label }, elements.map(square)),
    parts.map(members),
  ];
}

/** The best tour as a map, for a job whose formula gives its places two coordinates. */
export function tourPanel(watch) {
  const { places, parameters } = watch.outline;
  const { name } = parameters.find(({ ordering }) => ordering);
  const chart = createChart("The best tour on a map", 320);
  const key = html("div.legend", legend(["data", "Places"], ["model", "The first"]));
  const panel = createPanel("Tour", { content: [chart.element, key] });
  const [xs, ys] = places.coordinates;
  let drawn = null;

  function update() {
    const order = watch.job.best?.parameters[name];
    panel.say(order ? null : watch.lack);
    if (!order || String(order) === drawn) return;
    drawn = String(order);
    const stops = order.map((place, at) => ({
      x: xs[place],
      y: ys[place],
      tip: () => `Place ${place}, stop ${at + 1} of ${order.length}`,
    }));
    const path = [...stops, ...(places.closed ? [stops[0]] : [])].map(({ x, y }) => ({ x, y }));
    chart.draw({
      x: axisAround(places.labels[0], xs),
      y: axisAround(places.labels[1], ys, { more: { scaleanchor: "x", showgrid: false } }),
      marks: () => [line("bars", path), dots("data", stops), dots("leading", [stops[0]])],
    });
  }

  return { element: panel.element, update };
}
