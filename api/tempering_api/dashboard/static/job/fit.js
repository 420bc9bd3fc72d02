// A fit: the data, the model at the best point, and the residuals.

import { createChart } from "../charts/chart.js";
import { dots, legend, line } from "../charts/marks.js";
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

export function fitPanel(watch) {
  const against = html("select", {
    "aria-label": "Column to draw against",
    onchange: () => update(),
  });
  const [curve, residuals] = [
    createChart("The data and the fitted model", 300),
    createChart("The residuals", 160),
  ];
  const key = html("div.legend");
  const panel = createPanel("Fit", {
    tools: against,
    content: [curve.element, residuals.element, key],
    wide: true,
  });
  const version = () =>
    JSON.stringify([watch.job.best ?? watch.lack, Math.max(against.selectedIndex, 0)]);

  const update = loader(panel, version, async () => {
    if (!watch.job.best) return panel.say(watch.lack);
    const fit = await get(`${watch.views}/fit`, { against: against.value || null });
    panel.say(null);
    if (!against.length)
      against.append(...options(fit.columns.map((name) => [name, `against ${name}`])));
    against.hidden = fit.columns.length < 2;
    const x = axisAround(fit.against, fit.x, { log: fit.log });
    curve.draw({ x, gutter: GUTTER, ...curveScene(fit) });
    residuals.draw({ x, gutter: GUTTER, ...residualScene(fit, x) });
    const thinned =
      fit.x.length < fit.rows &&
      `${count(fit.x.length)} of ${count(fit.rows)} rows, with those that fit worst`;
    fill(
      key,
      legend(["data", "Data"], [fit.curve ? "curve" : "model", "Model"]),
      thinned && html("span", thinned),
    );
  });

  return { element: panel.element, update };
}

function pointsOf(fit, heights) {
  const tip = (at) =>
    [
      [fit.against, fit.x],
      ["data", fit.observed],
      ["model", fit.fitted],
    ]
      .map(([name, values]) => `${name} = ${number(values[at])}`)
      .join("\n");
  return fit.x.map((x, at) => ({ x, y: heights[at], tip: () => tip(at) }));
}

function curveScene(fit) {
  const points = pointsOf(fit, fit.observed);
  const sigmas = fit.sigma && points.length <= MOST_ERROR_BARS ? fit.sigma : [];
  const bars = sigmas.flatMap((sigma, at) =>
    [-sigma, sigma, NaN].map((side) => ({ x: fit.x[at], y: fit.observed[at] + side })),
  );
  // The curve may swing past the data, but a pole between two rows must not flatten them.
  const [low, high] = extent([...fit.observed, ...fit.fitted, ...bars.map((end) => end.y)]);
  const near = (y) => (y !== null && Math.abs(y - (low + high) / 2) <= high - low ? y : null);
  const model =
    fit.curve?.x.map((x, at) => ({ x, y: near(fit.curve.y[at]) })) ?? pointsOf(fit, fit.fitted);
  return {
    y: axisAround(fit.left, [low, high, ...model.map((point) => point.y)]),
    marks: () => [
      line("bars", bars),
      dots("data", points),
      (fit.curve ? line : dots)("model", model),
    ],
  };
}

function residualScene(fit, across) {
  const points = pointsOf(fit, fit.residuals);
  const reach = Math.max(...extent(fit.residuals).map(Math.abs));
  const zero = [across.low, across.high].map((x) => ({ x, y: 0 }));
  return {
    y: axisAround(fit.sigma ? "Residual / sigma" : "Residual", [-reach, reach]),
    marks: () => [line("zero", zero), dots("data", points)],
  };
}
