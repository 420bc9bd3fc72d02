// Labelled controls, each with a place for its error.

import { html } from "../dom.js";
import { capitalized } from "../format.js";
import { newId } from "../widgets.js";

// As the server's limit on an upload. A larger file would fill the tab's memory for nothing.
const MOST_MEBIBYTES = 256;

/** What the form itself finds wrong, in the shape of the server's refusals. */
export class Fault extends Error {
  constructor(field, cause) {
    super(cause);
    this.field = field;
  }
}

export const textInput = (attributes = {}) =>
  html("input", { type: "text", autocomplete: "off", spellcheck: "false", ...attributes });

export const codeInput = (rows, placeholder) =>
  html("textarea.code", { rows, placeholder, spellcheck: "false", autocapitalize: "off" });

export const options = (pairs) => pairs.map(([value, label]) => html("option", { value }, label));

export const select = (labels, attributes = {}) =>
  html("select", attributes, options(Object.entries(labels)));

/** The error of some controls. It goes when the user changes one of them. */
export function errorLine(...controls) {
  const element = html("p.error", { id: newId(), role: "alert" });

  function clear() {
    element.textContent = "";
    for (const control of controls) control.ariaInvalid = null;
  }

  /** Show the error, and leave the focus with whatever the user is typing in. */
  function mention(cause, control = controls[0]) {
    clear();
    // A file's name that begins the message must keep its case.
    element.textContent = /^[^:]*\.\w+: /.test(cause) ? cause : capitalized(cause);
    if (control) control.ariaInvalid = "true";
  }

  function blame(cause, control = controls[0]) {
    mention(cause, control);
    control?.closest("details")?.setAttribute("open", "");
    control?.focus();
  }

  for (const control of controls) {
    control.setAttribute("aria-describedby", element.id);
    control.addEventListener("input", clear);
  }
  return { element, clear, mention, blame };
}

export function field(label, control, hint) {
  const error = errorLine(control);
  const help = hint && html("p.hint", { id: newId() }, hint);
  control.id = newId();
  if (help) control.setAttribute("aria-describedby", `${error.element.id} ${help.id}`);
  const element = html(
    "div.field",
    html("label", { for: control.id }, label),
    control,
    error.element,
    help,
  );
  return { ...error, element, control };
}

/** Show a fault at the field whose path begins its own. Says whether there was one. */
export function blameField(fields, fault) {
  const path = Object.keys(fields).find((each) =>
    `${fault.field}.`.replace("[", ".").startsWith(`${each}.`),
  );
  if (path) fields[path].blame(fault.message);
  return Boolean(path);
}

/** What was typed, as a number where that loses nothing. The server judges any other text. */
export function typedNumber(control) {
  const text = control.value.trim().replace("\u2212", "-");
  const exact = Number.isFinite(Number(text)) && !/^-?\d{16,}$/.test(text);
  return text === "" ? undefined : exact ? Number(text) : text;
}

/** A copy of a chosen file, since a browser will not send one that has changed on disk since. */
export async function snapshot(file, name = file.name) {
  if (file.size > MOST_MEBIBYTES * 2 ** 20) {
    throw new Error(`${file.name} is larger than the limit of ${MOST_MEBIBYTES} MiB.`);
  }
  return new File([await file.arrayBuffer()], name);
}

/** A file input that reports each choice, even of the same file again. */
export function filePicker(label, onchoose, multiple = false) {
  const input = html("input", { type: "file", multiple });
  const picker = field(label, input);
  input.onchange = () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) onchoose(files);
  };
  const prompt = html(
    "span",
    { "aria-hidden": "true" },
    multiple ? "Choose files, or drop them here" : "Choose a file, or drop it here",
  );
  const zone = html("div.drop", prompt);
  input.replaceWith(zone);
  zone.append(input);
  return picker;
}
