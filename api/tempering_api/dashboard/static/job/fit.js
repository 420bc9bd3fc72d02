// A fit: for each statement the data, the model at the best point with its band, and the residuals.

import { createChart } from "../charts/chart.js";
import { colour } from "../charts/library.js";
import { band, dots, hue, legend, line } from "../charts/marks.js";
import { axisAround, extent } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { options } from "../form/fields.js";
import { count, number } from "../format.js";
import { get } from "../server.js";
import { createPanel, loader } from "./panel.js";

// The same in both charts, so that a residual stands under its point.
const GUTTER = 64;
// With more rows than this, error bars would hide the data.
const MOST_ERROR_BARS = 200;
// Further statements are reached through a list.
const MOST_SHOWN = 6;

export function fitPanel(watch) {
  const against = html("select", {
    "aria-label": "Column to draw against",
    onchange: () => update(),
  });
  const first = html("select", {
    "aria-label": "First statement to show",
    onchange: () => update(),
  });
  const group = html("select", { "aria-label": "Group to show", onchange: () => draw() });
  let fits = [];
  const [content, views] = [html("div.multiples.large"), []];
  const panel = createPanel("Fit", { tools: [first, group, against], content, wide: true });
  const version = () => {
    const { best, standard_errors: errors, posterior, state } = watch.job;
    const chosen = [against, first].map((list) => Math.max(list.selectedIndex, 0));
    return JSON.stringify([best ?? watch.lack, errors, posterior?.draws, state, chosen]);
  };

  const update = loader(panel, version, async () => {
    if (!watch.job.best) return panel.say(watch.lack);
    const start = Math.max(first.selectedIndex, 0);
    const column = against.selectedIndex > 0 ? against.value : null;
    const ask = (statement) => get(`${watch.views}/fit`, { statement, against: column });
    const loaded = [await ask(start)];
    const { statements, columns } = loaded[0];
    for (let at = start + 1; at < Math.min(statements.length, start + MOST_SHOWN); at++)
      loaded.push(await ask(at));
    fits = loaded;
    panel.say(null);
    if (!against.length)
      against.append(...options(columns.map((name) => [name, `against ${name}`])));
    if (!first.length) first.append(...options(statements.map((name, at) => [at, `from ${name}`])));
    [against.hidden, first.hidden] = [columns.length < 2, statements.length <= MOST_SHOWN];
    const labels = new Set(fits.flatMap(({ curves }) => curves.map(({ label }) => label)));
    labels.delete("");
    fill(group, options([["", "all groups"], ...[...labels].map((label) => [label, label])]));
    group.hidden = labels.size < 2;
    while (views.length < fits.length) views.push(statementView(content));
    draw();
  });

  const draw = () => views.forEach((view, at) => view(fits[at] && narrowed(fits[at], group.value)));

  return { element: panel.element, update };
}

/** A fit with only the rows and the curve of the group that has this label, if there is one. */
function narrowed(fit, label) {
  const chosen = label ? fit.curves.findIndex((curve) => curve.label === label) : -1;
  if (chosen < 0) return fit;
  const rows = ["x", "observed", "fitted", "residuals", "sigma", "groups"].map((name) => [
    name,
    fit[name]?.filter((_, at) => fit.groups[at] === chosen),
  ]);
  const own = { curves: [fit.curves[chosen]], group_count: 1, isPart: fit.x.length < fit.rows };
  return { ...fit, ...Object.fromEntries(rows), ...own, rows: 0 };
}

function statementView(parent) {
  const curve = createChart("The data and the fitted model", 300);
  const [residuals, key] = [createChart("The residuals", 160), html("div.legend")];
  const element = parent.appendChild(
    html("div.stack.tight", curve.element, residuals.element, key),
  );
  return (fit) => {
    element.hidden = !fit;
    if (!fit) return;
    const x = axisAround(fit.against, [...fit.x, ...fit.curves.map(({ x }) => x[0])], {
      log: fit.log,
      choices: fit.names,
    });
    curve.draw({ x, gutter: GUTTER, ...curveScene(fit) });
    residuals.draw({ x, gutter: GUTTER, ...residualScene(fit, x) });
    const thinned = `${count(fit.x.length)} of ${count(fit.rows)} rows, with those that fit worst`;
    const entries = legend(
      ["data", "Data"],
      [fit.curves.length ? "curve" : "model", "Model"],
      fit.curves[0]?.band && ["band", `95% band of ${fit.predictive ? "new data" : "the model"}`],
    );
    const group = ({ label }, at) => html("span", { style: { color: hue(at) } }, label);
    const curves = `${count(fit.curves.length)} of ${count(fit.group_count ?? 1)} groups`;
    fill(
      key,
      entries,
      fit.curves.length > 1 && fit.curves.map(group),
      fit.x.length < fit.rows && html("span", thinned),
      fit.isPart && html("span", "Some of the group's rows"),
      fit.curves.length > 0 &&
        fit.curves.length < fit.group_count &&
        html("strong", `The first ${curves} have a curve. The grey points belong to the others.`),
    );
  };
}

function byGroup({ curves, groups }) {
  if (curves.length < 2) return {};
  const grey = colour("muted", 0.4);
  return { color: groups.map((group) => (group < curves.length ? hue(group) : grey)) };
}

function pointsOf(fit, heights) {
  const columns = [
    [fit.against, fit.x],
    ["data", fit.observed],
    ["model", fit.fitted],
  ];
  const tip = (at) => {
    const group =
      fit.curves.length > 1 ? fit.curves[fit.groups[at]]?.label : fit.names?.[fit.x[at]];
    const lines = columns.map(([name, values]) => `${name} = ${number(values[at])}`);
    return [group, ...lines].filter(Boolean).join("\n");
  };
  return fit.x.map((x, at) => ({ x, y: heights[at], tip: () => tip(at) }));
}

function curveScene(fit) {
  const points = pointsOf(fit, fit.observed);
  const sigmas = fit.sigma && points.length <= MOST_ERROR_BARS ? fit.sigma : [];
  const bars = sigmas.flatMap((sigma, at) =>
    [-sigma, sigma, NaN].map((side) => ({ x: fit.x[at], y: fit.observed[at] + side })),
  );
  // A curve may swing past the data, but a pole between two rows must not flatten them.
  const [low, high] = extent([...fit.observed, ...fit.fitted, ...bars.map((end) => end.y)]);
  const near = (y) => (y !== null && Math.abs(y - (low + high) / 2) <= high - low ? y : null);
  const heights = fit.curves.flatMap(({ y, band: edges }) => [y, edges ?? []].flat(2).map(near));
  const isGrouped = fit.curves.length > 1;
  const shaded = ({ x, band: edges }, at) =>
    edges && band(x, ...edges, isGrouped && hue(at, Math.min(0.2, 2 / fit.curves.length)));
  const curve = ({ x, y }, at) =>
    line(
      "model",
      x.map((place, j) => ({ x: place, y: near(y[j]) })),
      isGrouped ? { color: hue(at) } : {},
    );
  return {
    y: axisAround(fit.left, [low, high, ...heights]),
    marks: () => [
      fit.curves.flatMap(shaded),
      line("bars", bars),
      dots("data", points, byGroup(fit)),
      fit.curves.length ? fit.curves.map(curve) : dots("model", pointsOf(fit, fit.fitted)),
    ],
  };
}

function residualScene(fit, across) {
  const reach = Math.max(...extent(fit.residuals).map(Math.abs));
  const zero = [across.low, across.high].map((x) => ({ x, y: 0 }));
  return {
    y: axisAround(fit.standardized ? "Residual / noise" : "Residual", [-reach, reach]),
    marks: () => [line("zero", zero), dots("data", pointsOf(fit, fit.residuals), byGroup(fit))],
  };
}
