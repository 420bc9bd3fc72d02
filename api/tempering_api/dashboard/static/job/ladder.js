// The ladder: each rung's temperature and acceptance, the exchanges between them, the round trips.

import { fill, html } from "../dom.js";
import { count, NONE, number, percent } from "../format.js";
import { bar, facts, numeric, table } from "../widgets.js";
import { createPanel } from "./panel.js";

// Of a wider ladder, rungs are shown at even steps.
const MOST_RUNGS = 64;

/** The rungs that are shown, each with its number and a style that colours it by its heat. */
export function shownRungs({ rungs }) {
  const stride = Math.ceil(rungs.length / MOST_RUNGS);
  const heat = (index) => ({ "--heat": percent(index / Math.max(rungs.length - 1, 1)) });
  return rungs
    .map((rung, index) => ({ ...rung, index, style: heat(index) }))
    .filter(({ index }) => index % stride === 0);
}

export function ladderPanel(watch) {
  const content = html("div.stack.tight");
  const panel = createPanel("Ladder", { content });

  function update() {
    const { diagnostics } = watch;
    panel.say(
      diagnostics.rungs.length
        ? null
        : watch.job.stop_reason
          ? "The ladder never ran."
          : "The ladder has not started yet.",
    );
    const shown = shownRungs(diagnostics);
    const headings = [
      "Rung",
      ["Moves", { class: "minor" }],
      numeric("Temperature"),
      ["Accepted", { class: "number minor" }],
      numeric("Value"),
      "Exchanges",
    ];
    fill(
      content,
      table(
        "Rungs, coldest first",
        headings,
        shown.map((rung) =>
          row(
            rung,
            diagnostics.exchanges.find(({ colder }) => colder === rung.index),
          ),
        ),
      ),
      shown.length < diagnostics.rungs.length &&
        html("p.hint", `${shown.length} of ${count(diagnostics.rungs.length)} rungs.`),
      totals(diagnostics),
    );
  }

  return { element: panel.element, update };
}

function row(rung, exchange) {
  const about =
    exchange && `Exchanges with rung ${exchange.warmer}, of ${count(exchange.attempts)} tried`;
  return html(
    "tr",
    html("td", html("span.rung", { style: rung.style }, rung.index)),
    html("td.minor.moves", rung.moves.join(", ")),
    html("td.number", rung.temperature === null && rung.steps ? "∞" : number(rung.temperature, 3)),
    html("td.number.minor", percent(rung.acceptance)),
    html("td.number", number(rung.value, 5)),
    html(
      "td",
      exchange
        ? html(
            "span.gauge",
            { title: about },
            bar(exchange.rate ?? 0, about),
            percent(exchange.rate),
          )
        : html("span.muted", NONE),
    ),
  );
}

function totals({ rounds, round_trips: trips, curvature, autocorrelation }) {
  return facts([
    ["Rounds", count(rounds)],
    ["Round trips", count(trips)],
    curvature && [
      "Curvature",
      `${number(curvature.smallest, 3)} to ${number(curvature.largest, 3)}`,
    ],
    autocorrelation && [
      "Autocorrelation time",
      `${autocorrelation.resolved ? "" : "over "}${number(autocorrelation.time, 3)}`,
    ],
  ]);
}
