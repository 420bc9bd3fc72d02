// What the page knows of one job. The panels read it.

import { abbreviated, withNames } from "../names.js";
import { isLive } from "../progress.js";
import { get } from "../server.js";

// The longest title of an axis, which must fit the small charts.
const TITLE_LENGTH = 30;
// The model of the trials is fitted again whenever they have grown by this factor.
const GROWTH = 1.1;

export class Watch {
  outline = null;
  job = null;
  stop = {};
  bests = [];
  changes = [];
  /** Whether the job's parameters have changed since its outline was made. */
  isOutdated = false;
  #after = 0;
  #looks = 0;
  #points = {};
  #members = {};
  #importances = new Map();

  constructor(id, signal) {
    this.id = id;
    this.signal = signal;
    this.rest = `v1/jobs/${id}`;
    this.views = `dashboard/jobs/${id}`;
  }

  get diagnostics() {
    return this.job.diagnostics ?? { rounds: 0, round_trips: 0, rungs: [], exchanges: [] };
  }

  get parallel() {
    const changed = this.changes.findLast((change) => change.parallel);
    return changed?.parallel ?? this.outline.spec.parallel ?? 1;
  }

  /** Changes whenever the job may have. A trial can start or end with no other sign. */
  get version() {
    return isLive(this.job) ? this.#looks : `${this.job.state} ${this.job.evaluations}`;
  }

  /** Says whether there is more history to fetch at once. */
  async refresh() {
    const [outline, job, history] = await Promise.all([
      this.outline ?? get(`${this.views}/outline`).then(titled),
      get(this.rest),
      get(`${this.views}/history`, { after: this.#after }),
    ]);
    [this.outline, this.job, this.stop] = [outline, job, history.stop];
    this.#looks++;
    this.bests.push(...history.bests);
    this.changes.push(...history.changes);
    this.isOutdated = history.revision !== this.outline.revision;
    this.#after = history.after;
    return history.more;
  }

  /** The trials that have a value, thinned. Panels that ask together share one request. */
  points() {
    const looks = this.#looks;
    if (this.#points.looks !== looks) this.#points = { looks, answer: this.whole("points") };
    return this.#points.answer;
  }

  /** The trials of a population. Panels that ask together share one request. */
  members() {
    const looks = this.#looks;
    if (this.#members.looks !== looks) this.#members = { looks, answer: this.whole("members") };
    return this.#members.answer;
  }

  /** Changes whenever the trials have grown so much that their model is worth fitting again. */
  get stage() {
    return `${Math.ceil(Math.log1p(this.job.evaluations) / Math.log(GROWTH))} ${this.job.state}`;
  }

  /** The importance of each axis for a named value. Panels share one request at each stage. */
  importance(value) {
    const { stage } = this;
    if (this.#importances.get(value)?.stage !== stage) {
      const answer = this.points().then(() => get(`${this.views}/importance`, { value }));
      answer.catch(() => this.#importances.delete(value));
      this.#importances.set(value, { stage, answer });
    }
    return this.#importances.get(value).answer;
  }

  /** A view of the trials, once the server has read them all. */
  async whole(view, query) {
    let answer;
    do answer = await get(`${this.views}/${view}`, query);
    while (answer.more && !this.signal.aborted);
    return answer;
  }

  /** What a panel says while it has nothing to show. */
  get lack() {
    if (this.job.state === "queued") return "The job is waiting for its turn.";
    return this.job.stop_reason ? "The job ended without a value." : "There is no value yet.";
  }
}

/** The outline, whose axes bear the names of their groups and have short titles that differ. */
function titled(outline) {
  const labels = outline.axes.map(({ label }) => withNames(outline, label));
  const titles = abbreviated(labels, TITLE_LENGTH);
  const axes = outline.axes.map((axis, at) => ({ ...axis, label: labels[at], title: titles[at] }));
  return { ...outline, axes, valueTitles: abbreviated(outline.values, TITLE_LENGTH) };
}
