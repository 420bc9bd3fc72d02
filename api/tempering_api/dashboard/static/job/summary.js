// The head of a job's page: what it searches, its main figures, and what the user should know.

import { html } from "../dom.js";
import {
  capitalized,
  compact,
  count,
  duration,
  moment,
  number,
  percent,
  shortened,
} from "../format.js";
import { withNames } from "../names.js";
import { ending, limits, progressBar, spentShare } from "../progress.js";
import { notice } from "../widgets.js";
import { whyFinal } from "./extension.js";

export function objective({ outline }) {
  const { expression, model, per_row: perRow, linear, python, torch, command } =
    outline.spec.objective;
  const text =
    expression ??
    (model && [model].flat().join("; ")) ??
    perRow ??
    linear ??
    python ??
    torch ??
    command?.join(" ");
  const verb = model || linear ? "Fit" : torch ? "Train" : capitalized(outline.direction);
  return html(
    "p.objective",
    `${verb} `,
    outline.values.length > 1 && `${outline.values[0]}${others(outline)} of `,
    text ? html("code", shortened(text, 200)) : "what your workers tell",
  );
}

const others = ({ directions }) =>
  directions
    .slice(1)
    .map(([name, direction]) => `, ${direction} ${name}`)
    .join("");

export function origin({ owner, created_at: created, started_at: started, finished_at: finished }) {
  const times = Object.entries({ created, started, finished }).filter(([, time]) => time);
  const parts = times.map(([event, time]) => `${event} ${moment(time)}`);
  return capitalized([...parts, owner && `owner ${owner}`].filter(Boolean).join(" · "));
}

export function figures({ job, stop, outline }) {
  const figure = (term, value, note) =>
    html("div", html("dt", term), html("dd.figure", value), html("dd.muted", note));
  const rate = job.seconds && job.evaluations ? pace(job.evaluations / job.seconds) : "";
  const failures = job.failed_evaluations ? `${count(job.failed_evaluations)} failed` : "";
  const share = spentShare(job, stop);
  return [
    figure("Best value", number(job.best?.value, 10), job.best && meaningOfBest(outline)),
    figure(
      outline.spec.objective.torch ? "Batches" : outline.trials ? "Trials" : "Evaluations",
      count(job.evaluations),
      [rate, failures].filter(Boolean).join(", "),
    ),
    figure("Time", duration(job.seconds), `seed ${outline.seed}`),
    job.stop_reason
      ? figure(
          "Outcome",
          ending(job),
          job.state === "succeeded" && !whyFinal(job, outline) && "extend it to search on",
        )
      : figure(
          "Progress",
          html("span.gauge", share !== null && percent(share), progressBar(job, stop)),
          outline.spec.population ? `until step ${outline.spec.population.steps}` : limits(stop),
        ),
  ];
}

function meaningOfBest({ averaged, direction, spec }) {
  const [best, better] = direction === "maximize" ? ["highest", "higher"] : ["lowest", "lower"];
  if (spec.population) return "of the best member's last checkpoint";
  if (spec.objective.torch) return "the mean loss of the kept weights";
  if (averaged) return `a mean of the repeats at one point; single values may be ${better}`;
  return `the ${best} found${spec.constraints ? " that meets the constraints" : ""}`;
}

function pace(perSecond) {
  if (perSecond >= 1) return `${compact(perSecond)} a second`;
  return `one in ${duration(1 / perSecond)}`;
}

export function remarks(watch) {
  const { job, outline } = watch;
  const ask = html("code", `POST ${new URL(`${watch.rest}/ask`, location.href)}`);
  const idle = outline.spec.objective.external && !job.evaluations && job.state === "running";
  return [
    job.error && notice("bad", capitalized(job.error)),
    job.state === "queued" &&
      notice("plain", "This job is queued. It starts as soon as there is room."),
    idle &&
      notice(
        "plain",
        "Waiting for your workers. Each gets a trial from ",
        ask,
        ", and tells its value.",
      ),
    job.warnings.map((warning) => notice("warning", capitalized(withNames(outline, warning)))),
    job.evidence && notice("good", job.evidence),
  ];
}
