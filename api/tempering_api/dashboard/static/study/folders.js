// The trials whose files are kept. A trial's own dialog lists and saves them.

import { fill, html } from "../dom.js";
import { bytes, count } from "../format.js";
import { createPanel, loader } from "../job/panel.js";
import { openTrial } from "../job/trial-address.js";
import { get } from "../server.js";
import { button, numeric, table } from "../widgets.js";

const MOST_ROWS = 12;

export function foldersPanel(watch) {
  const content = html("div.stack.tight");
  const panel = createPanel("Kept files", { content });
  panel.element.hidden = true;

  async function load() {
    const folders = await get(`${watch.views}/folders`);
    panel.element.hidden = !folders.length;
    panel.say(null);
    const front = new Set(watch.job.front.map(({ trial }) => trial));
    const rank = (trial) => (trial === watch.job.best?.trial ? 0 : front.has(trial) ? 1 : 2);
    const row = ([trial, files, size]) =>
      html(
        "tr.linked",
        html(
          "td.number",
          button(trial, () => openTrial(watch, trial), {
            class: "stretched",
            "aria-label": `Files of trial ${trial}`,
          }),
        ),
        html("td", ["The best", "On the front", ""][rank(trial)]),
        html("td.number", count(files)),
        html("td.number", bytes(size)),
      );
    const shown = folders.toSorted((a, b) => rank(a[0]) - rank(b[0])).slice(0, MOST_ROWS);
    const headings = [numeric("Trial"), "", numeric("Files"), numeric("Size")];
    const more = folders.length - shown.length;
    fill(
      content,
      table("Kept files", headings, shown.map(row)),
      more > 0 &&
        html(
          "p.hint",
          `${count(more)} more trials have files. Open them from the table of trials.`,
        ),
    );
  }

  return { element: panel.element, update: loader(panel, () => watch.version, load) };
}
