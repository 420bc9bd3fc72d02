import csv
import io
import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import tempering


def work(job):
    while trial := job.ask():
        job.tell(trial, trial.parameters["x"] ** 2)


def test_workers_ask_and_tell_until_the_job_ends(client, external):
    job = client.submit(external)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, [job] * 3))
    result, trials = job.result(), list(job.trials())
    assert (result.state, result.evaluations) == ("succeeded", 8)
    assert [trial.number for trial in trials] == list(range(8))
    assert result.best.value == min(trial.parameters["x"] ** 2 for trial in trials)


@pytest.mark.parametrize("value", ["NaN", '"NaN"', "1e999", "-Infinity", "null", "9" * 400])
def test_a_told_value_that_is_not_finite_is_a_failed_trial(http, client, external, value):
    job = client.submit(external)
    path = f"/v1/jobs/{job.id}/trials/{job.ask().number}"
    assert http.post(path, content=f'{{"value": {value}}}').json()["state"] == "failed"
    listed = json.loads(http.get("/v1/jobs").text, parse_constant=pytest.fail)["jobs"][0]
    assert (listed["failed_evaluations"], listed["best"]) == (1, None)


def test_the_client_tells_failures(client, external):
    job = client.submit(external)
    assert job.tell(job.ask(), math.inf).state == "failed"
    assert job.tell(job.ask(), error=MemoryError()).error == "MemoryError()"


def test_telling_twice_keeps_the_first_value(client, external):
    job = client.submit({**external, "stop": {"evaluations": 1}})
    trial = job.ask()
    assert job.tell(trial, 2.0) == job.tell(trial.number, 1.0)
    assert (job.result().evaluations, job.result().best.value) == (1, 2.0)


@pytest.mark.parametrize(
    "body", [{}, {"value": "low"}, {"value": True}, {"loss": 1}, {"value": 1, "error": "x"}]
)
def test_a_wrong_telling_is_refused_and_the_trial_can_still_be_told(http, client, external, body):
    job = client.submit(external)
    trial = job.ask()
    assert http.post(f"/v1/jobs/{job.id}/trials/{trial.number}", json=body).status_code == 422
    assert http.post(f"/v1/jobs/{job.id}/trials/99", json={"value": 1}).status_code == 404
    assert job.tell(trial, 1).state == "succeeded"


def test_asking_says_whether_to_come_back(http, client, external, endless):
    job = client.submit({**external, "stop": {"evaluations": 1}})

    def comes_back():
        answer = http.post(f"/v1/jobs/{job.id}/ask")
        assert answer.status_code == 409
        return "Retry-After" in answer.headers

    job.pause()
    assert comes_back()
    job.resume()
    trial = job.ask()
    assert comes_back()
    job.tell(trial, 1)
    assert not comes_back()
    with pytest.raises(tempering.ServerError, match="external"):
        client.submit(endless).ask()


def test_intermediate_values_stop_poor_trials(client, external):
    job = client.submit({**external, "stop": {"evaluations": 25}})
    while trial := job.ask():
        curve = [trial.number + 1 / (1 + step) for step in range(9)]
        if all(job.report(trial, value, step) for step, value in enumerate(curve)):
            job.tell(trial, curve[-1])
    assert {trial.state for trial in job.trials()} == {"succeeded", "stopped"}


def test_trials_come_in_pages_as_json_and_csv(http, client, external):
    external["parameters"]["label"] = {"choices": ["=1+1", '@a, "b"']}
    job = client.submit(external)
    work(job)
    path = f"/v1/jobs/{job.id}/trials"
    first = http.get(path, params={"limit": 4}).json()
    second = http.get(path, params={"limit": 4, "cursor": first["next"]}).json()
    assert [trial["number"] for trial in first["trials"] + second["trials"]] == list(range(8))
    assert second["next"] is None

    whole = http.get(path, headers={"Accept": "text/csv"}).text
    rows = list(csv.DictReader(io.StringIO(whole)))
    assert [float(row["value"]) for row in rows] == [trial.value for trial in job.trials()]
    assert not any(row["label"].startswith(("=", "@")) for row in rows)
    page = http.get(path, params={"format": "csv", "limit": 5})
    rest = http.get(page.url.join(page.links["next"]["url"]))
    assert page.text.splitlines() + rest.text.splitlines()[1:] == whole.splitlines()
