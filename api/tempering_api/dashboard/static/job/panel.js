// The card that each view of a job stands in.

import { html } from "../dom.js";
import { capitalized } from "../format.js";
import { Refusal, Unreachable } from "../server.js";
import { newId, placeholder } from "../widgets.js";

export function createPanel(title, { tools = [], content, wide = false }) {
  const id = newId();
  const message = placeholder("Loading…");
  const [bar, body] = [
    html("div.row", { hidden: true }, tools),
    html("div.stack.tight", { hidden: true }, content),
  ];
  const header = html("header", html("h2", { id }, title), bar);
  return {
    element: html(
      wide ? "section.card.panel.wide" : "section.card.panel",
      { "aria-labelledby": id },
      header,
      message,
      body,
    ),
    /** Show some words in place of the content or, given none, the content. */
    say(words) {
      message.textContent = words ?? "";
      message.hidden = !words;
      bar.hidden = body.hidden = Boolean(words);
    },
  };
}

/**
 * What calls `load` whenever `version()` is not the one last loaded. Only one load runs at a time,
 * so a slow one neither piles up nor holds back the rest of the page.
 */
export function loader(panel, version, load) {
  let [loaded, wanted, busy] = [null, null, false];
  return async () => {
    if (busy) return;
    busy = true;
    try {
      while (loaded !== version()) {
        wanted = version();
        await load();
        loaded = wanted;
      }
    } catch (error) {
      if (error instanceof Unreachable) return;
      if (!(error instanceof Refusal)) throw error;
      panel.say(capitalized(error.message));
      // Only a failure of the server is worth asking again.
      loaded = error.status < 500 ? wanted : null;
    } finally {
      busy = false;
    }
  };
}
