// The table of trials. The server sorts and pages it, so its length costs the browser nothing.

import { fill, html } from "../dom.js";
import { options } from "../form/fields.js";
import { capitalized, cell, choice, count, duration, NONE, number } from "../format.js";
import { abbreviated } from "../names.js";
import { badge, button, placeholder, table } from "../widgets.js";
import { download } from "./downloads.js";
import { createPanel, loader } from "./panel.js";
import { openTrial } from "./trial-address.js";
import { stateOf, whyUnfinished } from "./trial-states.js";

// In the server's order, which numbers the columns to sort by. The job's axes follow.
const COLUMNS = ["Trial", "State", "Value", "Time"];
const [STATE, VALUE] = [COLUMNS.indexOf("State"), COLUMNS.indexOf("Value")];
const CHOICE_LENGTH = 28;

export function trialsPanel(watch) {
  const { axes, direction, directions, values, spec } = watch.outline;
  const first = values.length > 1 ? COLUMNS.with(VALUE, values[0]) : COLUMNS;
  const query = { sort: 0, descending: true, state: null, offset: 0 };
  const filter = html("select", {
    "aria-label": "Filter by state",
    onchange: () => ask({ state: filter.value || null }),
  });
  const [content, saved] = [html("div.stack.tight"), html("span.hint", { role: "status" })];
  const saving = button("Save as CSV", save, { class: "small" });
  const panel = createPanel("Trials", { tools: [saved, filter, saving], content, wide: true });
  const cellTexts = axes.map(cellText);
  const applies = {
    outside: watch.outline.revision > 0,
    front: directions.length > 1,
    feasible: Boolean(spec.constraints),
    infeasible: Boolean(spec.constraints),
  };

  function save() {
    const route = `${watch.views}/trials.csv${query.state ? `?state=${query.state}` : ""}`;
    download(route, [watch.id, query.state, "trials.csv"].filter(Boolean).join("-"), saved);
  }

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
      panel.say(page.all ? null : "No trial has started.");
      const kinds = Object.entries(page.counts)
        .filter(([kind]) => applies[kind] ?? true)
        .map(([kind, trials]) => [
          kind,
          `${capitalized(stateOf(watch.job, kind))} (${count(trials)})`,
        ]);
      fill(filter, options([["", `All (${count(page.all)})`], ...kinds]));
      const headings = [...first, ...axes.map((axis) => axis.label), ...values.slice(1)].map(
        heading,
      );
      // The server numbers the other values last, but they are shown beside the first.
      headings.splice(VALUE + 1, 0, ...headings.splice(COLUMNS.length + axes.length));
      const explained = page.counts.failed ? "Error" : page.counts.queued > 0 && "Note";
      headings.splice(COLUMNS.length + values.length - 1, 0, explained);
      const rows = page.trials.map((trial) => row(watch, trial, cellTexts, explained));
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

/** What writes the cells of an axis. Long choices are shortened so that they still differ. */
function cellText({ choices }) {
  if (!choices) return (value) => cell(value, 5);
  const names = choices.map(choice);
  const short = new Map(abbreviated(names, CHOICE_LENGTH).map((text, at) => [names[at], text]));
  return (value) => short.get(choice(value)) ?? choice(value);
}

function row(watch, trial, cellTexts, explained) {
  const open = button(trial.number, () => openTrial(watch, trial.number), {
    class: "stretched",
    "aria-label": `Open trial ${trial.number}`,
  });
  const parameter = (axis, at) =>
    html(axis.choices ? "td" : "td.number", at in trial.cells && cellTexts[at](trial.cells[at]));
  const mark = (name) => html("span.mark", { "data-mark": name }, name);
  const why = trial.error || (trial.state === "queued" && whyUnfinished(watch.job, trial.state));
  return html(
    "tr.linked",
    { "data-key": trial.number },
    html("td.number", open),
    html("td", badge(stateOf(watch.job, trial.state)), trial.marks.map(mark)),
    trial.last
      ? html("td.number.muted", `${number(trial.last[1])} at step ${trial.last[0]}`)
      : html("td.number.strong", number(trial.value)),
    trial.others.map((value) => html("td.number", number(value))),
    html("td.number.muted", trial.seconds ? duration(trial.seconds) : NONE),
    explained && html("td.clipped.muted", why),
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
