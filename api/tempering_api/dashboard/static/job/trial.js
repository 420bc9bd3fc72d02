// One trial in a dialog: its values, parameters, files and, as they grow, its logs.

import { mayChange } from "../caller.js";
import { createChart } from "../charts/chart.js";
import { dots, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { capitalized, cell, duration, number } from "../format.js";
import { IDLE_MS, LIVE_MS, poll } from "../polling.js";
import { get, post } from "../server.js";
import { badge, button, facts, notice, openDialog, placeholder } from "../widgets.js";
import { fileList } from "./downloads.js";
import { asOnTerminal } from "./terminal.js";
import { stateOf, whyUnfinished } from "./trial-states.js";

// Of each axis of an array.
const ELEMENTS_SHOWN = 12;

export function trialDialog(watch, trialNumber) {
  const [about, logs] = [html("div.stack", placeholder("Loading…")), html("div.stack")];
  const chart = createChart("The trial's intermediate values", 180);
  const [footer, trouble] = [html("footer.row"), html("p.error", { role: "alert" })];
  const stopping = button("Stop this trial", stop, { class: "danger" });
  footer.append(trouble, stopping);
  chart.element.hidden = footer.hidden = true;
  const dialog = openDialog(`Trial ${trialNumber}`, about, chart.element, logs, footer);
  const open = new AbortController();
  dialog.classList.add("large");
  dialog.addEventListener("close", () => open.abort());

  async function stop() {
    try {
      await post(`${watch.rest}/trials/${trialNumber}/stop`);
      hurry();
    } catch (error) {
      trouble.textContent = capitalized(error.message);
    }
  }

  async function look() {
    const route = `${watch.rest}/trials/${trialNumber}`;
    const [trial, { files }] = await Promise.all([get(route), get(`${route}/files`)]);
    const isOpen = ["running", "queued"].includes(trial.state);
    footer.hidden = !(isOpen && watch.outline.steerable && mayChange(watch.job));
    const boxes = () => [...logs.querySelectorAll("pre")];
    const scrolledBack = boxes().filter((box) => !isAtEnd(box));
    fill(about, described(watch.job, trial), files.length > 0 && fileList(route, files));
    fill(logs, log("Standard output", trial.stdout), log("Standard error", trial.stderr));
    chart.element.hidden = !trial.intermediate.length;
    for (const box of boxes()) if (!scrolledBack.includes(box)) box.scrollTop = box.scrollHeight;
    if (trial.intermediate.length) chart.draw(progressScene(trial.intermediate, stepsOf(watch, trial)));
    return trial.state === "running" ? LIVE_MS : IDLE_MS;
  }

  const hurry = poll(open.signal, look, (refusal) => fill(about, notice("bad", refusal.message)));
  return dialog;
}

const isAtEnd = (box) => box.scrollHeight - box.scrollTop - box.clientHeight < 4;

function described(job, trial) {
  const { parent } = trial;
  const why = whyUnfinished(job, trial.state);
  const named = Object.entries(trial.values).map(([name, value]) => [name, number(value, 10)]);
  const parameters = Object.entries(trial.parameters).map(([name, value]) => [
    name,
    cell(value, 10, ELEMENTS_SHOWN),
  ]);
  return [
    facts([
      ["State", badge(stateOf(job, trial.state))],
      ...(named.length > 1 ? named : [["Value", number(trial.value, 10)]]),
      trial.value === null &&
        trial.intermediate.length > 0 && ["Last value", number(trial.intermediate.at(-1), 10)],
      parent && ["Went on from", `trial ${parent.trial}, at step ${parent.step}`],
      trial.seconds > 0 && ["Time", duration(trial.seconds)],
      trial.started > 0 && ["Started", new Date(1000 * trial.started).toLocaleString()],
      trial.attempts > 1 && ["Attempts", trial.attempts],
    ]),
    trial.error && notice("bad", trial.error),
    !trial.feasible && notice("warning", "Its values break a constraint."),
    trial.warnings.map((warning) => notice("warning", warning)),
    why && notice("plain", why),
    html("section", html("h3", "Parameters"), facts(parameters)),
  ];
}

function log(title, text) {
  const content = html(
    "pre",
    { tabindex: 0, role: "region", "aria-label": title },
    asOnTerminal(text),
  );
  return text && html("section", { "data-key": title }, html("h3", title), content);
}

/** A population counts the steps of a checkpoint's whole line, and a replica names its own. */
function stepsOf({ outline }, { parent, intermediate, intermediate_values: named }) {
  if (outline.spec.objective.torch) return named.step;
  const first = outline.spec.population ? (parent?.step ?? 0) + 1 : 0;
  return intermediate.map((_, at) => first + at);
}

function progressScene(values, steps) {
  const points = values.map((y, at) => ({
    x: steps[at],
    y,
    tip: () => `Step ${steps[at]}: ${number(y)}`,
  }));
  return {
    x: axisAround("Step", [steps[0], Math.max(steps.at(-1), steps[0] + 1)], { whole: true }),
    y: axisAround("Value", values, { log: spansDecades(values) }),
    marks: () => [line("data", points), dots("data", points)],
  };
}
