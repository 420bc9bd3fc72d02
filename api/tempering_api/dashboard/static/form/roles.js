// The names of a model that fit a heading, each with a menu that makes it a column or a parameter.

import { html } from "../dom.js";
import { select } from "./fields.js";

export function roleRows(onchange) {
  const list = html("div.parameters");
  const hint = html("p.notice.warning", { role: "status" });
  const element = html("fieldset", { hidden: true }, html("legend", "Columns"), list, hint);
  const menus = new Map();
  let [chosen, shown] = [new Map(), ""];

  function row({ name, headings }) {
    const column = `Column ${headings.join(" or ")}`;
    const parameter = `Parameter, not column ${headings.join(" or ")}`;
    const menu = select({ column, parameter }, { "aria-label": `Role of ${name}` });
    menu.onchange = () => {
      chosen.set(name, menu.value);
      onchange();
    };
    menus.set(name, menu);
    return html("div.parameter.role", html("code", name), menu);
  }

  function show(names) {
    const fitting = names.filter(({ headings }) => headings.length);
    const key = JSON.stringify(fitting.map(({ name, headings }) => [name, headings]));
    // New rows would take the focus from the menu that was just changed.
    if (key !== shown) list.replaceChildren(...fitting.map(row));
    shown = key;
    for (const { name, role } of fitting) menus.get(name).value = role;
    element.hidden = !fitting.length;
    const columns = names.filter(({ role }) => role === "column");
    hint.textContent =
      columns.length === 1
        ? `Only ${columns[0].name} is read from the file. If a parameter below should be a column, write it as its heading.`
        : "";
  }

  return {
    element,
    show,
    read: () => Object.fromEntries(chosen),
    restore: (roles) => (chosen = new Map(Object.entries(roles))),
  };
}
