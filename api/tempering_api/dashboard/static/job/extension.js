// The dialog that gives a job new limits.

import { html } from "../dom.js";
import { blameField, Fault } from "../form/fields.js";
import { limitFields } from "../form/limits.js";
import { capitalized, count, counted, duration } from "../format.js";
import { post } from "../server.js";
import { openDialog } from "../widgets.js";

export function openExtension(watch, done) {
  const { job, stop } = watch;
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
      await post(`${watch.rest}/resume`, { stop: beyond(watch.job, limits.read()) });
      dialog.close();
      done();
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
