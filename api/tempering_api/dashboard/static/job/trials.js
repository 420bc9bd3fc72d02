// The table of trials. The server sorts and pages it, so its length costs the browser nothing.

import { fill, html } from "../dom.js";
import { options } from "../form/fields.js";
import { capitalized, cell, count, duration, NONE, number } from "../format.js";
import { badge, button, placeholder, table } from "../widgets.js";
import { createPanel, loader } from "./panel.js";
import { openTrial } from "./trial.js";

// In the server's order, which numbers the columns to sort by. The job's axes follow.
const COLUMNS = ["Trial", "State", "Value", "Time"];
const [STATE, VALUE] = [COLUMNS.indexOf("State"), COLUMNS.indexOf("Value")];

export function trialsPanel(watch) {
  const { axes, direction, values } = watch.outline;
  const first = values.length > 1 ? COLUMNS.with(VALUE, values[0]) : COLUMNS;
  const query = { sort: 0, descending: true, state: null, offset: 0 };
  const filter = html("select", {
    "aria-label": "Filter by state",
    onchange: () => ask({ state: filter.value || null }),
  });
  const content = html("div.stack.tight");
  const panel = createPanel("Trials", { tools: filter, content, wide: true });

  function ask(changes) {
    Object.assign(query, { offset: 0 }, changes);
    update();
  }

  function heading(label, column) {
    const chosen = query.sort === column;
    // The first click on the values puts the best on top.
    const descending = chosen ? !query.descending : column === VALUE && direction === "maximize";
    const attributes = {
      class: column !== STATE && !axes[column - COLUMNS.length]?.choices && "number",
      "aria-sort": chosen && (query.descending ? "descending" : "ascending"),
    };
    return [button(label, () => ask({ sort: column, descending }), { class: "sort" }), attributes];
  }

  const update = loader(
    panel,
    () => JSON.stringify([watch.version, query]),
    async () => {
      const page = await watch.whole("trials", query);
      const all = Object.values(page.counts).reduce((sum, each) => sum + each);
      panel.say(all ? null : "No trial has started.");
      const states = Object.entries(page.counts).map(([state, trials]) => [
        state,
        `${capitalized(state)} (${count(trials)})`,
      ]);
      fill(filter, options([["", `All (${count(all)})`], ...states]));
      const headings = [...first, ...axes.map((axis) => axis.label), ...values.slice(1)].map(
        heading,
      );
      // The server numbers the other values last, but they are shown beside the first.
      headings.splice(VALUE + 1, 0, ...headings.splice(COLUMNS.length + axes.length));
      const rows = page.trials.map((trial) => row(watch, trial));
      fill(
        content,
        rows.length
          ? [table("Trials", headings, rows), pager(page, ask)]
          : placeholder("There are no such trials."),
      );
    },
  );

  return { element: panel.element, update };
}

function row(watch, trial) {
  const open = button(trial.number, () => openTrial(watch, trial.number), {
    class: "stretched",
    "aria-label": `Open trial ${trial.number}`,
  });
  const parameter = (axis, at) => {
    const text = at in trial.cells ? cell(trial.cells[at], 5) : "";
    return html(axis.choices ? "td.clipped" : "td.number", text);
  };
  return html(
    "tr.linked",
    { "data-key": trial.number },
    html("td.number", open),
    html("td", badge(trial.state), !trial.feasible && html("span.hint", " infeasible")),
    html("td.number.strong", number(trial.value)),
    trial.others.map((value) => html("td.number", number(value))),
    html("td.number.muted", trial.seconds ? duration(trial.seconds) : NONE),
    watch.outline.axes.map(parameter),
  );
}

function pager({ offset, size, total }, ask) {
  const last = Math.floor((total - 1) / size) * size;
  const turn = (label, to) => {
    const target = Math.min(Math.max(to, 0), last);
    return button(label, () => ask({ offset: target }), {
      class: "small",
      "aria-disabled": target === offset && "true",
    });
  };
  const span = html(
    "span.muted",
    `${count(offset + 1)} to ${count(Math.min(offset + size, total))} of ${count(total)}`,
  );
  const turns = [
    turn("First", 0),
    turn("Previous", offset - size),
    turn("Next", offset + size),
    turn("Last", last),
  ];
  return html("div.row.apart", span, last > 0 && html("div.row", turns));
}
