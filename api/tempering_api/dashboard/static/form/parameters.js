// A row of bounds for each unknown name in the formula.

import { html } from "../dom.js";
import { errorLine, select, textInput, typedNumber } from "./fields.js";

const KINDS = { real: "Real", log: "Log scale", int: "Integer", permutation: "Ordering" };
// It is as often the fifth coefficient as Euler's number, so the user is shown both meanings.
const EULER = "e";

export function parameterRows() {
  const known = new Map();
  const list = html("div.parameters");
  const error = errorLine();
  const hint = html("p.hint", "Bounds are optional. Give those that you know, for a surer search.");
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
    hint.hidden = !shown.length;
  }

  show([]);
  return {
    element: html("fieldset", html("legend", "Parameters"), list, error.element, hint),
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
    /** What the rows hold, in the shape that `fill` takes. */
    save: () => Object.fromEntries(shown.map((row) => [row.name, row.save()])),
    /** Empty each control that still holds what `fill` was given for it. */
    forget(parameters) {
      for (const [name, given] of Object.entries(parameters)) known.get(name)?.forget(given);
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

function parameterRow(name, given = {}) {
  const input = (what, placeholder) =>
    textInput({ "aria-label": `${what} of ${name}`, placeholder });
  const [low, high] = [input("Low", "none"), input("High", "none")];
  const shape = input("Shape", "scalar");
  const kinds = name === EULER ? { euler: "Euler's number", ...KINDS } : KINDS;
  const kind = select(kinds, { "aria-label": `Kind of ${name}` });
  const controls = { low, high, kind, shape };
  const error = errorLine(low, high, kind, shape);

  const blank = (part) => (part === "kind" ? kind.options[0].value : "");
  const followKind = () => (low.disabled = high.disabled = kind.value === "permutation");
  for (const [part, control] of Object.entries(controls))
    control.value = given[part] ?? blank(part);
  followKind();
  kind.onchange = followKind;
  low.oninput =
    high.oninput =
    shape.oninput =
      () => {
        if (kind.value === "euler") kind.value = "real";
      };

  function read() {
    if (kind.value === "euler") return null;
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

  function forget(values) {
    for (const [part, value] of Object.entries(values)) {
      if (controls[part].value === String(value)) controls[part].value = blank(part);
    }
  }

  return {
    name,
    element: html("div.parameter", html("code", name), low, high, kind, shape, error.element),
    read,
    save: () => Object.fromEntries(Object.entries(controls).map(([part, c]) => [part, c.value])),
    forget,
    clear: error.clear,
    blame: (cause, part) =>
      error.blame(cause, { high, shape, permutation: shape }[part.split("[")[0]]),
  };
}
