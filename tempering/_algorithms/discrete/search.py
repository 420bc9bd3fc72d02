"""The search of a discrete job, whose replicas are whole ladders."""

import numpy as np

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.ladder.summary import ladder_diagnostics
from tempering._algorithms.search.search import Optimization
from tempering._algorithms.search.stopping import staleness
from tempering._core.result import Diagnostics, Result, RungStatus, StopReason
from tempering._spec import Spec

# A single change is so much cheaper than a whole evaluation that the wait for a gain is longer.
_PATIENCE = 50
# With no `stop`, a job that still gains ends after this work, which takes one core a few minutes.
_MOST_WORK = 2e11


class DiscreteSearch(Optimization):
    has_paths = False

    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        super().__init__(spec, ladder)
        self.unknowns *= _PATIENCE

    def decide(self) -> StopReason | None:
        spent = self.progress.work >= _MOST_WORK and not self.state.spec.is_set("stop")
        return super().decide() or ("evaluations" if spent else None)

    def judge(self, result: Result) -> None:
        if result.stop_reason == "converged":
            result.evidence = staleness(self.progress)
        elif result.stop_reason and not self.state.spec.is_set("stop"):
            result.warnings.append(
                "The search was still finding better points when it reached its default budget. "
                "Set `stop.seconds` to search for longer."
            )

    def result(self, job_id: str, stop_reason: StopReason | None) -> Result:
        result = super().result(job_id, stop_reason)
        result.diagnostics = self._diagnostics()
        return result

    def _diagnostics(self) -> Diagnostics:
        """The rungs are those of the first ladder, and the counts are summed over all ladders."""
        (move,) = self.state.ladder[0].moves
        memories = (replica.memories.get(move) for replica in self.state.replicas)
        ladders = [memory["tuning"] for memory in memories if memory]
        if not ladders:
            return ladder_diagnostics(self.progress.rounds, [])
        sweeps, accepted, attempts, trades, round_trips = (
            np.sum([ladder[name] for ladder in ladders], axis=0)
            for name in ("sweeps", "accepted", "attempts", "trades", "round_trips")
        )
        first, place = ladders[0], self.state.replicas[0].place
        rungs = [
            RungStatus(
                moves=[move],
                temperature=first["temperatures"][lane],
                acceptance=accepted[rung] / sweeps if sweeps else None,
                steps=first["sweeps"],
            )
            for rung, lane in enumerate(first["lanes"])
        ]
        rungs[0].value = self.state.sign * place.value if place.value < float("inf") else None
        counts = attempts.tolist(), trades.tolist(), round_trips
        return ladder_diagnostics(self.progress.rounds, rungs, *counts)
