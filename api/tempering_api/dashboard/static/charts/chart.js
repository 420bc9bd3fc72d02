// A chart's frame: its axes, its size, and the tip at the point nearest to the pointer.

import { fill, html, svg } from "../dom.js";
import { shortened } from "../format.js";
import { labelPixels, shareOf, ticksOf } from "./scales.js";

const [TOP, RIGHT, BOTTOM, TITLE] = [8, 14, 42, 28];
const [X_SPACING, Y_SPACING] = [90, 48];
const REACH = 32;

/**
 * `draw` takes a scene: the axes `x` and `y`; `marks(x, y)`, which makes SVG from the two maps to
 * pixels; and, if wanted, `points` (`{x, y, tip(), open()}`), a `backdrop` canvas and the least
 * `gutter` for the labels of y. `description` is for those who cannot see it.
 */
export function createChart(description, height) {
  const picture = svg("svg", { role: "img", "aria-label": description, height });
  const [behind, ring, tip] = [
    html("div.backdrop"),
    html("div.ring", { hidden: true }),
    html("div.tip", { hidden: true }),
  ];
  const element = html("div.chart", behind, picture, ring, tip);
  let [scene, frame, nearest] = [null, null, null];

  function render() {
    if (!scene || !element.clientWidth) return;
    frame = frameOf(scene, element.clientWidth, height);
    fill(picture, axes(scene, frame), svg("g", scene.marks(frame.x, frame.y)));
    if (behind.firstChild !== (scene.backdrop ?? null))
      behind.replaceChildren(scene.backdrop ?? "");
    behind.style.inset = `${TOP}px ${RIGHT}px ${BOTTOM}px ${frame.left}px`;
  }

  function point(event) {
    const box = element.getBoundingClientRect();
    nearest =
      event.type !== "pointerleave" &&
      frame &&
      nearestTo(scene, frame, event.clientX - box.left, event.clientY - box.top);
    ring.hidden = tip.hidden = !nearest;
    element.classList.toggle("openable", Boolean(nearest?.open));
    if (!nearest) return;
    const [x, y] = [frame.x(nearest.x), frame.y(nearest.y)];
    tip.textContent = nearest.tip();
    ring.style.translate = `${x}px ${y}px`;
    const left = Math.max(0, Math.min(x - tip.offsetWidth / 2, box.width - tip.offsetWidth));
    tip.style.translate = `${left}px ${y - tip.offsetHeight - 12}px`;
  }

  element.onpointermove = element.onpointerdown = element.onpointerleave = point;
  element.onclick = () => nearest?.open?.();
  new ResizeObserver(render).observe(element);
  return {
    element,
    draw(next) {
      scene = next;
      render();
    },
  };
}

function frameOf(scene, width, height) {
  const bottom = height - BOTTOM;
  const yTicks = ticksOf(scene.y, bottom - TOP, Y_SPACING);
  const [left, right] = [TITLE + Math.max(labelPixels(yTicks), scene.gutter ?? 0), width - RIGHT];
  const trial = ticksOf(scene.x, right - left, X_SPACING);
  const xTicks = ticksOf(scene.x, right - left, Math.max(X_SPACING, 1.6 * labelPixels(trial)));
  const [across, up] = [shareOf(scene.x), shareOf(scene.y)];
  const x = (value) => left + (right - left) * across(value);
  const y = (value) => bottom - (bottom - TOP) * up(value);
  return { x, y, xTicks, yTicks, left, right, bottom, width };
}

function axes(scene, { x, y, xTicks, yTicks, left, right, bottom, width }) {
  const line = (kind, x1, y1, x2, y2) => svg(`line.${kind}`, { x1, y1, x2, y2 });
  const text = (kind, x, y, content, more) => svg(`text.${kind}`, { x, y, ...more }, content);
  const inside = (at, label) => Math.min(at, width - labelPixels([{ label }]) / 2);
  const title = (axis, pixels) => shortened(axis.label, Math.floor(pixels / 7));
  return svg(
    "g.axes",
    yTicks.map(({ value, label }) => [
      scene.backdrop
        ? line("edge", left - 4, y(value), left, y(value))
        : line("grid", left, y(value), right, y(value)),
      text("y", left - 8, y(value), label),
    ]),
    xTicks.map(({ value, label }) => [
      line("edge", x(value), bottom, x(value), bottom + 4),
      text("x", inside(x(value), label), bottom + 18, label),
    ]),
    line("edge", left, bottom, right, bottom),
    text("title", (left + right) / 2, bottom + 37, title(scene.x, right - left)),
    text("title", -(TOP + bottom) / 2, 12, title(scene.y, bottom), { transform: "rotate(-90)" }),
  );
}

function nearestTo(scene, frame, left, top) {
  let [found, least] = [null, REACH];
  for (const point of scene.points ?? []) {
    const distance = Math.hypot(frame.x(point.x) - left, frame.y(point.y) - top);
    if (distance < least) [found, least] = [point, distance];
  }
  return found;
}
