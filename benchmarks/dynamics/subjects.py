"""How the time of an evaluation and the memory grow with the subjects, each with 20 doses."""

import time
import timeit
import tracemalloc
from typing import Any

import numpy as np

from benchmarks.fits.growth import RATE
from benchmarks.report import print_table
from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds.formulas import compiled_model

DOSES = 20


def subjects(count: int) -> dict[str, Any]:
    """Each has a clearance of its own, and two samples after each dose."""
    times = (12.0 * np.arange(DOSES)[:, None] + [0, 2, 11]).ravel()
    rows = {"t": times, "amt": np.tile([100, np.nan, np.nan], DOSES)}
    data = {name: np.tile(column, count) for name, column in rows.items()}
    data["id"] = np.repeat(np.arange(count), times.size)
    levels = np.tile([np.nan, 40, 4], DOSES * count)
    data["y"] = levels * np.random.default_rng(0).lognormal(0, 0.1, levels.size)
    ode = {
        "time": "t",
        "group": "id",
        "initial": {"gut": 0, "blood": 0},
        "rates": {"gut": "-ka*gut", "blood": "ka*gut - k[id]*blood"},
        "doses": [{"into": "gut", "amount": "amt", "lag": "lag"}],
    }
    shared = {"ka": RATE, "s": RATE, "lag": {"low": 0, "high": 1.5}}
    return {
        "parameters": shared | {"k": RATE | {"shape": count}},
        "objective": {"model": "y ~ normal(blood, s)", "data": data, "ode": ode},
    }


def measure(count: int) -> tuple[float, float]:
    """Processor microseconds for a value with its gradient and curvature, and the peak MiB."""
    fields, inputs = subjects(count), np.r_[1, 5, 0.5, np.full(count, 0.3)]
    tracemalloc.start()
    native, _ = compiled_model(load_spec(fields)).exact()
    assert np.isfinite(call(native, inputs, True)[0]).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    timer = timeit.Timer(lambda: call(native, inputs, True), timer=time.process_time)
    return 1e6 * min(timer.repeat(5, 1)), peak / 2**20


def main() -> None:
    measure(2)
    (quick, small), (slow, large) = measure(10), measure(100)
    row = ["10 and 100", quick / 1e3, slow / 1e3, slow / quick, small, large, large / small]
    print_table("Subjects", ["", "milliseconds", "", "ratio", "peak MiB", "", "ratio"], [row])
