// The state of a trial as users read it, which for an interrupted one depends on its job.

import { ending } from "../progress.js";

/** A queued trial waits to be handed out again, which a paused or an ended job does not do. */
export function stateOf(job, state) {
  if (state !== "queued") return state;
  return job.stop_reason ? "unfinished" : job.state === "paused" ? "paused" : state;
}

/** Why a trial has no value, if it neither failed nor runs. */
export function whyUnfinished(job, state) {
  if (state === "stopped" && job.schedule) return "Replaced by a copy of another member.";
  if (state === "stopped") return "Stopped early, because its intermediate values lagged.";
  if (state !== "queued") return null;
  if (job.state === "cancelled") return "The job was cancelled before it ended.";
  if (job.stop_reason) return `The job ended first: ${ending(job).toLowerCase()}.`;
  if (job.state === "paused") return "The job was paused. It runs again when the job is resumed.";
  if (job.schedule) return "It waits for its turn, or for the other members.";
  return "It was interrupted, and will be handed out again.";
}
