// A spec as text, with the files that it names: for all that the other forms leave out.

import { fill, html } from "../dom.js";
import { button } from "../widgets.js";
import { forEditor } from "./advice.js";
import { codeInput, Fault, field, filePicker, snapshot } from "./fields.js";

const PLACEHOLDER = `[parameters]
x = { low = -5, high = 5 }

[objective]
expression = "(x - 1)**2"`;

export function specEditor() {
  const text = field(
    "Spec",
    codeInput(16, PLACEHOLDER),
    "TOML, JSON or YAML, as for tempering submit.",
  );
  const picker = filePicker("Files that it names", (chosen) => (attached = attach(chosen)), true);
  const list = html("div.row");
  const files = new Map();
  let attached = Promise.resolve();

  async function attach(chosen) {
    try {
      for (const file of chosen) files.set(file.name, await snapshot(file));
    } catch (error) {
      picker.blame(error.message);
    }
    showFiles();
  }

  function detach(name) {
    files.delete(name);
    showFiles();
    picker.control.focus();
  }

  function showFiles() {
    const chip = (name) =>
      button([name, html("span.muted", "×")], () => detach(name), {
        class: "chip",
        "aria-label": `Remove ${name}`,
      });
    fill(list, [...files.keys()].map(chip));
  }

  picker.element.append(list);
  return {
    element: html("div.stack.loose", text.element, picker.element),
    async read() {
      await attached;
      text.clear();
      if (!text.control.value.trim()) throw new Fault("", "Write a spec, or pick an example.");
      return { text: text.control.value, files: [...files.values()] };
    },
    isEmpty: () => !text.control.value.trim() && !files.size,
    save: () => ({ text: text.control.value, files: [...files.values()] }),
    /** Takes an example, or what `save` gave. */
    restore(saved) {
      text.clear();
      text.control.value = saved.text;
      files.clear();
      for (const file of saved.files ?? []) files.set(file.name, file);
      showFiles();
    },
    blame(fault) {
      const cause = forEditor(fault.message);
      text.blame(fault.field ? `In ${fault.field}: ${cause}` : cause);
      return true;
    },
  };
}
