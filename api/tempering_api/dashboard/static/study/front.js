// The front: two named values against each other, for every trial and for those that none beats.

import { createChart } from "../charts/chart.js";
import { dots, legend, line } from "../charts/marks.js";
import { axisAround, spansDecades } from "../charts/scales.js";
import { fill, html } from "../dom.js";
import { counted, number } from "../format.js";
import { trialPoints } from "../job/axes.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial-address.js";
import { valuePicker } from "./values.js";

export function frontPanel(watch) {
  const { values: names, directions } = watch.outline;
  const pickers = [
    ["Across", 0],
    ["Up", 1],
  ].map(([label, at]) => valuePicker(label, names, at, () => update()));
  const chart = createChart("The trials' values against each other, with the front", 320);
  const key = html("div.legend");
  const tools = names.length > 2 ? pickers : [];
  const panel = createPanel(directions.length > 1 ? "Front" : "Values", {
    tools,
    content: [chart.element, key],
  });
  const chosen = () => pickers.map((picker) => picker.selectedIndex);

  async function load() {
    const trials = await watch.points();
    panel.say(trials.total ? null : watch.lack);
    if (!trials.total) return;
    const [across, up] = chosen();
    const [xs, ys] = [across, up].map((at) => [trials.values, ...trials.others][at]);
    const described = (x, y) => `${names[across]} = ${number(x)}\n${names[up]} = ${number(y)}`;
    const open = (trial) => openTrial(watch, trial);
    const points = trialPoints(trials, xs, ys, (at) => described(xs[at], ys[at]), open);
    const front = watch.job.front.map(({ trial, values }) => {
      const [x, y] = [values[names[across]], values[names[up]]];
      return { x, y, tip: () => `Trial ${trial}\n${described(x, y)}`, open: () => open(trial) };
    });
    const axis = (at, side) => {
      const along = [...points, ...front].map((point) => point[side]);
      return axisAround(names[at], along, {
        title: watch.outline.valueTitles[at],
        log: spansDecades(along),
      });
    };
    const isPlane = directions.length === 2 && across === 0 && up === 1;
    chart.draw({
      x: axis(across, "x"),
      y: axis(up, "y"),
      marks: () => [
        dots(
          "faint",
          points.filter(({ feasible }) => !feasible),
        ),
        dots(
          "data",
          points.filter(({ feasible }) => feasible),
        ),
        isPlane &&
          line(
            "zero",
            front.map(({ x, y }) => ({ x, y })),
            { shape: "hv" },
          ),
        dots("leading", front),
      ],
    });
    const leading =
      directions.length > 1 ? `${counted(front.length, "trial")} on the front` : "Best";
    const broken = trials.feasible.includes(false) && ["faint", "Break a constraint"];
    fill(key, legend(["data", "Trials"], ["model", leading], broken));
  }

  const update = loader(panel, () => `${watch.job.evaluations} ${watch.lack} ${chosen()}`, load);
  return { element: panel.element, update };
}
