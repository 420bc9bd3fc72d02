// One job, live: its summary, and the panels that suit its kind.

import { learnCaller } from "../caller.js";
import { withPlotly } from "../charts/library.js";
import { fill, html } from "../dom.js";
import { actions } from "../job/actions.js";
import { isArrangement, tourPanel } from "../job/arrangements.js";
import { bestPanel } from "../job/best.js";
import { changesPanel } from "../job/changes.js";
import { effectsPanel } from "../job/effects.js";
import { fitPanel } from "../job/fit.js";
import { historyPanel } from "../job/history.js";
import { ladderPanel } from "../job/ladder.js";
import { hasLandscape, landscapePanel } from "../job/landscape.js";
import { minimaPanel } from "../job/minima.js";
import { profilesPanel } from "../job/profiles.js";
import { reportPanel } from "../job/report.js";
import { specPanel } from "../job/spec.js";
import { figures, objective, origin, remarks } from "../job/summary.js";
import { followTrialAddress } from "../job/trial-address.js";
import { trialsPanel } from "../job/trials.js";
import { Watch } from "../job/watch.js";
import { tagLinks } from "../labels.js";
import { IDLE_MS, LIVE_MS, poll } from "../polling.js";
import { cornerPanel, tracesPanel } from "../posterior/draws.js";
import { barrierPanel, posteriorPanel } from "../posterior/summary.js";
import { isLive } from "../progress.js";
import { curvesPanel } from "../study/curves.js";
import { foldersPanel } from "../study/folders.js";
import { frontPanel } from "../study/front.js";
import { importancePanel } from "../study/importance.js";
import { parallelPanel } from "../study/parallel.js";
import { lineagePanel, membersPanel, schedulePanel } from "../study/population.js";
import { drawsPanel, lossesPanel, rungsPanel } from "../study/replicas.js";
import { timelinePanel } from "../study/timeline.js";
import { badge, notice, pageTitle, placeholder } from "../widgets.js";

export function jobPage(id, signal) {
  const trouble = html("div.stack");
  const page = html("div.stack", trouble, placeholder("Loading…"));
  const gone = new AbortController();
  let [watch, update, layout] = [null, null, null];

  withPlotly(() => {}); // It loads while the server gathers what the charts will show.
  const isDue = () => watch.isOutdated && !document.querySelector("dialog form");

  async function look() {
    // The panels are laid out for the job's parameters, so a change to those needs new ones.
    if (!watch || isDue()) {
      layout?.abort();
      [layout, update] = [new AbortController(), null];
      watch = new Watch(id, AbortSignal.any([signal, layout.signal]));
    }
    const [more] = await Promise.all([watch.refresh(), learnCaller()]);
    if (signal.aborted) return;
    update ??= build(page, trouble, watch, () => hurry());
    update();
    fill(trouble);
    return more || isDue() ? 0 : isLive(watch.job) ? LIVE_MS : IDLE_MS;
  }

  function refused(refusal) {
    if (refusal.status !== 404) return fill(trouble, notice("bad", refusal.message));
    gone.abort();
    page.replaceChildren(missing());
  }

  const hurry = poll(AbortSignal.any([signal, gone.signal]), look, refused);
  return page;
}

/** Lay the page out, and return what brings it up to date. */
function build(page, trouble, watch, hurry) {
  const [title, tags] = [pageTitle(""), html("span.row")];
  const state = html("span", { role: "status" });
  const [notes, summary] = [html("div.stack.tight"), html("dl.card.figures")];
  const times = html("p.muted");
  const steering = actions(watch, hurry);
  const panels = panelsFor(watch.outline).map((make) => make(watch));
  page.replaceChildren(
    html(
      "header.heading",
      html("div", html("div.row", title, state, tags), objective(watch), times),
      steering.element,
    ),
    trouble,
    steering.trouble,
    steering.outcome,
    notes,
    summary,
    html(
      "div.panels",
      panels.map((panel) => panel.element),
    ),
  );
  title.focus({ preventScroll: true });
  if (watch.outline.trials) followTrialAddress(watch);
  return () => {
    const name = watch.job.name || watch.id;
    fill(title, html("bdi", name));
    fill(tags, tagLinks(watch.job));
    document.title = `${name} · ${watch.job.state} · Tempering`;
    fill(state, badge(watch.job.state));
    times.textContent = origin(watch.job);
    fill(notes, remarks(watch));
    fill(summary, figures(watch));
    for (const part of [steering, ...panels]) part.update();
  };
}

function panelsFor(outline) {
  if (outline.spec.objective.torch) {
    const draws = outline.samples ? [drawsPanel] : [];
    const replicas = [ladderPanel, trialsPanel, foldersPanel];
    return [lossesPanel, rungsPanel, ...draws, ...replicas, changesPanel, specPanel];
  }
  const landscape = hasLandscape(outline) && landscapePanel;
  const panels = (outline.trials ? studyPanels : searchPanels)(outline, landscape);
  const sampled = outline.samples ? [posteriorPanel, cornerPanel, tracesPanel, barrierPanel] : [];
  return [...sampled, ...panels.filter(Boolean), changesPanel, specPanel];
}

function searchPanels(outline, landscape) {
  const best = [bestPanel, reportPanel, profilesPanel];
  if (outline.fit) return [fitPanel, ...best, historyPanel, landscape, ladderPanel, minimaPanel];
  if (outline.parameters.some((declared) => isArrangement(outline, declared))) {
    return [outline.places && tourPanel, ...best, historyPanel, ladderPanel, minimaPanel];
  }
  return [historyPanel, landscape, ladderPanel, ...best, minimaPanel];
}

function studyPanels({ values, dimensions, spec }, landscape) {
  // A member's value follows from its whole line, so the views by parameter would mislead.
  if (spec.population) {
    return [membersPanel, lineagePanel, schedulePanel, bestPanel, trialsPanel, foldersPanel];
  }
  const front = values.length > 1 && frontPanel;
  const importance = dimensions > 1 && importancePanel;
  const progress = [importance, curvesPanel, timelinePanel, foldersPanel, landscape, ladderPanel];
  const best = [bestPanel, reportPanel];
  return [front, historyPanel, ...best, trialsPanel, effectsPanel, parallelPanel, ...progress];
}

function missing() {
  return html(
    "div.card.welcome",
    html("h1", "There is no such job"),
    html("p.muted", "It may have been deleted, or belong to another server."),
    html("a.button", { href: "#/" }, "All jobs"),
  );
}
