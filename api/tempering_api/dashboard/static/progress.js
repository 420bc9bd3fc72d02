// How far a job has come, and why it ended.

import { count, duration, number } from "./format.js";
import { bar } from "./widgets.js";

const ENDINGS = {
  target: "Reached its target",
  evaluations: "Used its evaluations",
  steps: "Took its steps",
  seconds: "Used its time",
  budget: "Used its default budget",
  converged: "Converged",
  exhausted: "Tried every point",
  cancelled: "Cancelled",
  error: "Ended by an error",
};

export const isLive = (job) => job.state === "running" || job.state === "queued";

export const ending = (job) => ENDINGS[job.stop_reason] ?? job.stop_reason;

/** The share of the nearest limit that is spent, or null if no limit can be measured. */
export function spentShare(job, stop) {
  const shares = ["evaluations", "seconds"]
    .filter((name) => stop[name])
    .map((name) => job[name] / stop[name]);
  // The replicas of a model count a step each as an evaluation, and have no parameters.
  const isModel = job.best && job.replicas && !Object.keys(job.best.parameters).length;
  if (isModel && stop.steps) shares.push(job.evaluations / job.replicas / stop.steps);
  return shares.length ? Math.min(Math.max(...shares), 1) : null;
}

export function progressBar(job, stop) {
  return bar(spentShare(job, stop) ?? (job.state === "running" ? null : 0), "Progress");
}

export function limits(stop) {
  const each = [
    stop.evaluations && `${count(stop.evaluations)} evaluations`,
    stop.steps && `${count(stop.steps)} steps`,
    stop.seconds && duration(stop.seconds),
    "target" in stop && `a value of ${number(stop.target)}`,
  ];
  return `until ${each.filter(Boolean).join(" or ") || "it converges"}`;
}
