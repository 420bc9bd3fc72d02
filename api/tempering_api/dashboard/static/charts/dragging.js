// Dragging up or down in a chart. plotly.js takes a straight drag for one across the whole chart.

import { html } from "../dom.js";

// A shorter drag is a click.
const LEAST_PIXELS = 4;

/**
 * Calls `ondrag(column, heights)` when a drag ends. The chart has `columns()` of equal width, and a
 * drag belongs to the one in which it began. Heights are shares of the plot, from its bottom.
 */
export function dragAlongColumns(chart, columns, ondrag) {
  const band = html("div.dragged", { hidden: true });
  const element = html("div.draggable", chart, band);
  let start = null;

  element.onpointerdown = (event) => {
    const plot = chart.querySelector(".nsewdrag")?.getBoundingClientRect();
    if (!plot || event.button !== 0) return;
    const across = Math.floor(((event.clientX - plot.left) / plot.width) * columns());
    const column = Math.min(Math.max(across, 0), columns() - 1);
    start = { plot, column, y: event.clientY };
    element.setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    if (!start) return;
    const [{ plot, column, y }, frame] = [start, element.getBoundingClientRect()];
    band.style.left = `${plot.left - frame.left + ((column + 0.5) * plot.width) / columns()}px`;
    band.style.top = `${Math.min(y, event.clientY) - frame.top}px`;
    band.style.height = `${Math.abs(y - event.clientY)}px`;
    band.hidden = false;
  };
  element.onpointerup = (event) => {
    if (!start || Math.abs(start.y - event.clientY) < LEAST_PIXELS) return;
    const { plot, column, y } = start;
    const heights = [y, event.clientY].map((at) => (plot.bottom - at) / plot.height);
    ondrag(column, heights);
  };
  element.onlostpointercapture = () => ([start, band.hidden] = [null, true]);
  return element;
}
