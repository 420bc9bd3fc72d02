// A chart that follows its size and the theme. plotly.js draws it.

import { html } from "../dom.js";
import { choice, shortened } from "../format.js";
import { abbreviated } from "../names.js";
import { colour, plain, withPlotly } from "./library.js";
import { drawable } from "./scales.js";

const SETTINGS = { displayModeBar: false, showTips: false, doubleClick: "reset" };
const [TITLE_LENGTH, TICK_LENGTH] = [36, 16];
// Room for the usual labels of the y axis. Where they need more, the library draws everything twice.
const GUTTER = 62;

/**
 * `draw` takes a scene: the axes `x` and `y`; `marks()`, which makes the traces; and, if wanted,
 * more of the library's `layout()`, and `isFixed`, which turns zooming off. An axis may have a
 * `title` that is shorter than its `label`. `description` is for those who cannot see the chart.
 */
export function createChart(description, height) {
  const element = html("div.chart", { role: "img", "aria-label": description });
  element.style.height = `${height}px`;
  let [scene, waiting, listening, width] = [null, false, false, 0];

  function render() {
    if (!scene || waiting) return;
    waiting = true;
    withPlotly(async (Plotly) => {
      waiting = false;
      if (!(width = element.clientWidth)) return;
      const layout = { ...layoutOf(scene), width, height, ...scene.layout?.() };
      await Plotly.react(element, scene.marks().flat(2).filter(Boolean), layout, SETTINGS);
      if (listening) return;
      listening = true;
      element.on("plotly_click", ({ points: [at] }) => at.data.meta?.open(at.pointNumber));
    });
  }

  function restyle() {
    if (element.isConnected) render();
    else removeEventListener("themechange", restyle);
  }

  new ResizeObserver(() => element.clientWidth !== width && render()).observe(element);
  addEventListener("themechange", restyle);
  return {
    element,
    draw(next) {
      scene = next;
      render();
    },
  };
}

function layoutOf({ x, y, isFixed, gutter = GUTTER }) {
  const [text, card] = [colour("text"), colour("card")];
  return {
    xaxis: axisOf(x, false),
    yaxis: axisOf(y, true),
    margin: { l: gutter, r: 14, t: 8, b: 42 },
    font: {
      color: colour("muted"),
      size: 11.5,
      family: getComputedStyle(document.body).fontFamily,
    },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hoverlabel: { bgcolor: text, bordercolor: text, font: { color: card }, align: "left" },
    hovermode: "closest",
    dragmode: isFixed ? false : "zoom",
    showlegend: false,
    // What the user has zoomed to stays while the data are refreshed.
    uirevision: JSON.stringify([x.label, y.label, x.log, y.log]),
  };
}

function axisOf({ label, title, low, high, log, whole, choices, tickLength, date, more }, grid) {
  const ends = choices ? [-0.5, choices.length - 0.5] : [low, high].map(drawable);
  const isKnown = ends[0] < ends[1];
  return {
    title: {
      text: plain(title ?? shortened(label, TITLE_LENGTH)),
      font: { size: 12 },
      standoff: 6,
    },
    type: date ? "date" : log ? "log" : "linear",
    ...(isKnown ? { range: log ? ends.map(Math.log10) : ends } : { autorange: true }),
    ...(choices && choiceTicks(choices, tickLength)),
    ...(whole && !log && !choices && high - low < 8 && { dtick: 1 }),
    exponentformat: whole ? "SI" : "e",
    minexponent: 4,
    automargin: true,
    zeroline: false,
    showgrid: grid,
    gridcolor: colour("line"),
    showline: !grid,
    linecolor: colour("edge"),
    ...more,
  };
}

function choiceTicks(choices, length = TICK_LENGTH) {
  const places = [...choices.keys()].filter((at) => at % Math.ceil(choices.length / 48) === 0);
  const names = places.map((at) => choice(choices[at]));
  return { tickvals: places, ticktext: abbreviated(names, length).map(plain) };
}
