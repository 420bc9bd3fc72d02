// One trial in a dialog: its parameters, its intermediate values and its logs.

import { createChart } from "../charts/chart.js";
import { dots, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { cell, duration, number } from "../format.js";
import { IDLE_MS, LIVE_MS, poll } from "../polling.js";
import { get } from "../server.js";
import { badge, facts, notice, openDialog, placeholder } from "../widgets.js";

// Of each axis of an array.
const ELEMENTS_SHOWN = 12;
// Colours and cursor moves, which programs print for a terminal.
const TERMINAL_CODES = /\x1b\[[0-9;?]*[A-Za-z]/g;

export function openTrial(watch, trialNumber) {
  const [about, logs] = [html("div.stack", placeholder("Loading…")), html("div.stack")];
  const chart = createChart("The trial's intermediate values", 180);
  chart.element.hidden = true;
  const dialog = openDialog(`Trial ${trialNumber}`, about, chart.element, logs);
  const open = new AbortController();
  dialog.classList.add("large");
  dialog.addEventListener("close", () => open.abort());

  async function look() {
    const [trial] = (await get(`${watch.rest}/trials`, { cursor: trialNumber, limit: 1 })).trials;
    fill(about, described(trial));
    fill(logs, log("Standard output", trial.stdout), log("Standard error", trial.stderr));
    chart.element.hidden = !trial.intermediate.length;
    chart.draw(progressScene(trial.intermediate));
    return trial.state === "running" ? LIVE_MS : IDLE_MS;
  }

  poll(open.signal, look, (refusal) => fill(about, notice("bad", refusal.message)));
}

function described(trial) {
  const parameters = Object.entries(trial.parameters).map(([name, value]) => [
    name,
    cell(value, 10, ELEMENTS_SHOWN),
  ]);
  return [
    facts([
      ["State", badge(trial.state)],
      ["Value", number(trial.value, 10)],
      trial.seconds > 0 && ["Time", duration(trial.seconds)],
      trial.started > 0 && ["Started", new Date(1000 * trial.started).toLocaleString()],
      trial.attempts > 1 && ["Attempts", trial.attempts],
    ]),
    trial.error && notice("bad", trial.error),
    trial.state === "stopped" &&
      notice("plain", "Stopped early, because its intermediate values lagged."),
    html("section", html("h3", "Parameters"), facts(parameters)),
  ];
}

function log(title, text) {
  const content = html(
    "pre",
    { tabindex: 0, role: "region", "aria-label": title },
    text.replace(TERMINAL_CODES, ""),
  );
  return text && html("section", html("h3", title), content);
}

function progressScene(values) {
  const points = values.map((y, x) => ({ x, y, tip: () => `Step ${x}: ${number(y)}` }));
  return {
    x: axisAround("Step", [0, Math.max(values.length - 1, 1)], { whole: true }),
    y: axisAround("Value", values, { log: spansDecades(values) }),
    marks: (x, y) => [line("data", points, x, y), dots("data", points, x, y)],
    points,
  };
}
