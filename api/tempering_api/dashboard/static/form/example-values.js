// What an example put into the form goes with its formula, unless the user has changed it.

import { html } from "../dom.js";

// With less than this share of the example's formula left, it counts as replaced and not edited.
const KEPT_SHARE = 0.5;
const TARGET = "stop.target";

/** `fields` are the form's, by their paths, and `parameters` its rows of bounds. */
export function exampleValues(formula, fields, parameters) {
  const note = html("p.hint", { role: "status" });
  let [example, text, removed] = [null, "", 0];

  function drop(path) {
    const { control } = fields[path];
    const isOwn = control.value !== String(example.values[path]);
    if (!isOwn) control.value = control.options?.[0].value ?? "";
    return !isOwn;
  }

  function leave() {
    if (!example) return;
    Object.keys(example.values).forEach(drop);
    parameters.forget(example.parameters);
    note.textContent = "The example's bounds and settings were removed.";
    example = null;
  }

  formula.addEventListener("input", () => {
    if (!example) return;
    removed += removedLength(text, formula.value);
    text = formula.value;
    // Any other formula has another optimum, so the target would end its job too early or never.
    if (drop(TARGET)) note.textContent = "The example's target value was removed.";
    if (removed > (1 - KEPT_SHARE) * example.formula.length) leave();
  });

  return {
    note,
    leave,
    save: () => ({ example, removed }),
    restore(saved) {
      ({ example, removed } = saved.followed ?? { example: saved, removed: 0 });
      [text, note.textContent] = [saved.formula, ""];
    },
  };
}

/** How many characters one edit took out of a text. */
function removedLength(before, after) {
  const most = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < most && before[head] === after[head]) head++;
  while (head + tail < most && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return before.length - head - tail;
}
