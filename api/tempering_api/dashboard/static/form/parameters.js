// A row of bounds for each unknown name in the formula.

import { html } from "../dom.js";
import { errorLine, select, textInput, typedNumber } from "./fields.js";

const KINDS = { real: "Real", log: "Log scale", int: "Integer", permutation: "Ordering" };
const FIRST_BOUNDS = { low: -10, high: 10 };
// It is as often the fifth coefficient as Euler's number, so the user is shown both meanings.
const EULER = "e";

export function parameterRows() {
  const known = new Map();
  const list = html("div.parameters");
  const error = errorLine();
  let shown = [];

  function show(names) {
    if (list.firstChild && names.join("\n") === shown.map((row) => row.name).join("\n")) return;
    for (const name of names) if (!known.has(name)) known.set(name, parameterRow(name));
    shown = names.map((name) => known.get(name));
    const headings = ["Name", "Low", "High", "Kind", "Shape"].map((text) => html("span", text));
    const content = shown.length
      ? [
          html("div.parameter.headings", { "aria-hidden": "true" }, headings),
          ...shown.map((row) => row.element),
        ]
      : [html("p.hint", "Each unknown name in the formula gets a row here, for its bounds.")];
    list.replaceChildren(...content);
  }

  show([]);
  return {
    element: html("fieldset", html("legend", "Parameters"), list, error.element),
    show,
    read: () =>
      Object.fromEntries(shown.map((row) => [row.name, row.read()]).filter(([, given]) => given)),
    fill(parameters) {
      known.clear();
      list.replaceChildren();
      for (const [name, given] of Object.entries(parameters))
        known.set(name, parameterRow(name, given));
      show(Object.keys(parameters));
    },
    clear() {
      for (const each of [error, ...shown]) each.clear();
    },
    blame(cause, path) {
      const row = shown.find(({ name }) => `${path}.`.startsWith(`parameters.${name}.`));
      if (row) row.blame(cause, path.slice(`parameters.${row.name}.`.length));
      else error.blame(cause);
    },
  };
}

function parameterRow(name, given = name === EULER ? {} : FIRST_BOUNDS) {
  const input = (what, value, placeholder) =>
    textInput({ "aria-label": `${what} of ${name}`, value, placeholder });
  const [low, high] = [input("Low", given.low, "low"), input("High", given.high, "high")];
  const shape = input("Shape", given.shape?.join(", "), "scalar");
  const kind = select(KINDS, { "aria-label": `Kind of ${name}` });
  kind.value = given.scale ?? given.type ?? "real";
  kind.onchange = () => (low.disabled = high.disabled = kind.value === "permutation");
  const error = errorLine(low, high, kind, shape);
  const hint = name === EULER && html("p.hint", "With no bounds, e is Euler's number.");

  function read() {
    if (name === EULER && !low.value.trim() && !high.value.trim()) return null;
    // An ordering has no bounds, and its shape is the number of its elements.
    if (kind.value === "permutation") return { permutation: shape.value.trim() };
    return {
      low: typedNumber(low),
      high: typedNumber(high),
      scale: kind.value === "log" ? "log" : undefined,
      type: kind.value === "int" ? "int" : undefined,
      shape: shape.value.match(/[^\s,x×[\]()]+/g) ?? undefined,
    };
  }

  return {
    name,
    element: html("div.parameter", html("code", name), low, high, kind, shape, error.element, hint),
    read,
    clear: error.clear,
    blame: (cause, part) =>
      error.blame(cause, { high, shape, permutation: shape }[part.split("[")[0]]),
  };
}
