"""A search between two rounds, as compressed JSON.

What was found and spent (`tally`, `minima`, the replicas' places) keeps its form in every release.
What the moves have learned is read only by the release whose `MOVES` wrote it. Any other starts the
moves anew from the stored places.
"""

import base64
import json
import zlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._diagnostics import Ledger
from tempering._exchange import Traffic
from tempering._replica import Found, Place, Replica
from tempering._tally import Tally
from tempering._temperatures import Run

if TYPE_CHECKING:
    from tempering._search import Search

VERSION = 1
MOVES = 3
"""Raise this with any change to a move's memory or to the default ladder."""


def save(search: "Search") -> bytes:
    state = {
        "version": VERSION,
        "moves": MOVES,
        "tally": search.tally,
        "minima": search.minima.plain(),
        "replicas": search.replicas,
        "random": search.random.bit_generator.state,
        "credits": search.mix.credits,
        "owed": search.mix.owed,
        "auditor": search.auditor,
        "traffic": search.traffic,
        "runs": search.runs,
        "ledger": search.watch.ledger,
        "sketch": search.watch.sketch.plain(),
    }
    return zlib.compress(json.dumps(state, default=_encode).encode(), 1)


def restore(search: "Search", checkpoint: bytes) -> None:
    state = json.loads(zlib.decompress(checkpoint), object_hook=_decode)
    if state["version"] > VERSION:
        raise ValueError(
            f"the checkpoint has version {state['version']}, and this release of Tempering reads "
            f"up to {VERSION}: upgrade it"
        )
    tally = state["tally"]
    points = {name: Found(**tally[name]) for name in ("best", "least_violating") if tally[name]}
    search.tally = Tally(**tally | points)
    search.minima.load(state["minima"])
    search.random.bit_generator.state = state["random"]
    stored = [Replica(**r | {"place": Place(**r["place"])}) for r in state["replicas"]]
    if state["moves"] == MOVES:
        search.replicas = stored
        search.mix.credits, search.mix.owed = state["credits"], state["owed"]
        _restore_statistics(search, state)
    else:
        for rung, old in enumerate(stored[: search.width]):
            kept = {"place": old.place, "stream": old.stream, "steps": old.steps}
            search.replicas[rung] = replace(search.replicas[rung], **kept)  # type: ignore[arg-type]


def _restore_statistics(search: "Search", state: dict[str, Any]) -> None:
    search.traffic, search.runs = Traffic(**state["traffic"]), [Run(**r) for r in state["runs"]]
    search.watch.ledger = Ledger(**state["ledger"])
    search.watch.sketch.load(state["sketch"])
    if search.auditor and (stored := state["auditor"]):
        lowest = stored["lowest"] and Found(**stored["lowest"])
        search.auditor = type(search.auditor)(**stored | {"lowest": lowest})


def _encode(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return vars(value)
    content = base64.b64encode(value.tobytes()).decode()
    return {"array": content, "dtype": value.dtype.str, "shape": value.shape}


def _decode(value: dict[str, Any]) -> Any:
    if "array" not in value:
        return value
    return np.frombuffer(base64.b64decode(value["array"]), value["dtype"]).reshape(value["shape"])
