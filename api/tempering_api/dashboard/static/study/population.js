// A population: its members' curves, who went on from whom, and the schedule of the best.

import { createChart } from "../charts/chart.js";
import { dots, legend, line } from "../charts/marks.js";
import { axisAround } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { capitalized, cell, NONE, number } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial-address.js";
import { stateOf } from "../job/trial-states.js";
import { numeric, table } from "../widgets.js";

// So many of the varied numbers get a chart. The table has them all.
const MOST_CHARTS = 3;
// Values that span this factor are drawn by their logarithms, so that late gains can be seen.
const LOG_SPAN = 10;
// The axis of values leaves out what is further from the median than so many times their spread.
const OUTLYING = 20;

const stepAxis = ({ outline }) => ({
  label: "Step",
  low: 0,
  high: outline.spec.population.steps,
  whole: true,
});

export function membersPanel(watch) {
  return panelOfMembers(watch, "Members", "The members' values, step by step", (members) => {
    const values = ordinary(members.flatMap(({ y }) => y).filter(Number.isFinite));
    const log = values[0] > 0 && values.at(-1) > LOG_SPAN * values[0];
    return {
      y: axisAround(watch.outline.values[0], values, { log }),
      path: ({ number: trial, x, y }) =>
        x.map((step, at) => ({
          x: step,
          y: y[at],
          tip: () => `Trial ${trial}, step ${step}: ${number(y[at])}`,
        })),
    };
  });
}

/** The values in order, without those of members that diverge, which would flatten the rest. */
function ordinary(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, middle, high] = [0.05, 0.5, 0.95].map((q) => sorted[Math.floor(q * sorted.length)]);
  const reach = OUTLYING * (high - low || Math.abs(middle));
  return sorted.filter((value) => Math.abs(value - middle) <= reach);
}

export function lineagePanel(watch) {
  const label = "Each trial's steps, joined to the trial that it went on from";
  return panelOfMembers(watch, "Who went on from whom", label, (members) => ({
    y: { label: "Trial", low: -1, high: members.length, whole: true },
    path: ({ number: trial, parent, x }) => {
      const origin = parent === null ? "from the start" : `from trial ${parent} at step ${x[0]}`;
      const tip = () => `Trial ${trial}, ${origin}`;
      const own = x.map((step) => ({ x: step, y: trial, tip }));
      return parent === null ? own : [{ x: x[0], y: parent }, ...own];
    },
  }));
}

/** A chart with a path for each member, coloured by its state, under that of the best's line. */
function panelOfMembers(watch, title, label, sceneOf) {
  const chart = createChart(label, 320);
  const key = html("div.legend");
  const panel = createPanel(title, { content: [chart.element, key] });

  async function load() {
    const members = await watch.members();
    const hasValues = members.some(({ y }) => y.some(Number.isFinite));
    panel.say(hasValues ? null : watch.lack);
    if (!hasValues) return;
    const { y, path } = sceneOf(members);
    const points = (member) => [
      ...path(member).map((point) => ({ ...point, open: () => openTrial(watch, member.number) })),
      {},
    ];
    const shownState = ({ state }) => stateOf(watch.job, state);
    const states = Object.entries(Object.groupBy(members, shownState));
    const best = members
      .filter((member) => member.best_until !== null)
      .flatMap((member) => points(member).filter(({ x }) => !(x > member.best_until)));
    chart.draw({
      x: stepAxis(watch),
      y,
      marks: () => [
        ...states.map(([state, some]) => line(state, some.flatMap(points))),
        line("model", best, { width: 3 }),
      ],
    });
    const entries = states.map(([state]) => [state, capitalized(state)]);
    fill(key, legend(...entries, ["model", "The best one's line"]));
  }

  return { element: panel.element, update: loader(panel, () => watch.version, load) };
}

export function schedulePanel(watch) {
  const { vary, steps } = watch.outline.spec.population;
  const axes = watch.outline.axes
    .filter(({ name, choices }) => vary.includes(name) && !choices)
    .slice(0, MOST_CHARTS);
  const charts = axes.map((axis) => createChart(`The schedule of ${axis.label}`, 190));
  const listing = html("div");
  const content = [...charts.map((chart) => chart.element), listing];
  const panel = createPanel("Best schedule", { content });
  let drawn = null;

  function update() {
    const schedule = watch.job.schedule ?? [];
    panel.say(schedule.length ? null : watch.lack);
    const version = JSON.stringify([schedule, watch.job.stop_reason]);
    if (!schedule.length || version === drawn) return;
    drawn = version;
    for (const [at, axis] of axes.entries()) {
      const points = schedule.map(({ step, parameters }) => {
        const y = axis.index.reduce((part, index) => part?.[index], parameters[axis.name]);
        return { x: step, y, tip: () => `From step ${step}: ${number(y)}` };
      });
      const end = watch.job.stop_reason === "steps" ? [{ x: steps, y: points.at(-1).y }] : [];
      const values = points.map(({ y }) => y);
      charts[at].draw({
        x: stepAxis(watch),
        y: axisAround(axis.title, values, { log: axis.log }),
        marks: () => [line("model", [...points, ...end], { shape: "hv" }), dots("model", points)],
      });
    }
    const row = ({ step, parameters }) =>
      html(
        "tr",
        html("td.number", String(step)),
        vary
          .map((name) => (Object.hasOwn(parameters, name) ? cell(parameters[name], 4) : NONE))
          .map((text) => html("td.number.text", text)),
      );
    fill(listing, table("Best schedule", ["From step", ...vary].map(numeric), schedule.map(row)));
  }

  return { element: panel.element, update };
}
