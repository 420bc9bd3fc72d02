// The dialog that gives a job new limits, and the reasons why that may bring no more work.

import { html } from "../dom.js";
import { blameField, Fault } from "../form/fields.js";
import { limitFields } from "../form/limits.js";
import { capitalized, count, counted, duration } from "../format.js";
import { ending } from "../progress.js";
import { patch, post } from "../server.js";
import { openDialog } from "../widgets.js";

// A job that found no feasible point is offered at least this long for another search.
const LEAST_SECONDS = 10;
// Starting and ending again takes up to about so many seconds, which are no search.
const AN_INSTANT = 0.05;

/** Why no limit could make an ended job do more, or null if one could. */
export function whyFinal(job, outline) {
  if (job.posterior && job.stop_reason === "converged") {
    return (
      "The posterior has converged: it has the effective draws that its spec asks for, and higher " +
      "limits add none. For more draws, ask for a higher sample.effective: " +
      `tempering resume ${job.id} --effective N`
    );
  }
  if (outline.trials && job.stop_reason === "exhausted") {
    return "Every point has been tried. To search on, widen the ranges and raise a limit under Edit.";
  }
  if (outline.spec.population && job.stop_reason === "steps") {
    return "The members have made all their steps. To train for longer, start a new job.";
  }
  return null;
}

/** What to tell someone who told the job `before` to carry on, if it has ended again in vain. */
export function setbackOf(before, job, outline) {
  const hasEndedAgain = job.stop_reason && job.finished_at !== before.finished_at;
  if (!hasEndedAgain || job.state === "cancelled") return null;
  const more = job.evaluations - before.evaluations;
  const seconds = job.seconds - before.seconds;
  if (job.state === "failed") {
    const again = before.state === "failed" ? " again" : "";
    const cause = `The cause: ${job.error}`;
    if (more <= 0 && seconds < AN_INSTANT) {
      const remedy = "Higher limits do not mend that: correct the spec and start a new job.";
      return `The job failed${again} at once. ${remedy}\n${cause}`;
    }
    const spent = more > 0 ? `${counted(more, "more evaluation")} in ` : "another ";
    return `The job failed${again}, after ${spent}${duration(seconds)}.\n${cause}`;
  }
  if (more > 0) return null;
  const reason = whyFinal(job, outline) ?? REASONS[job.stop_reason] ?? `${ending(job)}.`;
  return `The job ended again with no more work. ${reason}`;
}

const REASONS = {
  target: "Its best value meets the target already: give a better target, or none.",
  converged: "It has converged: give a limit of evaluations or seconds to search on.",
  steps: "It has taken that many steps already.",
};

/** `done` is given the job as it was, once the server has taken the new limits. */
export function openExtension(watch, done) {
  const { job, stop, outline } = watch;
  if (whyFinal(job, outline)) {
    return openDialog("This job cannot be extended", html("p", whyFinal(job, outline)));
  }
  const limits = limitFields([
    "evaluations",
    "seconds",
    "target",
    ...(stop.steps ? ["steps"] : []),
  ]);
  const trouble = html("p.error", { role: "alert" });
  limits.fill(doubled(job, stop));
  limits.fields["stop.evaluations"].control.autofocus = true;

  async function extend(event) {
    event.preventDefault();
    try {
      const before = watch.job;
      const body = { stop: beyond(before, limits.read()) };
      // Resuming a study that runs would start its running trials again.
      const isRunning = outline.trials && before.state === "running";
      await (isRunning ? patch(watch.rest, body) : post(`${watch.rest}/resume`, body));
      dialog.close();
      done(before);
    } catch (error) {
      if (!blameField(limits.fields, error)) trouble.textContent = capitalized(error.message);
    }
  }

  const spent = `${counted(job.evaluations, "evaluation")} and ${duration(job.seconds)}`;
  const dialog = openDialog(
    "Extend the search",
    html(
      "form.stack",
      { onsubmit: extend },
      html(
        "p.muted",
        `These limits replace the job's own, and count from its start. It has used ${spent}.`,
      ),
      limits.element,
      trouble,
      html("footer.row", html("button.primary", "Search on")),
    ),
  );
}

/** Twice the limits that the job had or, if it had none to double, twice what it has spent. */
function doubled(job, stop) {
  const twice = (name) => stop[name] && Math.ceil(2 * Math.max(stop[name], job[name] ?? 0));
  const counts = {
    evaluations: twice("evaluations"),
    seconds: twice("seconds"),
    steps: twice("steps"),
  };
  if (!Object.values(counts).some(Boolean)) counts.evaluations = 2 * job.evaluations || undefined;
  // Testing a constraint is no evaluation, so only time makes a longer search for a feasible point.
  if (job.least_violating && !job.evaluations) {
    counts.seconds ??= Math.max(Math.ceil(2 * job.seconds), LEAST_SECONDS);
  }
  return { ...counts, target: job.stop_reason === "target" ? undefined : stop.target };
}

/** A limit that is spent already would end the job at once, which no one who extends it means. */
function beyond(job, stop) {
  for (const name of ["evaluations", "seconds"]) {
    if (stop[name] <= job[name])
      throw new Fault(`stop.${name}`, `Should be above the ${count(job[name])} used.`);
  }
  return stop;
}
