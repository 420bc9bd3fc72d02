// A finished fit's figures: its quality, derived values and strong correlations.

import { fill, html } from "../dom.js";
import { cell, count, NONE, number } from "../format.js";
import { elementLabel, elementsOf, withNames } from "../names.js";
import { facts, numeric, table } from "../widgets.js";
import { cutOff, MOST_ROWS } from "./best.js";
import { createPanel } from "./panel.js";

export function reportPanel(watch) {
  const content = html("div.stack.tight");
  const panel = createPanel("Quality of the fit", { content });

  function update() {
    const { fit } = watch.job;
    panel.element.hidden = !fit;
    if (!fit) return;
    panel.say(null);
    const row = (name, ...figures) =>
      html(
        "tr",
        html("td.text", html("code", name)),
        figures.map((each) => html("td.number", each)),
      );
    const derived = Object.entries(fit.derived).flatMap(([name, each]) =>
      elementsOf(each.value).map(([index, value]) => {
        const error = index.reduce((part, at) => part?.[at], each.standard_error) ?? null;
        return row(
          elementLabel(watch.outline, name, index),
          value === null ? NONE : cell(value, 8),
          error === null ? NONE : `± ${cell(error, 2)}`,
        );
      }),
    );
    const correlated = fit.correlations.map(({ names, correlation }) =>
      row(withNames(watch.outline, names.join(", ")), number(correlation, 4)),
    );
    fill(
      content,
      facts([
        fit.rows !== null && ["Rows", count(fit.rows)],
        fit.degrees_of_freedom !== null && ["Degrees of freedom", count(fit.degrees_of_freedom)],
        ["Chi-square", number(fit.chi_square)],
        ["R-squared", number(fit.r_squared)],
        ["AIC", number(fit.aic)],
        ["BIC", number(fit.bic)],
      ]),
      derived.length > 0 &&
        table(
          "Derived values",
          ["Derived", numeric("Value"), numeric("Standard error")],
          derived.slice(0, MOST_ROWS),
        ),
      cutOff(derived.length),
      correlated.length > 0 &&
        table("Strong correlations", ["Strongly correlated", numeric("Correlation")], correlated),
    );
  }

  return { element: panel.element, update };
}
