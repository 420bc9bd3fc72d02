"""What a ladder of weights has to show at a checkpoint, and the reasons to doubt it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tempering._algorithms.trials.weights.ladder import WeightLadder
from tempering._core.result import Diagnostics, ExchangeRate, Point, Posterior, RungStatus


class Summary(NamedTuple):
    best: Point | None
    diagnostics: Diagnostics | None
    posterior: Posterior | None
    warnings: list[str]
    last_warnings: list[str]
    """Those that would be premature while the job runs."""


def summarize(ladder: WeightLadder) -> Summary:
    state = ladder.state
    if state.facts is None:
        return Summary(None, None, None, [], [])
    found = [(r.best, number) for number, r in enumerate(state.replicas) if r.best is not None]
    best = Point(value=min(found)[0], parameters={}, trial=min(found)[1]) if found else None
    warnings, last = list(_doubts(ladder)), list(_last_doubts(ladder, best))
    posterior = None
    if ladder.spec.sample:
        from tempering._algorithms.trials.weights import mixing  # SciPy is slow to import.

        posterior = mixing.posterior_of(state)
        warnings.insert(0, mixing.APPROXIMATE)
        last += mixing.doubts(ladder)
    return Summary(best, _diagnostics(ladder), posterior, warnings, last)


def trial_fields(ladder: WeightLadder, number: int) -> dict[str, Any]:
    curve = ladder.state.replicas[number].curve
    return {
        "rung": ladder.state.holders.index(number),
        "intermediate": [point.value for point in curve],
        "intermediate_values": {
            name: [getattr(point, name) for point in curve]
            for name in ("step", "rung", "rate", "temperature")
        },
    }


def _diagnostics(ladder: WeightLadder) -> Diagnostics:
    state, swaps = ladder.state, ladder.state.swaps
    rungs = [
        RungStatus(
            moves=[ladder.move(rung)],
            temperature=ladder.setting(rung).temperature,
            steps=state.step,
            value=state.replicas[number].curve[-1].value,
        )
        for rung, number in enumerate(state.holders)
    ]
    exchanges = [
        ExchangeRate(colder=at, warmer=at + 1, attempts=tried, rate=made / tried if tried else None)
        for at, (tried, made) in enumerate(zip(swaps.attempts, swaps.trades, strict=True))
    ]
    return Diagnostics(
        rounds=state.rounds, rungs=rungs, exchanges=exchanges, round_trips=swaps.round_trips
    )


def _doubts(ladder: WeightLadder) -> Iterator[str]:
    facts, spec = ladder.facts, ladder.spec
    if not facts.same_data:
        yield (
            "the replicas have different data, so their values cannot be compared, and the best "
            "value holds only for its own replica's data. Each is built under its own seed: make "
            "or split the data with a generator that has a fixed seed"
        )
    if spec.objective.resources.gpus and not facts.on_gpu:
        yield "objective.resources.gpus is set, but PyTorch found no GPU, and trained on the CPU"
    if spec.stop.evaluations:
        yield "a ladder of weights takes no notice of stop.evaluations; give stop.steps"
    counts = [record.divergences for record in ladder.state.replicas]
    if total := sum(counts):
        numbers = ", ".join(str(number) for number, count in enumerate(counts) if count)
        is_given = any(rung.step for rung in spec.method.rungs or [])
        advice = (
            "Lower the rungs' `step` or `temperature`" if is_given else "Check the loss for NaN"
        )
        yield (
            f"weights diverged {total:,} time{'s' * (total > 1)}, in replica {numbers}, and each "
            f"time went back to that replica's best. {advice}; its standard error has the cause"
        )


def _last_doubts(ladder: WeightLadder, best: Point | None) -> Iterator[str]:
    state, spec = ladder.state, ladder.spec
    if spec.sample or not (best and state.step):
        return
    if state.replicas[best.trial or 0].curve[0].value == best.value:
        yield "no training improved on the first weights, which are therefore the best"
