// What the page knows of one job. The panels read it.

import { isLive } from "../progress.js";
import { get } from "../server.js";

export class Watch {
  outline = null;
  job = null;
  stop = {};
  bests = [];
  #after = 0;
  #looks = 0;
  #points = {};

  constructor(id, signal) {
    this.id = id;
    this.signal = signal;
    this.rest = `v1/jobs/${id}`;
    this.views = `dashboard/jobs/${id}`;
  }

  get diagnostics() {
    return this.job.diagnostics ?? { rounds: 0, round_trips: 0, rungs: [], exchanges: [] };
  }

  /** Changes whenever the job may have. A trial can start or end with no other sign. */
  get version() {
    return isLive(this.job) ? this.#looks : `${this.job.state} ${this.job.evaluations}`;
  }

  /** Says whether there is more history to fetch at once. */
  async refresh() {
    this.outline ??= await get(`${this.views}/outline`);
    const [job, history] = await Promise.all([
      get(this.rest),
      get(`${this.views}/history`, { after: this.#after }),
    ]);
    [this.job, this.stop] = [job, history.stop];
    this.#looks++;
    this.bests.push(...history.bests);
    this.#after = history.after;
    return history.more;
  }

  /** The trials that have a value, thinned. Panels that ask together share one request. */
  points() {
    const looks = this.#looks;
    if (this.#points.looks !== looks) this.#points = { looks, answer: this.whole("points") };
    return this.#points.answer;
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
