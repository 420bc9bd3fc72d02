// The best point: each parameter's value, its standard error, and where it lies in its bounds.

import { shareOf } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { cell, count, NONE, number } from "../format.js";
import { elementLabel, elementsOf } from "../names.js";
import { notice, numeric, table } from "../widgets.js";
import { arrangement, isArrangement, LONGEST_LISTED, sizeOf } from "./arrangements.js";
import { named } from "./axes.js";
import { createPanel } from "./panel.js";

// A longer table is slow to refresh, and no one reads it on a screen.
export const MOST_ROWS = 300;

export const cutOff = (rows) =>
  rows > MOST_ROWS &&
  html("p.hint", `The first ${MOST_ROWS} of ${count(rows)} numbers. Export the result for all.`);

export function bestPanel(watch) {
  const content = html("div.stack.tight");
  const panel = createPanel("Best point", { content });
  const { outline } = watch;
  let drawn = null;

  function update() {
    const { best, least_violating: nearest, standard_errors: errors } = watch.job;
    const parameters = (best ?? nearest)?.parameters;
    panel.say(parameters ? null : watch.lack);
    const version = JSON.stringify([best ?? nearest, errors]);
    if (!parameters || version === drawn) return;
    drawn = version;
    if (outline.coefficients) return fill(content, coefficientTable(outline, parameters, errors));
    const active = outline.parameters.filter(({ name }) => Object.hasOwn(parameters, name));
    const { wholes = [], listed = [] } = Object.groupBy(active, (declared) =>
      isArrangement(outline, declared) ? "wholes" : "listed",
    );
    fill(
      content,
      !best &&
        notice(
          "warning",
          `Not a solution: this is the least violating point, which misses the constraints by ${number(nearest.violation)}.`,
        ),
      listed.length > 0 && numberTable(outline, listed, parameters, errors),
      wholes.map((declared) => arrangement(declared, parameters[declared.name])),
    );
  }

  return { element: panel.element, update };
}

function numberTable(outline, listed, parameters, errors) {
  // A long array would push the single numbers out of sight.
  const isLong = (declared) => sizeOf(declared) > LONGEST_LISTED;
  const ordered = listed.toSorted((a, b) => isLong(a) - isLong(b));
  const elements = ordered.flatMap((declared) => {
    const value = parameters[declared.name];
    return (declared.choices ? [[[], value]] : elementsOf(value)).map((each) => [
      declared,
      ...each,
    ]);
  });
  const row = ([declared, index, value]) => {
    const error = errors && (index.reduce((part, at) => part?.[at], errors[declared.name]) ?? NaN);
    const label = elementLabel(outline, declared.name, index);
    const own = (bound) => index.reduce((part, at) => (Array.isArray(part) ? part[at] : part), bound);
    const range = bounds({ ...declared, low: own(declared.low), high: own(declared.high) }, value);
    return html("tr", cells(label, value, error), html("td.minor.bounds", range));
  };
  const headings = [
    "Parameter",
    numeric("Value"),
    Boolean(errors) && numeric("Standard error"),
    ["In its bounds", { class: "minor bounds" }],
  ];
  const rows = elements.slice(0, MOST_ROWS).map(row);
  return [table("Best point", headings, rows), cutOff(elements.length)];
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

function bounds(declared, value) {
  const { choices, low, high } = declared;
  if (choices) return html("span.muted", `one of ${count(choices)}`);
  if (low === null && high === null) return html("span.muted", "no bounds");
  if (high === null) return html("span.muted", `at least ${number(low)}`);
  if (low === null) return html("span.muted", `at most ${number(high)}`);
  const pin = html("span", {
    style: { left: `${100 * shareOf({ ...declared, choices: null })(value)}%` },
  });
  return html(
    "span.range",
    html("span", number(low, 3)),
    html("span.track", pin),
    html("span", number(high, 3)),
  );
}
