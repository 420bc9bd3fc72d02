"""Sampling, as an algorithm that the round loop drives.

A short search finds the minima. One round chooses the coordinates, and one turns the minima into
modes. Then the ladders scan in stages. When a stage has enough draws it is checked by other
estimates of the evidence and by fresh descents. If it fails, the ladders are tuned and go on.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.rounds.orders import UNLIMITED, Order, Replica
from tempering._algorithms.rounds.pacing import MOST_WORK, MOST_WORK_OF_CALLS, overlap
from tempering._algorithms.rounds.pipeline import Ahead
from tempering._algorithms.rounds.progress import Progress
from tempering._algorithms.sampling import summary
from tempering._algorithms.sampling.components import in_order
from tempering._algorithms.sampling.coordinates import coordinates_of, encode_rows, flat
from tempering._algorithms.sampling.derived import DerivedDraws, most_draws
from tempering._algorithms.sampling.doubts import doubts
from tempering._algorithms.sampling.exploration import Exploration
from tempering._algorithms.sampling.ladders import NEGLIGIBLE, Ladders
from tempering._algorithms.sampling.modes import Mode
from tempering._algorithms.sampling.orders import (
    ModesOrder,
    ModesReport,
    ScanOrder,
    ScanReport,
    ScanSettings,
    SurveyOrder,
    SurveyReport,
    scans_ahead,
)
from tempering._algorithms.sampling.pace import FEWEST_SCANS, SamplingPace
from tempering._algorithms.sampling.parametrization import Parametrization
from tempering._algorithms.sampling.stage import Stage
from tempering._core.native import Floats
from tempering._core.result import Point, Result, StopReason
from tempering._core.threads import one_blas_thread
from tempering._objectives.models.prior_coordinates import standardized
from tempering._spec import Spec

# So many descents from random points must agree before one mode is taken to be the only one.
_CONFIRMATIONS = 8
# A check ignores modes that seem lighter than the evidence by this logarithm.
_TOO_LIGHT = 5.0


class Sampling:
    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        assert spec.sample
        self._spec, self._effective = spec, spec.sample.effective
        self._exploration = Exploration(spec)
        self._search, self._state = self._exploration.search, self._exploration.state
        state, size = self._state, self._state.space.size
        self._standardized = standardized(spec)
        self._flat = flat(coordinates_of(state.space))
        self._most_draws = max(most_draws(spec) // state.width, 16)
        self._derived = DerivedDraws(spec)
        self._pace = SamplingPace(tries=2 * (state.offers.constrained and not self._flat.any()))
        self._parametrization: Parametrization | None = None
        self._known: list[Mode] = []
        """The mode at the best inputs, until the ladders have it."""
        self._candidates = np.zeros((0, size))
        """Inputs, beside the search's minima, near which the next round seeks modes."""
        self._ladders: Ladders | None = None
        self._stages: list[Stage] = []
        """The running stage comes last. The one before it stays until it has been outgrown."""
        self._settings: ScanSettings | None = None
        self._figures: summary.Figures | None = None

    @property
    def progress(self) -> Progress:
        return self._state.progress

    def plan(self) -> list[Order]:
        numbers, best = range(self._state.width), self.progress.best
        if self._pace.searching or best is None:
            return self._exploration.plan()
        if self._parametrization is None:
            rivals = self._exploration.minima(within=_TOO_LIGHT)
            first = SurveyOrder(**self._limits(0), best=best.inputs, rivals=rivals)
            first = replace(first, evaluations=self._state.evaluations_left)
            return [first, *(SurveyOrder(**self._limits(n), best=None) for n in numbers[1:])]
        if self._pace.check == "descents":
            return [self._exploration.descent(self._limits(number)) for number in numbers]
        with one_blas_thread():
            if self._ladders is None or self._pace.check:
                return self._plan_modes(self._parametrization)
            return self._plan_scans(self._parametrization, self._ladders)

    def plan_ahead(self) -> Ahead | None:
        """Between two reviews the ladders share nothing, so their chains are exactly as without."""
        state, pace, stop = self._state, self._pace, self._spec.stop
        is_gathering = self._stages and pace.adapted >= pace.adapting and not pace.check
        # Evaluations are shared out round by round, and every call of a function must be counted.
        if not is_gathering or stop.evaluations or state.offers.calls_python:
            pace.ahead = []
            return None
        lead = overlap(self.progress, state.width, stop.seconds)
        plans = pace.plan_ahead(self._stages[-1].scans, stop.steps or UNLIMITED, lead)
        return scans_ahead(plans, self.plan()) if plans else None

    def _plan_modes(self, chosen: Parametrization) -> list[Order]:
        state, minima, passed = self._state, self._candidates, self._candidates[:0]
        shared: dict[str, Any] = {"parametrization": chosen, "known": self._known}
        if self._ladders is None:
            minima = np.vstack([self._exploration.minima(), minima])
            passed = state.space.inputs(self._exploration.passed)
            heaviest = max((mode.log_mass for mode in self._known), default=-math.inf)
            shared["least_mass"] = heaviest - NEGLIGIBLE
        else:
            whole = self._measured(self._stages[-1]).bridge.value
            shared["least_mass"] = whole - state.space.size * math.log(math.tau) / 2 - _TOO_LIGHT
            shared |= {"reference": self._ladders.reference(), "log_evidence": whole}
        width = state.width
        return [
            ModesOrder(
                **self._limits(n), minima=minima[n::width], passed=passed[n::width], **shared
            )
            for n in range(width)
        ]

    def _plan_scans(self, chosen: Parametrization, ladders: Ladders) -> list[Order]:
        state, pace = self._state, self._pace
        self._settings = self._settings or ladders.settings(state.space.box, bool(chosen.families))
        adapting, done = pace.adapted < pace.adapting, self._stages[-1].scans
        wanted = pace.adapting - pace.adapted if adapting else pace.review_at - done
        work = MOST_WORK_OF_CALLS if state.offers.calls_python else MOST_WORK
        affordable = work / pace.scan_work
        left = (self._spec.stop.steps or UNLIMITED) - pace.scans
        return [
            ScanOrder(
                **self._limits(number),
                parametrization=chosen,
                settings=self._settings,
                states=ladders.states[number],
                steps=ladders.steps[number],
                scans=int(min(wanted, max(affordable, FEWEST_SCANS), left)),
                first=pace.adapted + done,
                adapting=adapting,
                tries=pace.tries * (not adapting),
            )
            for number in range(state.width)
        ]

    def _limits(self, number: int) -> dict[str, Any]:
        """The fields that every order of this replica has."""
        state, replica = self._state, self._state.replicas[number]
        return {
            "replica": Replica(replica.place, replica.stream, 1.0),
            "evaluations": (state.evaluations_left + number) // state.width,
            "seconds": (self._spec.stop.seconds or math.inf) - self.progress.seconds,
            "best_value": self.progress.best_value,
        }

    def absorb(self, orders: list[Any], reports: list[Any]) -> None:
        if self._pace.searching:
            return self._exploration.absorb(orders, reports)
        self.progress.add(reports, None)
        for replica, report in zip(self._state.replicas, reports, strict=True):
            replica.stream = report.replica.stream
        if isinstance(reports[0], ScanReport):
            return self._gather(reports)
        if self._limit_reached():
            return None  # It may have cut the round short. An extended job repeats the round.
        with one_blas_thread(), np.errstate(all="ignore"):
            if isinstance(first := reports[0], SurveyReport):
                self._parametrization = first.parametrization
                self._known = [first.mode] if first.mode else []
                self._candidates = self._candidates if first.images is None else first.images
            elif isinstance(first, ModesReport):
                (self._conclude_check if self._pace.check else self._begin)(reports)
            else:
                self._candidates = self._exploration.absorb_descents(reports)
                self._pace.check = "modes"

    def _begin(self, reports: list[ModesReport]) -> None:
        state = self._state
        if not (modes := self._known + [mode for report in reports for mode in report.modes]):
            self._pace.verdict = "error"
            return
        prior = np.vstack([report.prior for report in reports])
        traits = state.fresh_hits() >= _CONFIRMATIONS, not state.offers.gradient
        self._ladders = Ladders.around(modes, prior, state.width, state.space.box, *traits)
        self._known, self._candidates = [], self._candidates[:0]
        self._open_stage(self._ladders)

    def _open_stage(self, ladders: Ladders) -> None:
        fresh = Stage.empty(ladders.schedule, self._state.width, self._state.space.size)
        self._stages, self._settings = [*self._stages[-1:], fresh], None

    def _gather(self, reports: list[ScanReport]) -> None:
        pace, ladders = self._pace, self._ladders
        assert ladders and self._parametrization and self.progress.best
        if not all(report.is_symmetric for report in reports):
            # The blocks are alike only in places. Their orders become modes like any others.
            self._parametrization = replace(self._parametrization, families=[], newcomers=None)
            images = [report.draws[-_CONFIRMATIONS:] for report in reports]
            self._candidates = np.vstack([self.progress.best.inputs, *images])
            self._pace, self._ladders, self._stages = pace.afresh(), None, []
            return
        ladders.absorb(reports)
        count = min(len(report.draws) for report in reports)
        pace.scans, pace.ahead = pace.scans + count, pace.ahead[1:]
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
            self._pace.searching = not self._exploration.is_over()
        elif self._stages and self._stages[-1].scans >= self._pace.review_at:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._review(self._stages[-1])

    def _review(self, stage: Stage) -> None:
        """Check the stage, carry it on, or tune the ladders for another."""
        pace, state = self._pace, self._state
        if pace.is_tuned and pace.carries_on(figures := self._measured(stage), self.progress.work):
            if figures.shortfall() > 1:
                return
            if not (figures.contradictions and pace.may_refine):
                pace.check = "descents"
                return
            pace.refinements += 1
        assert self._ladders
        is_costly = pace.is_costly(state.width) and state.offers.gradient
        self._ladders.tune(stage.points, stage.refusals, state.space.box, is_costly)
        self._pace = pace.after(stage, self._effective)
        self._open_stage(self._ladders)

    def _conclude_check(self, reports: list[ModesReport]) -> None:
        pace, ladders, stage = self._pace, self._ladders, self._stages[-1]
        assert ladders
        whole, modes = self._measured(stage).bridge.value, [m for r in reports for m in r.modes]
        self._candidates, pace.check = self._candidates[:0], None
        if missed := ladders.missed(modes, stage.points, whole):
            ladders.include(missed, whole)
        if missed and pace.may_refine:
            self._pace, self._stages = pace.afresh(), []
            self._open_stage(ladders)
        else:
            pace.verdict = "converged"

    def _limit_reached(self) -> StopReason | None:
        stop = self._spec.stop
        reached: dict[StopReason, bool] = {
            "evaluations": self._state.evaluations_left <= 0,
            "steps": self._pace.scans >= (stop.steps or math.inf),
            "seconds": self.progress.seconds >= (stop.seconds or math.inf),
        }
        return next((reason for reason, has in reached.items() if has), None)

    def decide(self) -> StopReason | None:
        stop, verdict, reached = self._spec.stop, self._pace.verdict, self._limit_reached()
        if self.progress.best is None:
            return self._exploration.verdict_without_a_start(bool(reached))
        is_limited = bool(stop.evaluations or stop.steps or stop.seconds)
        return reached if not verdict or (is_limited and verdict == "exhausted") else verdict

    def best(self) -> Point:
        return self._search.best()

    def result(self, job_id: str, stop_reason: StopReason | None) -> Result:
        figures = self._reported(roughly=stop_reason is None)
        with self._best_in_order(figures):
            result = self._search.result(job_id, None if self.progress.best else stop_reason)
        if stop_reason and self.progress.best:
            result.state, result.stop_reason = "succeeded", stop_reason
        if stop_reason == "error" and self.progress.best:
            result.state, result.error = "failed", summary.NO_MODE
        elif result.error and self.progress.failures and not self.progress.exception:
            result.error += f" {summary.SMALL_SUPPORT}"
        if figures:
            result.posterior = figures.posterior
            result.diagnostics = summary.diagnostics(self._stages[0], self._state)
        return result

    def judge(self, result: Result) -> None:
        with self._best_in_order(figures := self._reported()):
            of_search = self._search.result(result.id, None)
            if self._state.is_statistical:
                # The posterior takes the place of what the search would say about its best point.
                self._search.judge(of_search)
        result.fit, result.standard_errors = of_search.fit, of_search.standard_errors
        result.best, result.minima = of_search.best, of_search.minima
        if figures:
            result.posterior = figures.posterior
        with one_blas_thread(), np.errstate(all="ignore"):
            result.warnings += doubts(
                figures,
                result.stop_reason,
                self._ladders,
                self._standardized,
                self._parametrization,
            )

    def _reported(self, roughly: bool = False) -> summary.Figures | None:
        has_draws = self._stages and self._stages[0].scans
        return self._measured(self._stages[0], roughly) if has_draws else None

    @contextmanager
    def _best_in_order(self, figures: summary.Figures | None) -> Iterator[None]:
        """While the search reports, its best has the components in the order of the summary."""
        best = self.progress.best
        if best and figures and figures.components:
            inputs = in_order(self._state.space, figures.components, best.inputs)
            self.progress.best = replace(best, inputs=inputs)
        try:
            yield
        finally:
            self.progress.best = best

    def _measured(self, stage: Stage, roughly: bool = False) -> summary.Figures:
        """With `roughly`, the last figures will do until the draws have grown by a fifth."""
        known = self._figures
        if (
            not known
            or known.source is not stage
            or known.stage.scans * (1 + roughly / 5) < stage.scans
        ):
            families = self._parametrization.families if self._parametrization else []
            shared = self._spec, self._state.space, self._flat
            known = summary.Figures(stage, *shared, families, self._derived)
        self._figures = known
        return known

    def save(self) -> dict[str, Any]:
        own: dict[str, Any] = {"pace": self._pace, "ladders": self._ladders, "stages": self._stages}
        own |= {"passed": self._exploration.passed, "parametrization": self._parametrization}
        own |= {
            "gained": self._exploration.gained,
            "known": self._known,
            "candidates": self._candidates,
            "effective": self._effective,
        }
        return self._search.save() | {"sampling": own}

    def restore(self, saved: dict[str, Any]) -> None:
        own = saved["sampling"]
        if "parametrization" not in own and self._standardized.chosen.any():
            # The first release sampled such priors as they are written, and got them wrong. Only
            # the account of what it spent is kept.
            for name in ("rounds", "evaluations", "seconds"):
                setattr(self.progress, name, saved["tally"][name])
            return
        self._search.restore(saved)
        self._pace, self._exploration.passed = SamplingPace(**own["pace"]), own["passed"]
        self._stages = [Stage.restored(stage, self._plain_points) for stage in own["stages"]]
        self._ladders = own["ladders"] and Ladders.restored(own["ladders"])
        self._exploration.gained = own.get("gained", self._exploration.gained)
        self._known = [Mode(**mode) for mode in own.get("known", ())]
        self._candidates = own.get("candidates", self._candidates)
        if chosen := own.get("parametrization"):
            self._parametrization = Parametrization.restored(chosen)
        elif self._ladders:
            self._parametrization = Parametrization.plain(self._state.space.size)
        # Earlier releases did not save what was asked for, so only their finished jobs show it.
        asked = own.get("effective", 0 if self._pace.verdict == "converged" else math.inf)
        if asked < self._effective and self._stages and self._stages[-1].scans:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._pace.aim_higher(self._measured(self._stages[-1]), self.progress.work)

    def _plain_points(self, draws: Floats) -> Floats:
        points = draws.reshape(-1, draws.shape[2]).copy()
        stream = np.random.SeedSequence([self._state.seed, 2]).generate_state(4, np.uint64)
        encode_rows(coordinates_of(self._state.space), points, stream.astype(np.uint64))
        return points.reshape(draws.shape)
