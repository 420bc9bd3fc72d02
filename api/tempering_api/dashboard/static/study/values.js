// Choosing one of a study's named values.

import { html } from "../dom.js";
import { options } from "../form/fields.js";

export function valuePicker(label, names, first, onchange) {
  const picker = html("select", { "aria-label": label, onchange }, options([...names.entries()]));
  picker.selectedIndex = first;
  return picker;
}
