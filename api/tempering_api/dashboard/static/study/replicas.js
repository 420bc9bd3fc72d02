// A ladder of weights: each replica's loss, and the rungs or the rates that it went through.

import { createChart } from "../charts/chart.js";
import { dots, hue, line } from "../charts/marks.js";
import { axisAround } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { count, number } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial-address.js";
import { get } from "../server.js";
import { facts } from "../widgets.js";

// Of a wider ladder, only so many replicas are drawn.
const MOST_REPLICAS = 32;
// Values that span this factor are drawn by their logarithms, so that late gains can be seen.
const LOG_SPAN = 10;

const requests = new WeakMap();

/** The replicas' trials. Panels that ask together share one request. */
function replicasOf(watch) {
  if (requests.get(watch)?.version !== watch.version) {
    const answer = get(`${watch.rest}/trials`, { limit: MOST_REPLICAS });
    answer.catch(() => requests.delete(watch));
    requests.set(watch, { version: watch.version, answer });
  }
  return requests.get(watch).answer.then(({ trials }) => trials);
}

function axisOf(label, all) {
  const values = all.filter(Number.isFinite).toSorted((a, b) => a - b);
  const log = values[0] > 0 && values.at(-1) > LOG_SPAN * values[0];
  return axisAround(label, values, { log });
}

export function lossesPanel(watch) {
  return panelOfReplicas(watch, "Replicas", "Each replica's loss, step by step", {
    valuesOf: (trial) => trial.intermediate,
    // A replica that diverges would flatten the rest, so the axis ends at the first values.
    axis(trials) {
      const top = Math.max(...trials.map(({ intermediate }) => intermediate[0] ?? -Infinity));
      const all = trials.flatMap(({ intermediate }) => intermediate);
      return axisOf("Loss", Number.isFinite(top) ? all.filter((value) => value <= top) : all);
    },
    marksBest: true,
  });
}

export function rungsPanel(watch) {
  const { method, sample } = watch.outline.spec;
  if (method?.rungs || sample) {
    return panelOfReplicas(watch, "Rungs", "The rung of each replica, step by step", {
      valuesOf: (trial) => trial.intermediate_values.rung,
      axis: () => ({ label: "Rung", low: -0.5, high: watch.job.replicas - 0.5, whole: true }),
    });
  }
  const valuesOf = (trial) => trial.intermediate_values.rate;
  return panelOfReplicas(watch, "Learning rates", "The rate of each replica, step by step", {
    valuesOf,
    axis: (trials) => axisOf("Rate", trials.flatMap(valuesOf)),
  });
}

function panelOfReplicas(watch, title, label, { valuesOf, axis, marksBest }) {
  const chart = createChart(label, 320);
  const key = html("div.legend");
  const panel = createPanel(title, { content: [chart.element, key] });

  async function load() {
    const trials = (await replicasOf(watch)).filter(({ intermediate }) => intermediate.length);
    const hasValues = trials.some((trial) => valuesOf(trial).some(Number.isFinite));
    panel.say(hasValues ? null : watch.lack);
    if (!hasValues) return;
    const points = (trial) =>
      trial.intermediate_values.step.map((x, at) => ({
        x,
        y: valuesOf(trial)[at],
        tip: () => `Replica ${trial.number}, step ${count(x)}: ${number(valuesOf(trial)[at])}`,
        open: () => openTrial(watch, trial.number),
      }));
    const { best } = watch.job;
    const leaders = trials.filter((trial) => marksBest && trial.number === best?.trial);
    const kept = leaders.flatMap(points).filter(({ y }) => y === best.value);
    const last = watch.stop.steps ?? trials[0].intermediate_values.step.at(-1);
    chart.draw({
      x: { label: "Step", low: 0, high: last, whole: true },
      y: axis(trials),
      marks: () => [
        ...trials.map((trial) => line("data", points(trial), { color: hue(trial.number) })),
        dots("leading", kept),
      ],
    });
    const entry = ({ number: replica }) =>
      html(
        "span.entry",
        html("span.swatch", { style: { background: hue(replica) } }),
        `Replica ${replica}${marksBest && replica === best?.trial ? ", with the kept weights" : ""}`,
      );
    fill(key, trials.map(entry));
  }

  return { element: panel.element, update: loader(panel, () => watch.version, load) };
}

export function drawsPanel(watch) {
  const content = html("div.stack.tight");
  const panel = createPanel("Draws", { content });

  function update() {
    const { posterior } = watch.job;
    panel.say(posterior ? null : "There are no draws yet.");
    if (!posterior) return;
    const { draws, mean, sd, ess } = posterior;
    fill(
      content,
      facts([
        ["Sets of weights", count(draws)],
        ["Their loss on the data", `${number(mean.loss, 4)} ± ${number(sd.loss, 2)}`],
        ess.loss !== null && ["Effective draws of that loss", count(Math.round(ess.loss))],
      ]),
      html("p.hint", "Read them with ", html("code", "tempering.integrations.torch.load_draws")),
    );
  }

  return { element: panel.element, update };
}
