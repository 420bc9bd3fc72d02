// The list of jobs, with its search, filters and order. All of these are part of the address.

import { learnCaller, maySubmit } from "../caller.js";
import { fill, html } from "../dom.js";
import { capitalized, count, duration, moment, NONE, number, percent } from "../format.js";
import { tagLinks, titleOf } from "../labels.js";
import { poll } from "../polling.js";
import { ending, progressBar, spentShare } from "../progress.js";
import { get } from "../server.js";
import { badge, button, notice, pageTitle, placeholder, table } from "../widgets.js";
import { MOST_COMPARED } from "./compare.js";

const TYPING_MS = 200;
// The orders in which the greatest comes first, unless they are reversed.
const DESCENDING = ["created", "evaluations", "seconds"];
const FILTERS = ["search", "tag", "owner", "state"];

export function jobsPage(query, signal) {
  const body = html("div.stack", placeholder("Loading…"));
  const start = html("a.button.primary", { href: "#/new", hidden: true }, "New job");
  const search = html("input.search", {
    type: "search",
    value: query.get("search"),
    maxlength: 200,
    placeholder: "Search names, formulas, tags, owners",
    "aria-label": "Search jobs",
    autocomplete: "off",
    oninput: searchSoon,
  });
  let [page, typing] = [null, null];

  /** Change the address and keep the page, so that the focus stays where it is. */
  function amend(changes) {
    if (signal.aborted) return;
    history.replaceState(null, "", address(query, changes));
    query = new URLSearchParams(location.hash.split("?")[1]);
    if (page) fill(body, listing(page, query, amend));
    hurry();
  }

  function searchSoon() {
    clearTimeout(typing);
    typing = setTimeout(() => amend({ search: search.value.trim() }), TYPING_MS);
  }

  const hurry = poll(
    signal,
    async () => {
      await learnCaller();
      start.hidden = !maySubmit();
      const asked = new URLSearchParams(query);
      asked.delete("ticked");
      page = await get(`dashboard/jobs?${asked}`);
      fill(body, listing(page, query, amend));
    },
    (refusal) => fill(body, notice("bad", refusal.message)),
  );
  return html("div.stack", html("header.heading", pageTitle("Jobs"), search, start), body);
}

/** The list's address with some changes. Any change but to the ticks leads to the first page. */
function address(query, changes) {
  const changed = new URLSearchParams(query);
  if (!("ticked" in changes)) changed.delete("cursor");
  for (const [name, values] of Object.entries(changes)) {
    changed.delete(name);
    for (const value of [values].flat().filter(Boolean)) changed.append(name, value);
  }
  return `#/?${changed}`;
}

function listing({ jobs, next, counts }, query, amend) {
  const total = Object.values(counts).reduce((sum, each) => sum + each, 0);
  if (!total) return welcome();
  const hasOwners = jobs.some((job) => job.owner);
  const sorting = (label, sort, style) => heading(label, sort, style, query, amend);
  const headings = [
    [html("span.unseen", "Compare"), { class: "tick" }],
    sorting("Job", "name"),
    hasOwners && "Owner",
    sorting("Created", "created", "minor"),
    "State",
    sorting("Best", "best", "number"),
    sorting("Evaluations", "evaluations", "number minor"),
    sorting("Time", "seconds", "number minor"),
    ["Progress", { class: "minor" }],
  ];
  const rows = jobs.map((job) => row(job, hasOwners, query, amend));
  const isByAge = (query.get("sort") ?? "created") === "created" && !query.has("reverse");
  const [first, following] = isByAge ? ["Newest", "Older"] : ["First", "Next"];
  const pages = [
    query.has("cursor") && html("a.button", { href: address(query, {}) }, first),
    next && html("a.button", { href: address(query, { cursor: next }) }, following),
  ];
  return [
    html("div.row.apart.filters", filters({ all: total, ...counts }, query), comparing(query)),
    html(
      "div.card.flush",
      jobs.length ? table("Jobs", headings, rows) : placeholder("There are no such jobs."),
    ),
    html("div.row", pages),
  ];
}

function heading(label, sort, style, query, amend) {
  const [isChosen, isReversed] = [(query.get("sort") ?? "created") === sort, query.has("reverse")];
  const way = DESCENDING.includes(sort) !== isReversed ? "descending" : "ascending";
  const choose = () => amend({ sort, reverse: isChosen && !isReversed });
  return [button(label, choose, { class: "sort" }), { class: style, "aria-sort": isChosen && way }];
}

function filters(counts, query) {
  const chosen = query.get("state") ?? "all";
  // The counts are of all jobs, so they would mislead beside another filter.
  const isNarrowed = FILTERS.some((name) => name !== "state" && query.has(name));
  const link = ([state, jobs]) =>
    html(
      "a.chip",
      {
        href: address(query, { state: state !== "all" && state }),
        "aria-current": state === chosen && "true",
        "data-key": state,
      },
      capitalized(state),
      !isNarrowed && html("span.muted", count(jobs)),
    );
  const removal = (name) => (value) =>
    html(
      "a.chip",
      {
        href: address(query, { [name]: query.getAll(name).filter((each) => each !== value) }),
        "aria-label": `Remove the filter ${name} ${value}`,
        "data-key": `${name} ${value}`,
      },
      html("span.muted", name),
      html("bdi", value),
      html("span.muted", "×"),
    );
  const offered = Object.entries(counts).filter(([state, jobs]) => jobs || state === chosen);
  return html(
    "div.row",
    html("div.row", { role: "group", "aria-label": "Filter by state" }, offered.map(link)),
    ["tag", "owner"].map((name) => query.getAll(name).map(removal(name))),
  );
}

function comparing(query) {
  const ticked = query.getAll("ticked");
  const href = `#/compare?jobs=${ticked.join(",")}`;
  return html(
    "div.row",
    ticked.length === 1 && html("span.muted", "Tick another job to compare"),
    ticked.length > 1 && html("a.button.primary", { href }, `Compare ${ticked.length} jobs`),
    ticked.length > 0 && html("a.button", { href: address(query, { ticked: [] }) }, "Untick all"),
  );
}

function row(job, hasOwners, query, amend) {
  const link = html("a.stretched", { href: `#/jobs/${job.id}` }, titleOf(job));
  const progress = job.stop_reason
    ? html("span.muted", ending(job))
    : html("span.gauge", progressBar(job, job.stop), percent(spentShare(job, job.stop)));
  const [ticked, tags] = [query.getAll("ticked"), query.getAll("tag")];
  const [isTicked, others] = [ticked.includes(job.id), ticked.filter((id) => id !== job.id)];
  const tick = html("input", {
    type: "checkbox",
    checked: isTicked,
    disabled: others.length >= MOST_COMPARED,
    "aria-label": `Compare ${job.name || job.id}`,
    onclick: () => amend({ ticked: isTicked ? others : [...others, job.id] }),
  });
  const owner = html("a.above", { href: address(query, { owner: job.owner }) }, job.owner);
  return html(
    "tr.linked",
    { "data-key": job.id },
    html("td.tick", html("label.above", tick)),
    html(
      "td.name",
      link,
      tagLinks(job, (tag) => address(query, { tag: [...new Set([...tags, tag])] })),
      (job.name || job.objective) && html("span.id", job.id),
    ),
    hasOwners && html("td.text", html("bdi", job.owner ? owner : NONE)),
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
