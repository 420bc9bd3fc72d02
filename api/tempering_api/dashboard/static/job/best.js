// The best point: each parameter's value, its standard error, and where it lies in its bounds.

import { shareOf } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { cell, count, NONE, number } from "../format.js";
import { notice, numeric, table } from "../widgets.js";
import { cellOf, named } from "./axes.js";
import { createPanel } from "./panel.js";

export function bestPanel(watch) {
  const content = html("div.stack.tight");
  const panel = createPanel("Best point", { content });
  const { axes, dimensions, coefficients } = watch.outline;

  function update() {
    const { best, least_violating: nearest, standard_errors: errors } = watch.job;
    const parameters = (best ?? nearest)?.parameters;
    panel.say(parameters ? null : watch.lack);
    if (!parameters) return;
    if (coefficients) return fill(content, coefficientTable(watch.outline, parameters, errors));
    const active = axes.filter((axis) => cellOf(axis, parameters) !== undefined);
    const headings = [
      "Parameter",
      numeric("Value"),
      Boolean(errors) && numeric("Standard error"),
      ["In its bounds", { class: "minor bounds" }],
    ];
    fill(
      content,
      !best &&
        notice(
          "warning",
          `Not a solution: this is the least violating point, which misses the constraints by ${number(nearest.violation)}.`,
        ),
      active.length > 0 &&
        table(
          "Best point",
          headings,
          active.map((axis) => row(axis, parameters, errors)),
        ),
      dimensions > axes.length &&
        html(
          "p.hint",
          `The first ${axes.length} of ${count(dimensions)} numbers. Export the result for all.`,
        ),
    );
  }

  return { element: panel.element, update };
}

function coefficientTable(outline, parameters, errors) {
  const spreads = new Map(errors && named(outline, errors));
  const rows = named(outline, parameters).map(([name, value]) =>
    html("tr", cells(name, value, errors && (spreads.get(name) ?? NaN))),
  );
  const headings = ["Column", numeric("Coefficient"), Boolean(errors) && numeric("Standard error")];
  return [
    table("Best point", headings, rows),
    html("p.hint", `${count(rows.length)} of ${count(outline.dimensions)} columns are used.`),
  ];
}

/** `error` is null where the job has no standard errors at all. */
function cells(label, value, error) {
  return [
    html("td.text", html("code", label)),
    html("td.number.text", cell(value, 8)),
    error !== null &&
      html("td.number.muted", Number.isFinite(error) ? `± ${number(error, 2)}` : NONE),
  ];
}

function row(axis, parameters, errors) {
  const value = cellOf(axis, parameters);
  return html(
    "tr",
    cells(axis.label, value, errors && (cellOf(axis, errors) ?? NaN)),
    html(
      "td.minor.bounds",
      axis.choices
        ? html("span.muted", `one of ${count(axis.choices.length)}`)
        : track(axis, value),
    ),
  );
}

function track(axis, value) {
  const pin = html("span", { style: { left: `${100 * shareOf(axis)(value)}%` } });
  return html(
    "span.range",
    html("span", number(axis.low, 3)),
    html("span.track", pin),
    html("span", number(axis.high, 3)),
  );
}
