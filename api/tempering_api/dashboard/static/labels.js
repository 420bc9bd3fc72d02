// What a job is known by: its name or else its objective, and its tags.

import { html } from "./dom.js";
import { shortened } from "./format.js";

const OBJECTIVE_LENGTH = 60;

export const nameOf = ({ name, objective, id }) =>
  name || (objective ? shortened(objective, OBJECTIVE_LENGTH) : id);

export const titleOf = (job) => html(!job.name && job.objective ? "code" : "bdi", nameOf(job));

const listOf = (tag) => `#/?${new URLSearchParams({ tag })}`;

/** Each tag leads to the list of the jobs that have it. */
export const tagLinks = ({ tags }, address = listOf) =>
  tags.map((tag) => html("a.tag.above", { href: address(tag) }, html("bdi", tag)));
