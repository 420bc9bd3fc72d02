// The list of jobs, newest first.

import { learnCaller, maySubmit } from "../caller.js";
import { fill, html } from "../dom.js";
import { capitalized, count, duration, moment, NONE, number, percent } from "../format.js";
import { poll } from "../polling.js";
import { ending, progressBar, spentShare } from "../progress.js";
import { get } from "../server.js";
import { badge, notice, numeric, pageTitle, placeholder, table } from "../widgets.js";

export function jobsPage(query, signal) {
  const [state, cursor] = [query.get("state"), query.get("cursor")];
  const body = html("div.stack", placeholder("Loading…"));
  const start = html("a.button.primary", { href: "#/new", hidden: true }, "New job");
  poll(
    signal,
    async () => {
      await learnCaller();
      start.hidden = !maySubmit();
      fill(body, listing(await get("dashboard/jobs", { state, cursor }), state, cursor));
    },
    (refusal) => fill(body, notice("bad", refusal.message)),
  );
  return html("div.stack", html("header.heading", pageTitle("Jobs"), start), body);
}

function listing({ jobs, next, counts }, state, cursor) {
  const total = Object.values(counts).reduce((sum, each) => sum + each, 0);
  if (!total) return welcome();
  const hasOwners = jobs.some((job) => job.owner);
  const headings = [
    "Job",
    ...(hasOwners ? ["Owner"] : []),
    ["Created", { class: "minor" }],
    "State",
    numeric("Best"),
    minor("Evaluations"),
    minor("Time"),
    ["Progress", { class: "minor" }],
  ];
  const list = jobs.length
    ? table(
        "Jobs",
        headings,
        jobs.map((job) => row(job, hasOwners)),
      )
    : placeholder("There are no such jobs.");
  const pages = [
    cursor && html("a.button", { href: address({ state }) }, "Newest"),
    next && html("a.button", { href: address({ state, cursor: next }) }, "Older"),
  ];
  return [
    filters({ all: total, ...counts }, state ?? "all"),
    html("div.card.flush", list),
    html("div.row", pages),
  ];
}

const minor = (heading) => [heading, { class: "number minor" }];

function address(query) {
  return `#/?${new URLSearchParams(Object.entries(query).filter(([, value]) => value))}`;
}

function filters(counts, chosen) {
  const link = ([state, jobs]) =>
    html(
      "a.chip",
      {
        href: address({ state: state !== "all" && state }),
        "aria-current": state === chosen && "true",
        "data-key": state,
      },
      capitalized(state),
      html("span.muted", count(jobs)),
    );
  const offered = Object.entries(counts).filter(([state, jobs]) => jobs || state === chosen);
  return html("div.row", { role: "group", "aria-label": "Filter by state" }, offered.map(link));
}

function row(job, hasOwners) {
  const link = html("a.stretched", { href: `#/jobs/${job.id}` }, html("bdi", job.name || job.id));
  const progress = job.stop_reason
    ? html("span.muted", ending(job))
    : html("span.gauge", progressBar(job, job.stop), percent(spentShare(job, job.stop)));
  return html(
    "tr.linked",
    { "data-key": job.id },
    html("td.name", link, job.name && html("span.id", job.id)),
    hasOwners && html("td.name", html("bdi", job.owner ?? NONE)),
    html("td.minor", moment(job.created_at)),
    html("td", badge(job.state)),
    html("td.number", number(job.value)),
    html("td.number.minor", count(job.evaluations)),
    html("td.number.minor", duration(job.seconds)),
    html("td.minor", progress),
  );
}

function welcome() {
  return html(
    "div.card.welcome",
    { "data-key": "welcome" },
    html("img", { src: "assets/icon.svg", alt: "", width: 48, height: 48 }),
    html("h2", "No jobs yet"),
    html("p.muted", "Minimize a formula, fit a model to your data, or tune a program."),
    maySubmit() && html("a.button.primary", { href: "#/new" }, "Start with an example"),
    html(
      "p.muted",
      "Jobs sent with ",
      html("code", "tempering submit"),
      " or REST appear here too.",
    ),
  );
}
