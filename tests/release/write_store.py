"""Writes `store/jobs.sqlite`, which holds a paused job of each kind of search.

The release wrote that file. This script records how, and refuses to overwrite it.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.serving import Server, wait_for

STORE = Path(__file__).with_name("store") / "jobs.sqlite"


def specs():
    random = np.random.default_rng(1)
    columns = {f"c{number}": random.normal(size=30).round(2).tolist() for number in range(60)}
    times = np.linspace(0, 6, 25)
    wave = 2 * np.sin(3 * times) + random.normal(scale=0.1, size=len(times))
    yield {
        "name": "integers",
        "parameters": {"n": {"low": -20, "high": 20, "type": "int", "shape": [12]}},
        "objective": {"expression": "sum(0.1*n**2 - 10*cos(2*n + 3*n[::-1] + 1))"},
    }
    yield {
        "name": "constrained",
        "parameters": {"x": {"low": -5, "high": 6, "shape": [4]}},
        "objective": {"expression": "sum(x**2 - 10*cos(6.3*x))"},
        "constraints": ["sum(x) >= 3", "x[0]*x[1] == 2"],
    }
    yield {"name": "linear", "objective": {"linear": "c0", "nonzeros": 8, "data": columns}}
    yield {
        "name": "fit",
        "parameters": {"a": {"low": 0, "high": 10}, "w": {"low": 0, "high": 10}},
        "objective": {"model": "y ~ a*sin(w*t)", "data": {"t": times.tolist(), "y": wave.tolist()}},
    }


def pause_once_searching(job):
    wait_for(lambda: job.status().evaluations > 500)
    job.pause()


def main():
    STORE.parent.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        with Server(Path(folder), "--engine", "local") as server, server.client() as client:
            for spec in specs():
                pause_once_searching(client.submit({"seed": 1, "stop": {"seconds": 600}, **spec}))
        with closing(sqlite3.connect(server.state / STORE.name)) as store:
            store.execute("VACUUM INTO ?", (str(STORE),))


if __name__ == "__main__":
    main()
