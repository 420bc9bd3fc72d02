// One trial in a dialog: its values, parameters, files and, as they grow, its logs.

import { createChart } from "../charts/chart.js";
import { dots, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { cell, duration, number } from "../format.js";
import { IDLE_MS, LIVE_MS, poll } from "../polling.js";
import { get } from "../server.js";
import { badge, facts, notice, openDialog, placeholder } from "../widgets.js";
import { fileList } from "./downloads.js";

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
    const route = `${watch.rest}/trials/${trialNumber}`;
    const [trial, { files }] = await Promise.all([get(route), get(`${route}/files`)]);
    const following = [...logs.querySelectorAll("pre")].filter(isAtEnd);
    fill(about, described(trial), files.length > 0 && fileList(route, files));
    fill(logs, log("Standard output", trial.stdout), log("Standard error", trial.stderr));
    for (const each of following) each.scrollTop = each.scrollHeight;
    chart.element.hidden = !trial.intermediate.length;
    if (trial.intermediate.length) chart.draw(progressScene(trial.intermediate));
    return trial.state === "running" ? LIVE_MS : IDLE_MS;
  }

  poll(open.signal, look, (refusal) => fill(about, notice("bad", refusal.message)));
}

const isAtEnd = (box) => box.scrollHeight - box.scrollTop - box.clientHeight < 4;

function described(trial) {
  const named = Object.entries(trial.values).map(([name, value]) => [name, number(value, 10)]);
  const parameters = Object.entries(trial.parameters).map(([name, value]) => [
    name,
    cell(value, 10, ELEMENTS_SHOWN),
  ]);
  return [
    facts([
      ["State", badge(trial.state)],
      ...(named.length > 1 ? named : [["Value", number(trial.value, 10)]]),
      trial.seconds > 0 && ["Time", duration(trial.seconds)],
      trial.started > 0 && ["Started", new Date(1000 * trial.started).toLocaleString()],
      trial.attempts > 1 && ["Attempts", trial.attempts],
    ]),
    trial.error && notice("bad", trial.error),
    !trial.feasible && notice("warning", "Its values break a constraint."),
    trial.warnings.map((warning) => notice("warning", warning)),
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
  return text && html("section", { "data-key": title }, html("h3", title), content);
}

function progressScene(values) {
  const points = values.map((y, x) => ({ x, y, tip: () => `Step ${x}: ${number(y)}` }));
  return {
    x: axisAround("Step", [0, Math.max(values.length - 1, 1)], { whole: true }),
    y: axisAround("Value", values, { log: spansDecades(values) }),
    marks: () => [line("data", points), dots("data", points)],
  };
}
