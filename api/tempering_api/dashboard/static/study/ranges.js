// The rows of the dialog that edits a study: one for each parameter, and one for each new one.

import { html } from "../dom.js";
import { errorLine, Fault, select, textInput, typedNumber } from "../form/fields.js";
import { button } from "../widgets.js";

const KINDS = { linear: "Real", log: "Log scale", int: "Whole", choices: "Choices" };
const KIND_FIELDS = { linear: {}, log: { scale: "log" }, int: { type: "int" } };

/** A value as it is typed: anything that JSON can say, or else the text itself. */
export function typedValue(text) {
  try {
    return JSON.parse(text);
  } catch {
    return typedNumber({ value: text });
  }
}

/** Choices are typed with commas between them. Text needs quotes only where it could be mistaken. */
function typedChoices(text) {
  const items = [""];
  let depth = 0;
  for (const [part] of text.matchAll(/"(?:[^"\\]|\\.)*"|[^]/g)) {
    depth += (part === "[") - (part === "]");
    if (part === "," && !depth) items.push("");
    else items[items.length - 1] += part;
  }
  return items.filter((item) => item.trim()).map(typedValue);
}

export const written = (value) =>
  typeof value === "string" && /^[^,"[\]]+$/.test(value) && typedValue(value) === value
    ? value
    : JSON.stringify(value);

const box = (label, value, more) => textInput({ "aria-label": label, value, ...more });

/** `read` gives the edits to the parameters, as PATCH takes them. */
export function rangeRows(declared) {
  const rows = Object.entries(declared)
    .filter(([, parameter]) => !parameter.permutation)
    .map(([name, parameter]) => knownRow(name, parameter));
  const list = html(
    "div.parameters",
    rows.map((row) => row.element),
  );

  function add() {
    const row = newRow(declared);
    rows.push(row);
    list.append(row.element);
    row.element.querySelector("input").focus();
  }

  return {
    element: html(
      "fieldset",
      html("legend", "Ranges"),
      html(
        "div.stack.tight",
        list,
        html("div.row", button("Add a parameter", add, { class: "small" })),
      ),
    ),
    read: () => Object.fromEntries(rows.map((row) => row.read()).filter(Boolean)),
    /** Says whether the fault was in one of the rows. */
    blame({ field, message }) {
      const row = rows.findLast((each) => `${field}.`.startsWith(`parameters.${each.name()}.`));
      const part = field.split(".").at(-1).replace(/\[.*/, "");
      row?.error.blame(row.boxes[part] ? `${part}: ${message}` : message, row.boxes[part]);
      return Boolean(row);
    },
  };
}

function knownRow(name, { low, high, choices, scale, type }) {
  const boxes = choices
    ? { choices: box(`Choices of ${name}`, choices.map(written).join(", "), { class: "spread" }) }
    : { low: box(`Low of ${name}`, written(low)), high: box(`High of ${name}`, written(high)) };
  const error = errorLine(...Object.values(boxes));
  const kind = choices ? "choices" : scale === "log" ? "log" : (type ?? "linear");
  const controls = [...Object.values(boxes), html("span.muted", KINDS[kind])];
  return {
    element: html("div.parameter", html("code", name), controls, error.element),
    boxes,
    error,
    name: () => name,
    read() {
      const edited = Object.entries(boxes).filter(([, each]) => each.value !== each.defaultValue);
      const typed = choices ? typedChoices : typedValue;
      const fields = edited.map(([field, each]) => [field, typed(each.value) ?? null]);
      return fields.length > 0 && [name, Object.fromEntries(fields)];
    },
  };
}

function newRow(declared) {
  const boxes = {
    name: box("Name of the new parameter", "", { placeholder: "name" }),
    low: box("Its low", "", { placeholder: "low" }),
    high: box("Its high", "", { placeholder: "high" }),
    choices: box("Its choices", "", { placeholder: "a, b, c", class: "spread", hidden: true }),
    start: box("Its value so far", "", { placeholder: "value so far" }),
  };
  const kind = select(KINDS, { "aria-label": "Its kind", onchange: showKind });
  const error = errorLine(...Object.values(boxes));
  const name = () => boxes.name.value.trim();

  function showKind() {
    boxes.low.hidden = boxes.high.hidden = kind.value === "choices";
    boxes.choices.hidden = kind.value !== "choices";
  }

  function read() {
    if (Object.values(boxes).every((each) => !each.value.trim())) return null;
    if (!name()) throw new Fault("parameters..name", "give the new parameter one");
    if (Object.hasOwn(declared, name()))
      throw new Fault(`parameters.${name()}.name`, "the study has this parameter already");
    const range =
      kind.value === "choices"
        ? { choices: typedChoices(boxes.choices.value) }
        : { low: typedNumber(boxes.low), high: typedNumber(boxes.high) };
    return [name(), { ...range, ...KIND_FIELDS[kind.value], start: typedValue(boxes.start.value) }];
  }

  const { start, ...first } = boxes;
  const element = html("div.parameter", Object.values(first), kind, start, error.element);
  return { element, boxes, error, name, read };
}
