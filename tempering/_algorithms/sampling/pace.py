"""How long each stage lasts, and what follows it.

A stage first adapts its steps, and then gathers draws with nothing changing. It is followed by one
twice as long and tuned anew, until one mixes well enough to be carried on to the end.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Literal

from tempering._algorithms.rounds.pacing import Overlap
from tempering._algorithms.sampling.ladders import LOW_BARRIER
from tempering._algorithms.sampling.stage import Stage
from tempering._algorithms.sampling.summary import Figures
from tempering._core.native import CALL_COST
from tempering._core.result import StopReason

FEWEST_SCANS = 4
"""Of a round, unless a review or a limit comes sooner."""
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
# A stage grows by between these factors from one review to the next. The shortfall is a noisy
# guide, so where a scan costs as much as a call of Python, reviews come more often.
_GROWTH, _GROWTH_IF_DEAR = (1.2, 3.0), (1.1, 1.4)
# Once the scans have taken this much work, a leg to the prior that has found nothing is dropped.
_WORTH_DROPPING = 3e8
# A scan tests at most this many draws from the prior, to learn what share meets the constraints.
_MOST_TRIES = 64
# A job that fails a check starts a new stage at most so many times, and then ends with a warning.
_MOST_REFINEMENTS = 3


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
    ahead: list[int] = field(default_factory=list)
    """The scans of each round that is planned and not absorbed, where rounds overlap."""
    check: Literal["descents", "modes"] | None = None
    """The round that comes next, while a stage with enough draws is checked for missed modes."""
    refinements: int = 0
    verdict: StopReason | None = None

    @property
    def is_tuned(self) -> bool:
        """Whether the running stage may be the last."""
        return self.tunings >= _LEAST_TUNINGS

    @property
    def may_refine(self) -> bool:
        return self.refinements < _MOST_REFINEMENTS

    def plan_ahead(self, done: int, limit: int, pace: Overlap) -> list[tuple[int, int]]:
        """The first scan and the count of each round that may overlap, after `done` in the stage.

        They end at the next review, and within the `limit` on the job's scans.
        """
        room = min(self.review_at - done, limit - self.scans)
        if sum(self.ahead) > room:
            self.ahead = []
        while len(self.ahead) < pace.rounds and (left := room - sum(self.ahead)) > 0:
            count = int(min(left, max(pace.work / self.scan_work, FEWEST_SCANS)))
            if (sum(self.ahead) + count) * self.scan_work > pace.work_left:
                break
            self.ahead = [*self.ahead, count]
        firsts = accumulate(self.ahead, initial=self.adapted + done)
        return list(zip(firsts, self.ahead, strict=False))

    def is_costly(self, ladders: int) -> bool:
        is_due = self.tunings + 1 >= _LEAST_TUNINGS
        return is_due and self.scan_work * self.scans * ladders >= _WORTH_DROPPING

    def carries_on(self, figures: Figures, work: float) -> bool:
        """Whether the stage goes on as it is. If so, this sets the time of its next review."""
        stage, factor = figures.stage, figures.shortfall()
        needed, barrier = factor * stage.scans, stage.schedule.barriers(stage.refusals)[1]
        is_long = work >= _HOPELESS_WORK and stage.scans >= _HOPELESS_SCANS
        is_hopeless = (figures.runaway | figures.unresolved).any()
        is_hopeless |= is_long and figures.least_ess < _HOPELESS_ESS
        self.verdict = "exhausted" if factor > 1 and is_hopeless else None
        has_learnt = barrier > _STILL_GAINING * self.barrier and figures.least_ess > 100
        if self.expected == math.inf and (factor <= _NEAR_END or has_learnt):
            self.expected = needed
        if factor > 1 and not needed <= 4 * self.expected < math.inf:
            return False
        least, most = _GROWTH_IF_DEAR if self.scan_work >= CALL_COST else _GROWTH
        self.review_at = math.ceil(stage.scans * min(max(1.1 * factor, least), most))
        return True

    def aim_higher(self, figures: Figures, work: float) -> None:
        """More effective draws are wanted, and a stage that was carried on is to give them."""
        if self.expected < math.inf and figures.least_ess < figures.effective:
            self.expected, self.check = figures.shortfall() * figures.stage.scans, None
            self.carries_on(figures, work)

    def after(self, stage: Stage, effective: int) -> "SamplingPace":
        """The pace of the stage that follows this one."""
        barrier = stage.schedule.barriers(stage.refusals)[1]
        is_last = self.tunings + 1 >= _LEAST_TUNINGS and barrier < LOW_BARRIER
        wanted = _FIRST_REVIEW * effective / len(stage.draws)
        cheap = int(min(wanted, _REVIEW_WORK / self.scan_work)) * is_last
        return replace(
            self,
            tunings=self.tunings + 1,
            adapted=0,
            adapting=min(stage.scans // 2, 200),
            review_at=max(2 * stage.scans, cheap),
            expected=math.inf,
            barrier=barrier,
            tries=self.tries and min(math.ceil(stage.tried / (stage.met + 1)), _MOST_TRIES),
        )

    def afresh(self) -> "SamplingPace":
        """The pace for a reference that has gained a mode, and must be fitted again."""
        kept = {name: getattr(self, name) for name in ("scans", "scan_work", "tries")}
        return SamplingPace(searching=False, refinements=self.refinements + 1, **kept)
