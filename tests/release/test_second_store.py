"""A server opens all that the second release stored, and carries its paused jobs on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tempering
from benchmarks.serving import Server
from tests.release.test_stored_jobs import assert_served_whole, stored_jobs

FOLDER = Path(__file__).with_name("store-2")
JOBS = stored_jobs(FOLDER)
TOKENS = json.loads((FOLDER / "test-tokens.json").read_text())


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = "--engine", "local", "--allow-code"
    server = Server(
        tmp_path_factory.mktemp("release"), *flags, env={"TEMPERING_TOKEN": TOKENS["coder"]}
    )
    shutil.copytree(FOLDER, server.state)
    with server:
        yield server


@pytest.fixture(scope="module")
def reader(server):
    with tempering.Client(server.url, TOKENS["reader"]) as client:
        yield client


def test_a_stored_token_keeps_its_role(reader):
    assert {job.owner for job in reader.jobs()} == {"coder"}
    with pytest.raises(tempering.ServerError, match="read"):
        reader.job(JOBS["tour"]["id"]).cancel()


def test_the_draws_are_those_that_the_release_gave(server, reader):
    assert_served_whole(server, FOLDER, JOBS["draws"])
    draws = reader.job(JOBS["draws"]["id"]).result().draws()
    assert {n: rows.tolist() for n, rows in draws.items()} == json.loads(
        (FOLDER / "draws.json").read_text()
    )


def test_a_front_keeps_its_trials_and_their_files(server, reader, tmp_path):
    assert_served_whole(server, FOLDER, JOBS["front"])
    result = reader.job(JOBS["front"]["id"]).result()
    assert len(result.front) == 4
    for trial in result.trials():
        (kept,) = result.save_files(tmp_path / str(trial.number), trial.number)
        assert float(kept.read_text()) == trial.parameters["x"]


@pytest.mark.parametrize("name", ["sampling", "tour", "equations"])
def test_a_paused_job_is_served_whole_and_carries_on(server, name):
    before = JOBS[name]
    assert before["state"] == "paused"
    assert_served_whole(server, FOLDER, before)
    with server.client() as client:
        job = client.job(before["id"])
        job.resume({"evaluations": before["evaluations"] + 20_000})
        after = job.result(timeout=300)
        draws = after.draws() if name == "sampling" else None
    assert after.state == "succeeded" and after.evaluations > before["evaluations"]
    assert after.best.value <= before["best"]["value"] + 1e-6
    if draws:
        assert np.mean(draws["a"]) == pytest.approx(1.8, abs=0.15)
