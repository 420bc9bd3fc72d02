"""Sampling, as an algorithm that the round loop drives.

A short search finds the minima, and one round turns them into modes. Then the ladders scan in
stages. A stage first adapts its steps, and then gathers draws with nothing changing. It is followed
by one twice as long and tuned anew, until one mixes well enough to be carried on to the end.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.rounds.orders import UNLIMITED, Order, Replica, Report
from tempering._algorithms.rounds.pacing import MOST_WORK, MOST_WORK_OF_CALLS
from tempering._algorithms.rounds.progress import Progress
from tempering._algorithms.sampling import summary
from tempering._algorithms.sampling.coordinates import coordinates_of, encode_rows, flat
from tempering._algorithms.sampling.ladders import LOW_BARRIER, Ladders
from tempering._algorithms.sampling.orders import (
    ModesOrder,
    ModesReport,
    ScanOrder,
    ScanReport,
    ScanSettings,
)
from tempering._algorithms.sampling.stage import Stage
from tempering._algorithms.search.ladder import box_ladder
from tempering._algorithms.search.search import Optimization
from tempering._core import limits
from tempering._core.native import Floats
from tempering._core.result import Point, Result, StopReason
from tempering._core.threads import one_blas_thread
from tempering._spec import Spec

# The search ends once it has done this much work, and made this many evaluations for each
# coordinate with or without gradients, and has not gained in the last two thirds of that.
_SEARCH_WORK, _SEARCH_EVALUATIONS, _SEARCH_CALLS = 6e7, 100, 600
# A round of the search takes at most one part in so many of `stop.evaluations`. The search ends
# once it has spent half of such a part, so that most of the budget is left for draws.
_SEARCH_PARTS = 4
# So many descents from random points must agree before one mode is taken to be the only one.
_CONFIRMATIONS = 8
# So many further minima are kept, if they lie this many widths apart and not this much too high.
_MOST_PASSED, _APART, _HIGHER = 48, 0.02, 10.0
_FIRST_SCANS, _LEAST_TUNINGS = 32, 2
# Tuning goes on while it lowers the barrier to the reference by this factor, unless the end is
# within so many times the scans that the stage has made.
_STILL_GAINING, _NEAR_END = 0.85, 5
# A job with no limit of its own gives up once it has done this much work and made this many scans,
# if it has fewer effective draws than this.
_HOPELESS_WORK, _HOPELESS_SCANS, _HOPELESS_ESS = 2e10, 4096, 30
# If scans are cheap, the stage that is likely to be the last makes so many for each effective draw
# that is wanted before it is first reviewed, since a review costs as much as this work.
_FIRST_REVIEW, _REVIEW_WORK = 5, 2e7
# Once the scans have taken this much work, a leg to the prior that has found nothing is dropped.
_WORTH_DROPPING = 3e8
# A scan tests at most this many draws from the prior, to learn what share meets the constraints.
_MOST_TRIES = 64


@dataclass
class SamplingPace:
    """How far the stages have come. Counts of scans are for each ladder."""

    searching: bool = True
    tunings: int = 0
    adapted: int = 0
    """The scans in which this stage has adapted its steps, of the `adapting` that it is given."""
    adapting: int = _FIRST_SCANS // 2
    review_at: int = _FIRST_SCANS
    expected: float = math.inf
    """The scans that the stage seemed to need, when it was chosen to be carried on."""
    barrier: float = math.inf
    """The barrier to the reference in the stage before."""
    scans: int = 0
    scan_work: float = math.inf
    tries: int = 0
    verdict: StopReason | None = None


class Sampling:
    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        assert spec.sample
        self._spec = spec
        self._search = Optimization(spec, box_ladder(spec))
        self._state = state = self._search.state
        self._coordinates = coordinates_of(state.space)
        self._flat = flat(self._coordinates)
        wanted = max(limits.DRAWS, 8 * spec.sample.effective)
        self._most_draws = max(
            min(wanted, limits.DRAW_NUMBERS // state.space.size) // state.width, 16
        )
        self._pace = SamplingPace(tries=2 * (state.offers.constrained and not self._flat.any()))
        self._passed = np.zeros((0, state.space.size))
        self._ladders: Ladders | None = None
        self._stages: list[Stage] = []
        """The running stage comes last. The one before it stays until it has been outgrown."""
        self._settings: ScanSettings | None = None
        self._figures: summary.Figures | None = None

    @property
    def progress(self) -> Progress:
        return self._state.progress

    def plan(self) -> list[Order]:
        state, pace, ladders = self._state, self._pace, self._ladders
        if pace.searching:
            orders, limit = self._search.plan(), self._spec.stop.evaluations or UNLIMITED
            most = max(limit // (_SEARCH_PARTS * state.width), 1)
            return [replace(order, evaluations=min(order.evaluations, most)) for order in orders]
        if ladders is None:
            minima, passed, width = self._minima(), state.space.inputs(self._passed), state.width
            return [
                ModesOrder(**self._limits(n), minima=minima[n::width], passed=passed[n::width])
                for n in range(width)
            ]
        if self._settings is None:
            with one_blas_thread():
                self._settings = ladders.settings(state.space.box)
        adapting, done = pace.adapted < pace.adapting, self._stages[-1].scans
        wanted = pace.adapting - pace.adapted if adapting else pace.review_at - done
        work = MOST_WORK_OF_CALLS if state.offers.calls_python else MOST_WORK
        affordable = work / pace.scan_work
        left = (self._spec.stop.steps or UNLIMITED) - pace.scans
        return [
            ScanOrder(
                **self._limits(number),
                settings=self._settings,
                states=ladders.states[number],
                steps=ladders.steps[number],
                scans=int(min(wanted, max(affordable, 4), left)),
                first=pace.adapted + done,
                adapting=adapting,
                tries=pace.tries * (not adapting),
            )
            for number in range(state.width)
        ]

    def absorb(self, orders: list[Any], reports: list[Any]) -> None:
        state = self._state
        if self._pace.searching:
            self._search.absorb(orders, reports)
            self._note_minima(reports)
            return
        state.progress.add(reports, None)
        for replica, report in zip(state.replicas, reports, strict=True):
            replica.stream = report.replica.stream
        if self._ladders is None:
            with one_blas_thread():
                self._begin(reports)
        else:
            self._gather(self._ladders, reports)

    def _gather(self, ladders: Ladders, reports: list[ScanReport]) -> None:
        pace = self._pace
        ladders.absorb(reports)
        count = min(len(report.draws) for report in reports)
        pace.scans += count
        pace.scan_work = max(report.work for report in reports) / max(count, 1)
        if pace.adapted < pace.adapting:
            pace.adapted += count
            if pace.adapted >= pace.adapting:
                ladders.fix_steps()
        else:
            self._stages[-1].add(reports, self._most_draws)
            if self._stages[-1].scans >= self._stages[0].scans:
                del self._stages[:-1]

    def exchange(self) -> None:
        """Once the search is over, positions are exchanged within each ladder, by its replica."""
        if self._pace.searching:
            self._search.exchange()

    def tune(self) -> None:
        if self._pace.searching:
            self._search.tune()
            self._pace.searching = not self._has_searched()
        elif self._stages and self._stages[-1].scans >= self._pace.review_at:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._review(self._stages[-1])

    def decide(self) -> StopReason | None:
        stop, progress, pace = self._spec.stop, self.progress, self._pace
        if progress.best is None:
            return self._search.decide()
        reached: dict[StopReason, bool] = {
            "evaluations": self._state.evaluations_left <= 0,
            "steps": pace.scans >= (stop.steps or math.inf),
            "seconds": progress.seconds >= (stop.seconds or math.inf),
        }
        is_limited = bool(stop.evaluations or stop.steps or stop.seconds)
        verdict = None if is_limited and pace.verdict == "exhausted" else pace.verdict
        return verdict or next((reason for reason, has in reached.items() if has), None)

    def best(self) -> Point:
        return self._search.best()

    def result(self, job_id: str, stop_reason: StopReason | None) -> Result:
        result = self._search.result(job_id, None if self.progress.best else stop_reason)
        if stop_reason and self.progress.best:
            result.state, result.stop_reason = "succeeded", stop_reason
        if stop_reason == "error" and self.progress.best:
            result.state, result.error = "failed", summary.NO_MODE
        if self._stages and self._stages[0].scans:
            figures = self._measured(self._stages[0], roughly=stop_reason is None)
            result.posterior = figures.posterior
            result.diagnostics = summary.diagnostics(self._stages[0], self._state)
        return result

    def judge(self, result: Result) -> None:
        if self._state.is_statistical:
            # The posterior takes the place of what the search would say about its best point.
            of_search = self._search.result(result.id, None)
            self._search.judge(of_search)
            result.fit, result.standard_errors = of_search.fit, of_search.standard_errors
            result.minima = of_search.minima
        figures = None
        if self._stages and self._stages[0].scans:
            figures = self._measured(self._stages[0])
            result.posterior = figures.posterior
        result.warnings += summary.doubts(figures, result.stop_reason, self._ladders, self._points)

    def save(self) -> dict[str, Any]:
        own: dict[str, Any] = {"pace": self._pace, "ladders": self._ladders, "stages": self._stages}
        own["passed"] = self._passed
        return self._search.save() | {"sampling": own}

    def restore(self, saved: dict[str, Any]) -> None:
        self._search.restore(saved)
        own = saved["sampling"]
        self._pace = SamplingPace(**own["pace"])
        self._stages = list(map(Stage.restored, own["stages"]))
        self._passed = own["passed"]
        self._ladders = own["ladders"] and Ladders.restored(own["ladders"])

    def _has_searched(self) -> bool:
        progress, state, stop = self.progress, self._state, self._spec.stop
        each = _SEARCH_EVALUATIONS if state.offers.gradient else _SEARCH_CALLS
        enough = progress.work >= _SEARCH_WORK and progress.evaluations >= each * state.space.size
        is_stale = progress.work >= 3 * progress.gained_at_work or state.age >= 10 * each
        is_late = 2 * _SEARCH_PARTS * progress.evaluations >= (stop.evaluations or math.inf)
        is_late |= state.steps >= (stop.steps or math.inf)
        return progress.best is not None and ((enough and is_stale) or is_late)

    def _note_minima(self, reports: list[Report]) -> None:
        """The search lists only a few minima of equal value, so those that it passes are kept."""
        state, passed = self._state, self._passed
        for place in (report.replica.place for report in reports):
            if place.settled and place.value < self.progress.best_value + _HIGHER:
                apart = np.abs(passed - place.position) * state.domain.per_width
                if len(passed) < _MOST_PASSED and (apart.max(axis=1) > _APART).all():
                    passed = np.vstack([passed, place.position])
        self._passed = passed

    def _minima(self) -> Floats:
        table, best = self._state.minima, self.progress.best
        assert best
        return np.vstack([best.inputs, self._state.space.inputs(table.positions[: table.count])])

    def _limits(self, number: int) -> dict[str, Any]:
        """The fields that every order of this replica has."""
        state, replica = self._state, self._state.replicas[number]
        return {
            "replica": Replica(replica.place, replica.stream, 1.0),
            "evaluations": (state.evaluations_left + number) // state.width,
            "seconds": (self._spec.stop.seconds or math.inf) - self.progress.seconds,
            "best_value": self.progress.best_value,
        }

    def _begin(self, reports: list[ModesReport]) -> None:
        state = self._state
        if self.decide():
            return  # A limit may have cut the round short. An extended job repeats it.
        if not (modes := [mode for report in reports for mode in report.modes]):
            self._pace.verdict = "error"
            return
        prior = np.vstack([report.prior for report in reports])
        is_sure = state.fresh_hits() >= _CONFIRMATIONS
        self._ladders = Ladders.around(modes, prior, state.width, state.space.box, is_sure)
        self._stages = [Stage.empty(self._ladders.schedule, state.width, state.space.size)]

    def _measured(self, stage: Stage, roughly: bool = False) -> summary.Figures:
        """With `roughly`, the last figures will do until the draws have grown by a fifth."""
        known = self._figures
        if (
            not known
            or known.source is not stage
            or known.stage.scans * (1 + roughly / 5) < stage.scans
        ):
            known = summary.Figures(stage, self._spec, self._state.space, self._flat)
        self._figures = known
        return known

    def _points(self, draws: Floats) -> Floats:
        points = draws.reshape(-1, draws.shape[2]).copy()
        stream = np.random.SeedSequence([self._state.seed, 2]).generate_state(4, np.uint64)
        encode_rows(self._coordinates, points, stream.astype(np.uint64))
        return points.reshape(draws.shape)

    def _review(self, stage: Stage) -> None:
        """End the job, carry the stage on, or tune the ladders for another."""
        pace, barrier = self._pace, stage.schedule.barriers(stage.refusals)[1]
        if pace.tunings >= _LEAST_TUNINGS:
            figures = self._measured(stage)
            factor = figures.shortfall()
            needed = factor * stage.scans
            is_long = self.progress.work >= _HOPELESS_WORK and stage.scans >= _HOPELESS_SCANS
            is_hopeless = figures.runaway.any() or (is_long and figures.least_ess < _HOPELESS_ESS)
            pace.verdict = "converged" if factor <= 1 else "exhausted" if is_hopeless else None
            has_learnt = barrier > _STILL_GAINING * pace.barrier and figures.least_ess > 100
            if pace.expected == math.inf and (factor <= _NEAR_END or has_learnt):
                pace.expected = needed
            if factor <= 1 or needed <= 4 * pace.expected < math.inf:
                pace.review_at = math.ceil(stage.scans * min(max(1.1 * factor, 1.2), 3))
                return
        assert self._ladders and self._spec.sample
        width, is_due = self._state.width, pace.tunings + 1 >= _LEAST_TUNINGS
        is_costly = is_due and pace.scan_work * pace.scans * width >= _WORTH_DROPPING
        points, box = self._points(stage.draws), self._state.space.box
        self._ladders.tune(points, stage.refusals, box, is_costly and self._state.offers.gradient)
        wanted = _FIRST_REVIEW * self._spec.sample.effective / width
        cheap = int(min(wanted, _REVIEW_WORK / pace.scan_work)) * (is_due and barrier < LOW_BARRIER)
        tries = pace.tries and min(math.ceil(stage.tried / (stage.met + 1)), _MOST_TRIES)
        self._pace = replace(
            pace,
            tunings=pace.tunings + 1,
            adapted=0,
            adapting=min(stage.scans // 2, 200),
            review_at=max(2 * stage.scans, cheap),
            expected=math.inf,
            barrier=barrier,
            tries=tries,
        )
        fresh = Stage.empty(self._ladders.schedule, self._state.width, self._state.space.size)
        self._stages, self._settings = [stage, fresh], None
