// An open trial is part of the page's address, so that Back closes it and a link opens it.

import { trialDialog } from "./trial.js";

// The job whose page is open, and the dialog of its trial.
let [followed, shown] = [null, null];

/** Whether the address is that of this job, and the trial that it names, if any. */
function addressed(watch) {
  const [path, query] = location.hash.slice(1).split("?");
  const trial = new URLSearchParams(query).get("trial") ?? "";
  return { isHere: path === `/jobs/${watch.id}`, trial: /^\d+$/.test(trial) ? trial : null };
}

export function openTrial(watch, trial) {
  history.pushState({ fromJob: true }, "", `#/jobs/${watch.id}?trial=${trial}`);
  show(watch);
}

export function followTrialAddress(watch) {
  followed = watch;
  show(watch);
}

// A module runs before those that import it, so this listener comes before the one that builds
// pages. Within one job it keeps the page as it is, with its filters and ranges.
addEventListener("hashchange", (event) => {
  if (!followed || followed.signal.aborted || !addressed(followed).isHere) return;
  event.stopImmediatePropagation();
  show(followed);
});

function show(watch) {
  const { trial } = addressed(watch);
  shown?.close();
  const dialog = (shown = trial && trialDialog(watch, trial));
  dialog?.addEventListener("close", () => {
    // It may have been closed because the address has changed.
    if (shown !== dialog || watch.signal.aborted) return;
    if (history.state?.fromJob) history.back();
    else history.replaceState(null, "", `#/jobs/${watch.id}`);
  });
}
