"""The share of a job's time that goes to making its checkpoints and storing its events."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.report import SHARED, print_table, verdict
from tempering._algorithms.rounds.loop import RoundLoop
from tempering._objectives.checking import load_spec
from tempering._spec import Spec, Stop
from tempering_services import run_job
from tempering_services.store import Store

SECONDS = 8.0
TARGET_PERCENT = 3.0

WIDE = {
    "name": "1,000 parameters, 16 replicas",
    "parameters": {"x": {"low": -5, "high": 6, "shape": [1000]}},
    "objective": {"expression": "sum(x**2 - 10*cos(2*pi*x))"},
    "method": {"replicas": 16},
}


def timed(function: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        began = time.perf_counter()
        answer = function(*arguments, **options)
        spent.append(time.perf_counter() - began)
        return answer

    return call


def measure(spec: Spec) -> list[object]:
    """This uses the local engine, because there the search waits for the disk."""
    making: list[float] = []
    storing: list[float] = []
    with (
        tempfile.TemporaryDirectory() as state,
        patch.object(RoundLoop, "checkpoint", timed(RoundLoop.checkpoint, making)),
        patch.object(Store, "update", timed(Store.update, storing)),
    ):
        limited = spec.model_copy(update={"stop": Stop(seconds=SECONDS)})
        result = run_job(limited, engine="local", state=Path(state))
    made, stored = (100 * sum(spent) / result.seconds for spent in (making, storing))
    total = made + stored
    return [spec.name, len(making), made, stored, total, verdict(total < TARGET_PERCENT)]


def main() -> None:
    specs = [SHARED / "jobs" / "ripples-10d.toml", SHARED / "jobs" / "cluster-38.toml", WIDE]
    print_table(
        f"Checkpoints and stored events, in percent of a job of {SECONDS:g} s",
        ["job", "checkpoints", "making them", "all writes", "both", f"under {TARGET_PERCENT:g}"],
        (measure(load_spec(spec)) for spec in specs),
    )
