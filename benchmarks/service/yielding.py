"""How soon the heaviest jobs give way to cancel, and to another owner's small job."""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.serving import PLAIN, Server, wait_for
from tempering_api.tokens import NamedTokens, Role

TARGET_SECONDS = 2.0
# One ladder and its coordinator, so that a small job runs only if the heavy one gives way.
ACTORS = 5
# So many long formulas are sent to be checked at once.
CHECKS = 4
UNIT = {"low": 0.1, "high": 1}
SMALL = {
    "parameters": {"x": UNIT},
    "objective": {"expression": "(x - 0.5)**2"},
    "stop": {"evaluations": 2000},
}

Job = dict[str, Any]


def slow_formula(size: float = 1.0) -> Job:
    """One evaluation is close to the limit of 10 s. The other jobs shrink with `size` too."""
    grid = "c[:, None, None]*c[:, None] + x*c"
    text = f"sum(sin({grid})*exp(-({grid}))*log(1 + {grid}))"
    constants = {"c": np.linspace(0, 1, round(1000 * size ** (1 / 3))).tolist()}
    return {"parameters": {"x": UNIT}, "objective": {"expression": text, "constants": constants}}


def long_formula(size: float = 1.0) -> Job:
    text = "+".join(f"sin({k}*x)" for k in range(2, round(12_000 * size)))
    return {"parameters": {"x": UNIT}, "objective": {"expression": text}}


def many_rows(size: float = 1.0, model: str = "y ~ {}") -> Job:
    t = np.linspace(0, 1, round(1_000_000 * size)).round(6)
    objective = {
        "model": model.format("sum(a*sin(k*t))"),
        "data": {"t": t, "y": np.cos(9 * t).round(3)},
    }
    return {"parameters": dict.fromkeys("ak", UNIT | {"shape": [50]}), "objective": objective}


def likelihood(size: float = 1.0) -> Job:
    return many_rows(size, "y ~ laplace({}, 1)")


def few_rows(size: float = 1.0) -> Job:
    """A likelihood whose rows come in one block, which takes seconds."""
    job = slow_formula(size / 12)
    text = job["objective"].pop("expression").replace("x*c", "x*c*t")
    data = {"t": [1, 2, 3], "y": [1, 2, 4]}
    job["objective"] |= {"model": f"y ~ laplace({text}, 1)", "data": data}
    return job


def equations(size: float = 1.0) -> Job:
    rates = {f"y{i}": f"k*(y{i - 1} - y{i})" for i in range(1, 100)} | {"y0": "-k*y0"}
    groups, initial = round(400 * size), dict.fromkeys(rates, 0) | {"y0": "a"}
    objective = {
        "model": "c ~ y1",
        "data": {"t": np.full(groups, 5.0), "g": np.arange(groups), "c": np.ones(groups)},
        "ode": {"time": "t", "group": "g", "initial": initial, "rates": rates},
    }
    return {"parameters": dict.fromkeys("ak", UNIT), "objective": objective}


def sampling(size: float = 1.0) -> Job:
    return slow_formula(size) | {"sample": {}}


def discrete(size: float = 1.0) -> Job:
    cities = round(3000 * size**0.5)
    let = {"x": f"sin(arange({cities}))", "y": f"cos(3*arange({cities}))", "to": "roll(tour, -1)"}
    objective = {"expression": "sum(hypot(x[tour] - x[to], y[tour] - y[to]))", "let": let}
    return {"parameters": {"tour": {"permutation": cities}}, "objective": objective}


def large_tour(size: float = 1.0) -> Job:
    """10,000 cities are too many for a table of distances, so that one sweep takes minutes."""
    return discrete(size * (10 / 3) ** 2)


def sparse(size: float = 1.0) -> Job:
    rows = round(1200 * size**0.5)
    table = np.random.default_rng(0).normal(size=(rows + 400, rows)).round(2)
    data = {f"c{j}": column for j, column in enumerate(table)}
    return {"objective": {"linear": "c0", "nonzeros": round(1000 * size**0.5), "data": data}}


def trials(size: float = 1.0) -> Job:
    busy = {"command": ["sh", "-c", "while :; do :; done"]}
    return {"parameters": {"x": UNIT}, "objective": busy, "parallel": 2}


HEAVY: dict[str, Callable[[float], Job]] = {
    make.__name__: make
    for make in (
        *(slow_formula, long_formula, many_rows, likelihood, few_rows, equations),
        *(sampling, discrete, large_tour, sparse, trials),
    )
}
KINDS = [*HEAVY, "checking"]


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def measure(
    owner: tempering.Client, other: tempering.Client, spec: Job, lead: float
) -> tuple[float, float]:
    """The seconds from submitting a small job to its result, and those that cancel takes."""
    heavy = owner.submit(spec | {"stop": {"seconds": 3600}})
    wait_for(lambda: heavy.status().state != "queued")
    time.sleep(lead)
    small = _seconds(lambda: _run_small_job(other))
    time.sleep(lead)
    cancel = _seconds(heavy.cancel)
    assert heavy.status().state == "cancelled"
    heavy.delete()
    return small, cancel


def measure_checking(
    url: str, token: str, other: tempering.Client, spec: Job
) -> tuple[float, float]:
    """The same for the other owner's jobs, while the server checks several heavy specs at once."""

    def post(_: int) -> None:
        # The fault in the last formula is found last, and keeps the job from running.
        faulty, headers = spec | {"constraints": ["x[5] > 0"]}, {"Authorization": f"Bearer {token}"}
        answer = httpx.post(f"{url}/v1/jobs", json=faulty, headers=headers, **PLAIN)
        assert "constraints" in answer.text

    with ThreadPoolExecutor(CHECKS) as threads:
        posted = threads.map(post, range(CHECKS))
        time.sleep(0.5)
        small = _seconds(lambda: _run_small_job(other))
        endless = other.submit(SMALL | {"stop": {"seconds": 3600}})
        wait_for(lambda: endless.status().state != "queued")
        cancel = _seconds(endless.cancel)
        list(posted)
    return small, cancel


def _run_small_job(client: tempering.Client) -> None:
    assert client.submit(SMALL).result(60).state == "succeeded"


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--engines", nargs="+", choices=["local", "ray"], default=["local", "ray"])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--size", type=float, default=1.0, help="a share of the heaviest size")
    parser.add_argument("--lead", type=float, default=2.0, help="seconds before each request")
    parser.add_argument("--seed", type=int, default=0)
    options, rows = parser.parse_args(), []
    for engine in options.engines:
        flags = "--engine", engine, "--actors", str(ACTORS), "--allow-code"
        with tempfile.TemporaryDirectory() as folder, Server(Path(folder), *flags) as server:
            tokens = [NamedTokens(server.state).create(n, Role.submit) for n in ("ann", "bo")]
            owner, other = (tempering.Client(server.url, token) for token in tokens)
            with owner, other:
                other.submit(SMALL).result()
                for kind in options.kinds:
                    spec = HEAVY.get(kind, long_formula)(options.size) | {"seed": options.seed}
                    if kind in HEAVY:
                        seconds = measure(owner, other, spec, options.lead)
                    else:
                        seconds = measure_checking(server.url, tokens[0], other, spec)
                    rows.append([engine, kind, *seconds])
    print_table("Giving way", ["engine", "heavy job", "a small job, s", "cancel, s"], rows)
    slowest = max(seconds for row in rows for seconds in row[2:])
    met = verdict(slowest <= TARGET_SECONDS)
    print(f"\nSlowest: {slowest:.2f} s; target {TARGET_SECONDS:g} s: {met}")
