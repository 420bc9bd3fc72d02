"""What a search saves between two rounds.

What was found and spent (`tally`, `minima`, the replicas' places) keeps its form in every release.
What the moves have learned is read only by the release whose `MOVES_VERSION` wrote it. Any other
starts the moves anew from the stored places.
"""

from dataclasses import replace
from typing import Any

from tempering._algorithms.ladder.diagnostics import DiagnosticsState
from tempering._algorithms.ladder.exchange import SwapStatistics
from tempering._algorithms.ladder.temperatures import TunedRungs
from tempering._algorithms.rounds.orders import Found, Place, Replica
from tempering._algorithms.rounds.progress import Progress
from tempering._algorithms.search.state import SearchState

MOVES_VERSION = 5
"""Raise this with any change to a move's memory or to the default ladder."""


def save(state: SearchState) -> dict[str, Any]:
    return {
        "moves": MOVES_VERSION,
        "tally": state.progress,
        "minima": state.minima.plain(),
        "replicas": state.replicas,
        "random": state.random.bit_generator.state,
        "credits": state.mix.credits,
        "owed": state.mix.owed,
        "auditor": state.reevaluator,
        "traffic": state.swaps,
        "runs": state.tuned,
        "ledger": state.collector.kept,
        "sketch": state.collector.sketch.plain(),
    }


def restore(state: SearchState, saved: dict[str, Any]) -> None:
    progress = saved["tally"]
    points = {
        name: Found(**progress[name]) for name in ("best", "least_violating") if progress[name]
    }
    state.progress = Progress(**progress | points)
    state.minima.load(saved["minima"])
    state.random.bit_generator.state = saved["random"]
    stored = [Replica(**r | {"place": Place(**r["place"])}) for r in saved["replicas"]]
    if saved["moves"] == MOVES_VERSION:
        state.replicas = stored
        state.mix.credits, state.mix.owed = saved["credits"], saved["owed"]
        _restore_statistics(state, saved)
    else:
        for rung, old in enumerate(stored[: state.width]):
            kept = {"place": old.place, "stream": old.stream, "steps": old.steps}
            state.replicas[rung] = replace(state.replicas[rung], **kept)  # type: ignore[arg-type]


def _restore_statistics(state: SearchState, saved: dict[str, Any]) -> None:
    state.swaps = SwapStatistics(**saved["traffic"])
    state.tuned = [TunedRungs(**r) for r in saved["runs"]]
    state.collector.kept = DiagnosticsState(**saved["ledger"])
    state.collector.sketch.load(saved["sketch"])
    if state.reevaluator and (stored := saved["auditor"]):
        lowest = stored["lowest"] and Found(**stored["lowest"])
        state.reevaluator = type(state.reevaluator)(**stored | {"lowest": lowest})
