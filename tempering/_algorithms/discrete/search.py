"""The search of a discrete job, whose replicas are whole ladders."""

from typing import Any

import numpy as np

from tempering._algorithms.discrete.structure import structure_of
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
# Under penalties, a gain counts from the first share of the costs. Rounding errors draw a warning
# from the second.
_LEAST_GAIN, _BLURRED = 1e-9, 0.1


class DiscreteSearch(Optimization):
    has_paths = False

    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        super().__init__(spec, ladder)
        self.unknowns *= _PATIENCE
        structure = structure_of(spec)
        self._penalties = structure.penalties if structure else None
        if self._penalties:
            # The usual least gain is a share of all that was gained, which includes the penalties.
            self.progress.least_gain = _LEAST_GAIN * self._penalties.cost_scale

    def decide(self) -> StopReason | None:
        spent = self.progress.work >= _MOST_WORK and not self.state.spec.is_set("stop")
        return super().decide() or ("budget" if spent else None)

    def judge(self, result: Result) -> None:
        if (found := self._penalties) and found.rounding > _BLURRED * found.cost_scale:
            result.warnings.append(
                f"The penalties are so large that values may be rounded by {found.rounding:.1g}, "
                f"while good points differ by about {found.cost_scale:.1g}. So the best may not be "
                "the optimum. Use smaller penalties, or write them as `constraints`."
            )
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

    def states(self) -> list[np.ndarray]:
        """The present state of every rung of every ladder."""
        memories = (
            memory for replica in self.state.replicas for memory in replica.memories.values()
        )
        return [state for memory in memories for state in memory.get("states", ())]

    def restore(self, saved: dict[str, Any]) -> None:
        # An earlier release gave a job with penalties other moves, which then start anew.
        ours = [list(rung.moves) for rung in self.state.ladder]
        has_ours = [list(credits) for credits in saved.get("credits", ())] == ours
        super().restore(saved if has_ours else saved | {"moves": None})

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
