"""The dashboard in Chromium, on a job of 50,000 trials beside one of 1,000."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import print_table
from benchmarks.serving import Server
from tempering._algorithms.trials import Trial
from tempering._objectives.checking import load_spec
from tempering_services import Service
from tempering_services.store import Store

SIZES = (1_000, 50_000)
REPEATS = 5
# Without these flags, Chromium contacts its vendor's servers at every start.
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def store_trials(state: Path, size: int) -> tuple[str, np.ndarray]:
    """Write an ended job of made-up trials into a state folder. Gives its id and its values."""
    parameters = {name: {"low": 0, "high": 1} for name in "abc"}
    spec = {"name": f"{size} trials", "parameters": parameters, "objective": {"external": True}}
    with Service(state, engine="local") as service:
        job = service.cancel(service.submit(load_spec(spec)).id)
    points = np.random.default_rng(0).random((size, 3))
    values = np.square(points - 0.3).sum(axis=1)
    trials = (
        Trial(number=n, state="succeeded", value=values[n], parameters={"a": a, "b": b, "c": c})
        for n, (a, b, c) in enumerate(points.tolist())
    )
    store = Store(state)
    store.update(job.model_copy(update={"evaluations": size}), [], trials=trials)
    store.close()
    return job.id, values


def timed(page: Any, act: Callable[[], object], selector: str) -> float:
    """Seconds from an action until the page holds what `selector` names."""
    began = time.perf_counter()
    act()
    while not page.evaluate("(selector) => !!document.querySelector(selector)", selector):
        time.sleep(0.005)
    return time.perf_counter() - began


def measure(page: Any, address: str, values: np.ndarray) -> list[float]:
    drawn = "main:has(td button):has(.multiples .point)"
    began = time.perf_counter()
    listed = timed(page, lambda: page.goto(address), "td button")
    timed(page, lambda: None, drawn)
    first = time.perf_counter() - began
    again = [timed(page, page.reload, drawn) for _ in range(REPEATS)]
    returns = []
    for _ in range(REPEATS):
        timed(page, lambda: page.evaluate("location.hash = '#/'"), "td.name")
        returns.append(timed(page, lambda: page.evaluate("history.back()"), drawn))
    sort = page.get_by_role("button", name="Value")
    tops = [(values.argmin(), values.argmax())[turn % 2] for turn in range(REPEATS)]
    sorts = [timed(page, sort.click, f'tr:first-child[data-key="{top}"]') for top in tops]
    return [listed, first, *map(statistics.median, (again, returns, sorts))]


def main() -> None:
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = Server(Path(folder), "--engine", "local")
        jobs = [store_trials(server.state, size) for size in SIZES]
        chromium = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        with server:
            few, many = (
                measure(browser.new_page(), f"{server.url}/#/jobs/{job}", values)
                for job, values in jobs
            )
    what = (
        "its table, the first time",
        "its charts too",
        "reload it",
        "come back to it",
        "sort it",
    )
    print_table(
        "Seconds until the dashboard shows a job's trials",
        ["", *(f"{size:,} trials" for size in SIZES), "ratio"],
        [(name, a, b, b / a) for name, a, b in zip(what, few, many, strict=True)],
    )
