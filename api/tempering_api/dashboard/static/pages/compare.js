// Several jobs side by side: their progress in one chart, and their best points in one table.

import { createChart } from "../charts/chart.js";
import { dots, hue, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { cell, count, duration, NONE, number } from "../format.js";
import { createPanel } from "../job/panel.js";
import { nameOf, tagLinks, titleOf } from "../labels.js";
import { IDLE_MS, LIVE_MS, poll } from "../polling.js";
import { isLive } from "../progress.js";
import { get } from "../server.js";
import { badge, notice, pageTitle, switcher, table } from "../widgets.js";

export const MOST_COMPARED = 8;
const MOST_PARAMETERS = 100;
// The axis of what was spent is logarithmic once the jobs' last gains are this many times apart.
const LOG_SPREAD = 30;

export function comparePage(query, signal) {
  const ids = [...new Set(query.get("jobs")?.match(/[\w-]+/g))].slice(0, MOST_COMPARED);
  const followed = ids.map((id, at) => ({ id, colour: hue(at), job: null, bests: [], after: 0 }));
  const against = switcher("Against", { evaluations: "Evaluations", seconds: "Time" }, show);
  const chart = createChart("The best value so far of each job", 340);
  const [key, sheet, trouble] = [html("div.legend"), html("div"), html("div.stack.tight")];
  const progress = createPanel("Best so far", {
    tools: against.element,
    content: [chart.element, key],
    wide: true,
  });
  const results = createPanel("Results and best parameters", { content: sheet, wide: true });
  let drawn = null;

  function show() {
    const known = followed.filter(({ job }) => job);
    const valued = known.filter(({ bests }) => bests.length);
    const gone = followed.filter(({ isGone }) => isGone);
    fill(
      trouble,
      gone.map(({ id }) => notice("warning", `There is no job ${id}. It may have been deleted.`)),
    );
    progress.say(valued.length ? null : "No job has a value yet.");
    results.say(known.length ? null : "Tick some jobs in the list to compare them.");
    fill(sheet, sideBySide(known));
    const entry = (each) => html("span.entry", swatch(each), titleOf(each.job));
    fill(key, valued.map(entry));
    const version = JSON.stringify([against.value, valued.map((v) => [v.after, v.job.seconds])]);
    if (valued.length && version !== drawn) chart.draw(scene(valued, against.value));
    drawn = version;
  }

  async function look() {
    const more = await Promise.all(followed.map(refresh));
    show();
    if (more.includes(true)) return 0;
    return followed.some(({ job }) => job && isLive(job)) ? LIVE_MS : IDLE_MS;
  }

  document.title = "Compare jobs · Tempering";
  poll(signal, look, (refusal) => fill(trouble, notice("bad", refusal.message)));
  const ticked = new URLSearchParams(ids.map((id) => ["ticked", id]));
  return html(
    "div.stack",
    html(
      "header.heading",
      pageTitle("Compare jobs"),
      html("a.button", { href: `#/?${ticked}` }, "Choose jobs"),
    ),
    trouble,
    html("div.panels", progress.element, results.element),
  );
}

/** Says whether there is more history to fetch at once. */
async function refresh(each) {
  if (each.isGone) return false;
  try {
    const [job, history] = await Promise.all([
      get(`v1/jobs/${each.id}`),
      get(`dashboard/jobs/${each.id}/history`, { after: each.after }),
    ]);
    [each.job, each.after] = [job, history.after];
    each.bests.push(...history.bests);
    return history.more;
  } catch (error) {
    if (error.status !== 404) throw error;
    [each.job, each.isGone] = [null, true];
    return false;
  }
}

const swatch = ({ colour }) => html("span.swatch", { style: { background: colour } });

function scene(valued, spent) {
  const curves = valued.map(({ job, bests, colour }) => {
    const points = bests.map((best) => ({
      x: best[spent],
      y: best.value,
      tip: () =>
        `${nameOf(job)}\n${number(best.value, 10)}\n` +
        `after ${count(best.evaluations)} evaluations, ${duration(best.seconds)}`,
    }));
    const last = points.at(-1);
    const now = { x: Math.max(job[spent], last.x), y: job.best?.value ?? last.y };
    return { points, now, colour };
  });
  const all = curves.flatMap(({ points, now }) => [...points, now]);
  const [xs, ys] = [all.map(({ x }) => x), all.map(({ y }) => y)];
  const middles = curves.map(({ points }) => points[points.length >> 1].x);
  const log = xs.every((x) => x > 0) && xs.some((x) => x > LOG_SPREAD * Math.min(...middles));
  const label = `${spent === "seconds" ? "Seconds" : "Evaluations"}${log ? " (log scale)" : ""}`;
  return {
    x: axisAround(label, log ? xs : [0, ...xs], { log, whole: spent !== "seconds", ...(!log && { low: 0 }) }),
    y: axisAround("Best value", ys, { log: spansDecades(ys) }),
    marks: () =>
      curves.map(({ points, now, colour }) => [
        line(
          "model",
          [...points, now].map(({ x, y }) => ({ x, y })),
          { shape: "hv", color: colour },
        ),
        dots("model", points, { color: colour }),
      ]),
  };
}

function sideBySide(known) {
  const jobs = known.map(({ job }) => job);
  const points = jobs.map((job) => job.best?.parameters ?? {});
  const names = [...new Set(points.flatMap(Object.keys))];
  const row = (key, label, cells) =>
    html(
      "tr",
      { "data-key": key },
      html("th", { scope: "row" }, label),
      cells.map((content) => html("td.text", content ?? NONE)),
    );
  const fact = (label, read) => row(label, label, jobs.map(read));
  const parameter = (name) =>
    row(
      `parameter ${name}`,
      html("code", name),
      points.map((point) => (Object.hasOwn(point, name) ? cell(point[name]) : null)),
    );
  const heading = (each) => [
    html("a.entry", { href: `#/jobs/${each.id}` }, swatch(each), titleOf(each.job)),
    { class: "text" },
  ];
  const rows = [
    fact("State", (job) => badge(job.state)),
    fact("Objective", (job) => job.objective && html("code", job.objective)),
    jobs.some((job) => job.tags.length) && fact("Tags", (job) => tagLinks(job)),
    jobs.some((job) => job.owner) && fact("Owner", (job) => job.owner),
    fact("Evaluations", (job) => count(job.evaluations)),
    fact("Time", (job) => duration(job.seconds)),
    jobs.some((job) => job.warnings.length) &&
      fact("Warnings", ({ warnings }) => (warnings.length ? warnings.join(" · ") : null)),
    fact("Best value", (job) => html("strong", number(job.best?.value, 10))),
    names.slice(0, MOST_PARAMETERS).map(parameter),
  ];
  const more = names.length - MOST_PARAMETERS;
  return html(
    "div.compared",
    table("Jobs side by side", ["Job", ...known.map(heading)], rows),
    more > 0 && html("p.hint", `${count(more)} more parameters are on the jobs' own pages.`),
  );
}
