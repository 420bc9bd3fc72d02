"""A server opens the state folders that the release wrote, serves all of them, and carries on.

The expected values are read straight from the release's files, with none of the product's code.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import numpy as np
import pytest

from benchmarks.serving import PLAIN, Server

TESTS = Path(__file__).parents[1]
# This folder holds a finished job, a paused one, a job of trials and a half-told one.
BY_STATE = TESTS / "services" / "stores" / "format-1"
# This one holds a paused job of each kind of search.
BY_SEARCH = TESTS / "release" / "store"
MORE_EVALUATIONS = 2000


def stored(folder, query, *parameters):
    address = (folder / "jobs.sqlite").as_uri() + "?mode=ro&immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as store:
        return store.execute(query, parameters).fetchall()


def stored_jobs(folder):
    results = [json.loads(text) for (text,) in stored(folder, "SELECT result FROM jobs")]
    return {result["name"]: result for result in results}


def restricted(new, old):
    """`new` without the fields that `old` does not have, since later releases may add some."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: restricted(new[key], old[key]) for key in old if key in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(restricted, new, old))
    return new


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    def on_a_copy(folder):
        server = Server(tmp_path_factory.mktemp("release"), "--engine", "local")
        shutil.copytree(folder, server.state)
        return server

    with on_a_copy(BY_STATE) as first, on_a_copy(BY_SEARCH) as second:
        yield {BY_STATE: first, BY_SEARCH: second}


def assert_served_whole(server, folder, result):
    headers = {"Authorization": f"Bearer {server.token}"}
    served = httpx.get(f"{server.url}/v1/jobs/{result['id']}", headers=headers, **PLAIN).json()
    assert restricted(served, result) == result
    with server.client() as client:
        job = client.job(result["id"])
        query = "SELECT id, kind, data FROM events WHERE job = ? ORDER BY id"
        rows = stored(folder, query, job.id)
        events = [[number, kind, json.loads(data)] for number, kind, data in rows]
        # The stream of an unfinished job stays open, so only the stored events are awaited.
        with closing(job.events()) as stream:
            sent = [[e.id, e.kind, e.data] for _, e in zip(events, stream, strict=False)]
        assert events and restricted(sent, events) == events
        rows = stored(folder, "SELECT trial FROM trials WHERE job = ? ORDER BY number", job.id)
        trials = [json.loads(text) for (text,) in rows]
        listed = [trial.model_dump(mode="json") for trial in job.trials()]
        for trial, old in zip(listed, trials, strict=True):
            # A trial that was handed out and never told has expired since.
            if (old["state"], trial["state"]) == ("running", "queued"):
                old["state"] = "queued"
        assert restricted(listed, trials) == trials


@pytest.mark.parametrize("name", ["finished", "paused", "trials"])
def test_a_job_is_served_with_its_result_events_and_trials(servers, name):
    assert_served_whole(servers[BY_STATE], BY_STATE, stored_jobs(BY_STATE)[name])


def test_a_half_told_job_is_served_whole_and_takes_the_missing_value(servers):
    before = stored_jobs(BY_STATE)["external"]
    # Its clock may have gone on, because the job is still running.
    del before["seconds"]
    assert_served_whole(servers[BY_STATE], BY_STATE, before)
    with servers[BY_STATE].client() as client:
        job = client.job(before["id"])
        job.tell(1, 0.25)
        assert job.result(timeout=60).best.value == 0.25
        assert [trial.value for trial in job.trials()] == [0.5, 0.25]


def integers_value(data, n):
    assert np.issubdtype(n.dtype, np.integer)
    return np.sum(0.1 * n**2 - 10 * np.cos(2 * n + 3 * n[::-1] + 1))


def constrained_value(data, x):
    assert x.sum() >= 3 - 1e-6 and x[0] * x[1] == pytest.approx(2, abs=1e-5)
    return np.sum(x**2 - 10 * np.cos(6.3 * x))


def linear_value(data, coefficients):
    assert np.count_nonzero(coefficients) <= 8
    response, *columns = data.values()
    return np.sum((response - coefficients @ np.array(columns)) ** 2)


def fit_value(data, a, w):
    return np.sum((data["y"] - a * np.sin(w * np.array(data["t"]))) ** 2)


VALUES = {
    "integers": integers_value,
    "constrained": constrained_value,
    "linear": linear_value,
    "fit": fit_value,
}


@pytest.mark.parametrize("name", VALUES)
def test_a_paused_search_is_served_whole_and_carries_on(servers, name):
    before = stored_jobs(BY_SEARCH)[name]
    assert before["state"] == "paused"
    assert_served_whole(servers[BY_SEARCH], BY_SEARCH, before)
    limit = before["evaluations"] + MORE_EVALUATIONS
    with servers[BY_SEARCH].client() as client:
        job = client.job(before["id"])
        job.resume({"evaluations": limit})
        after = job.result(timeout=300)
    assert after.state == "succeeded", after.error
    assert before["evaluations"] < after.evaluations <= limit
    assert after.best.value <= before["best"]["value"]
    ((spec,),) = stored(BY_SEARCH, "SELECT spec FROM specs WHERE job = ?", job.id)
    point = {key: np.array(value) for key, value in after.best.parameters.items()}
    value = VALUES[name](json.loads(spec)["objective"].get("data"), **point)
    assert after.best.value == pytest.approx(value)
