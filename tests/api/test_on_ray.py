"""The whole product on Ray: NIST's fits with no method and no stop, kills, and SIGTERM."""

import json
import random
import shutil
import subprocess
import time
from contextlib import closing, suppress

import psutil
import pytest

from benchmarks.service.soak import MOST_REDONE_SECONDS, SHARES, Soak
from benchmarks.serving import Server, run_command, wait_for
from tempering._run.execution.algorithms import open_loop
from tempering_services.store import Store

FITS = ["Thurber", "MGH09", "Gauss3"]


@pytest.fixture
def certified(shared, name):
    return json.loads((shared / "fits" / "certified.json").read_text())[name]


@pytest.fixture(scope="module")
def ray_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("ray"), "--allow-code") as server:
        yield server


def curl(server, path, *flags):
    command = ["curl", "--silent", "--fail", "--noproxy", "*", "--max-time", "200", *flags]
    command += ["--oauth2-bearer", server.token, server.url + path]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_requests_come_before_ray_and_ray_before_its_actors(ray_server):
    server, *others = ray_server.processes()
    niceness = {}
    for process in others:
        with suppress(psutil.NoSuchProcess):
            niceness[process.name()] = process.nice()
    own = server.nice()
    assert niceness["raylet"] == min(own + 5, 19)
    assert niceness["ray::Coordinator"] == min(own + 10, 19)


# Each run starts a Ray of its own. The server below takes all three through the same engine.
@pytest.mark.parametrize("name", FITS[:1])
def test_run_reaches_the_certified_value(shared, name, certified):
    done = run_command("run", shared / "fits" / f"{name}.toml", "--json", "--seed", 1)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["stop_reason"] == "converged"
    assert result["best"]["value"] == pytest.approx(certified["rss"], rel=1e-6)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_a_fit_posted_with_curl_streams_up_to_it(shared, name, certified, ray_server):
    fit = shared / "fits" / name
    files = ["-F", f"spec=@{fit}.toml", "-F", f"data=@{fit}.csv"]
    job = json.loads(curl(ray_server, "/v1/jobs", *files))
    messages = curl(ray_server, f"/v1/jobs/{job['id']}/events", "--no-buffer").split("\n\n")
    bests = [json.loads(text.partition("data:")[2]) for text in messages if "event: best" in text]
    values = [best["value"] for best in bests]
    assert values == sorted(set(values), reverse=True)
    assert values[-1] == pytest.approx(certified["rss"], rel=1e-6), f"seed {job['seed']}"


@pytest.mark.slow
def test_killing_the_server_the_coordinator_and_replicas_changes_no_bit(ray_server):
    victims = list(SHARES)
    random.Random(1).shuffle(victims)
    outcome = Soak(ray_server, seed=1, evaluations=2_000_000, trials=10).run(victims)
    assert outcome.faults == []
    assert outcome.losses_noticed > 0
    assert outcome.most_redone <= MOST_REDONE_SECONDS
    assert outcome.trials_redone <= outcome.trials_interrupted


def test_sigterm_with_streams_open_checkpoints_and_leaves_no_process(ray_server, endless):
    sleeper = {**endless, "objective": {"command": ["sleep", "600"]}}
    with ray_server.client() as client:
        rounds, trials = client.submit(endless), client.submit(sleeper)
        streams = [rounds.events(), trials.events()]
        next(event for event in streams[0] if event.kind == "best")
        next(streams[1])
        wait_for(lambda: [trial.state for trial in trials.trials()] == ["running"])
        told, processes = rounds.status(), ray_server.processes()
        began = time.monotonic()
        assert ray_server.stop() == 0
        assert time.monotonic() - began < 10
    assert psutil.wait_procs(processes[1:], timeout=5)[1] == []
    assert "Traceback" not in ray_server.log.read_text()
    with closing(Store(ray_server.state)) as store:
        saved = open_loop(store.spec(told.id), told.id, checkpoint=store.checkpoint(told.id))
        assert saved.progress.evaluations >= told.evaluations
        assert [trial.state for trial in store.trials(trials.id)] == ["queued"]
