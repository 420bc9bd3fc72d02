// The small parts that several pages show.

import { html } from "./dom.js";
import { capitalized, percent } from "./format.js";

let lastId = 0;
export const newId = () => `part-${++lastId}`;

/** Takes the focus when its page opens, so that the keyboard starts there and not in the header. */
export const pageTitle = (text) => html("h1", { tabindex: -1 }, text);

export const badge = (state) => html("span.badge", { "data-state": state }, capitalized(state));

export const notice = (kind, ...content) => html(`p.notice.${kind}`, ...content);

export const placeholder = (text) => html("p.placeholder", text);

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, label);

/** With a `share` of null the end is unknown. */
export function bar(share, label) {
  const known = share !== null;
  const attributes = {
    role: "progressbar",
    "aria-label": label,
    "aria-valuenow": known && Math.round(100 * share),
  };
  return html(
    known ? "span.bar" : "span.bar.endless",
    attributes,
    html("span", { style: known && { width: percent(share) } }),
  );
}

/** Headings are `[content, attributes]`, or just text. It scrolls sideways where it must. */
export function table(label, headings, rows) {
  const heading = (each) => {
    const [content, attributes] = Array.isArray(each) ? each : [each, {}];
    return html("th", { scope: "col", ...attributes }, content);
  };
  const head = html("thead", html("tr", headings.filter((each) => each !== false).map(heading)));
  return html("div.scrolling", html("table", { "aria-label": label }, head, html("tbody", rows)));
}

export const numeric = (heading) => [heading, { class: "number" }];

export const facts = (entries) =>
  html(
    "dl.facts",
    entries
      .filter(Boolean)
      .map(([term, value]) => html("div", html("dt", term), html("dd", value))),
  );

/** Radio buttons in a row. `options` maps values to labels. */
export function switcher(label, options, onchange) {
  const name = newId();
  const inputs = Object.keys(options).map((value, at) =>
    html("input", {
      type: "radio",
      name,
      value,
      checked: at === 0,
      onchange: () => onchange(value),
    }),
  );
  const labels = inputs.map((input) => html("label", input, html("span", options[input.value])));
  return {
    element: html("div.switcher", { role: "radiogroup", "aria-label": label }, labels),
    get value() {
      return inputs.find((input) => input.checked).value;
    },
    set value(value) {
      inputs.find((input) => input.value === value).checked = true;
    },
  };
}

/** A modal dialog, which is gone once closed. The browser returns the focus to where it was. */
export function openDialog(title, ...content) {
  const id = newId();
  const close = button("×", () => dialog.close(), { class: "quiet close", "aria-label": "Close" });
  const dialog = html(
    "dialog",
    { "aria-labelledby": id },
    html("header", html("h2", { id }, title), close),
    content,
  );
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
