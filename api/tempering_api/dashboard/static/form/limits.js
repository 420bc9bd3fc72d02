// The fields of `stop`, for a new job and for extending one.

import { html } from "../dom.js";
import { field, textInput, typedNumber } from "./fields.js";

const LABELS = {
  evaluations: "Evaluations",
  seconds: "Seconds",
  target: "Target value",
  steps: "Steps of each rung",
};

export function limitFields(names = ["evaluations", "seconds", "target"]) {
  const entries = names.map((name) => [
    name,
    field(LABELS[name], textInput({ placeholder: "none" })),
  ]);
  return {
    element: html(
      "div.fields",
      entries.map(([, each]) => each.element),
    ),
    fields: Object.fromEntries(entries.map(([name, each]) => [`stop.${name}`, each])),
    read: () =>
      Object.fromEntries(entries.map(([name, each]) => [name, typedNumber(each.control)])),
    fill(stop) {
      for (const [name, each] of entries) each.control.value = stop[name] ?? "";
    },
  };
}
