"""The whole product on Ray: NIST's fits with no method and no stop, pauses, kills, and SIGTERM."""

import json
import random
import shutil
import subprocess
import time
from contextlib import closing, suppress

import psutil
import pytest

from benchmarks.service import yielding
from benchmarks.service.soak import MOST_REDONE_SECONDS, SHARES, Soak
from benchmarks.serving import Server, run_command, wait_for
from tempering._run.execution.algorithms import open_loop
from tempering._run.interface.rounds import lacks_report
from tempering_services.store import Store
from tests.library.algorithms.rounds.test_reports import ERRORS, LINE
from tests.services.jobs import bits, rugged, undisturbed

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


@pytest.fixture
def on_ray(ray_server):
    with ray_server.client() as client:
        yield client


def with_report(job):
    """On a busy machine the report may come a moment after the answer."""
    wait_for(lambda: not lacks_report(job.status()))
    return job.status()


def test_a_fit_has_its_report_when_paused_extended_and_cancelled(on_ray):
    job = on_ray.submit(LINE | {"stop": {"evaluations": 2000}})
    done = job.result().evaluations
    job.resume({"evaluations": 2000})
    assert job.result().evaluations == done
    for stop, state in ((job.pause, "paused"), (job.cancel, "cancelled")):
        job.resume({"evaluations": 10**14})
        wait_for(lambda before=done: job.status().evaluations > before)
        assert stop().state == state
        result = with_report(job)
        assert list(result.standard_errors.values()) == pytest.approx(ERRORS, rel=1e-6)
        done = result.evaluations


def test_a_pause_changes_no_bit(on_ray):
    job = on_ray.submit(rugged(1_000_000))
    wait_for(lambda: job.status().evaluations)
    assert job.pause().evaluations < 1_000_000
    job.resume()
    assert bits(job.result()) == undisturbed(1_000_000)


def test_a_paused_and_cancelled_sampler_has_one_count_of_draws(on_ray, endless):
    slow = {"expression": "x**2 + 1e-9*sum(sin(x*arange(2000)))"}  # It cannot finish first.
    job = on_ray.submit(endless | {"objective": slow, "sample": {"effective": 100_000}})
    wait_for(lambda: job.status().posterior)
    job.pause()
    job.cancel()
    result = with_report(job)
    assert result.posterior.draws == len(job.draws()["x"])
    assert any("effective draws" in warning for warning in result.warnings)


@pytest.mark.parametrize("heavy", [yielding.slow_formula, yielding.equations])
def test_stop_seconds_cuts_an_evaluation_in_an_actor_short(on_ray, heavy):
    result = on_ray.submit(heavy() | {"stop": {"seconds": 0.01}}).result()
    assert "No evaluation ended within `stop.seconds`" in result.error


def test_logs_and_files_of_trials_outlast_a_pause_an_extension_and_a_cancel(on_ray, bowl):
    script = """
        echo "trial $TEMPERING_TRIAL" >&2; echo $0 > "$TEMPERING_OUTPUT/x.txt"
        test $TEMPERING_TRIAL -lt 3 || sleep 600; echo $0
    """
    objective = {"command": ["sh", "-c", script, "{x}"], "keep": "all"}
    job = on_ray.submit(bowl | {"objective": objective, "stop": {"evaluations": 3}})
    best = job.result().best
    for stop in (job.pause, job.cancel):
        job.resume({"evaluations": 9})
        wait_for(lambda: [trial.state for trial in job.trials()][3:] == ["running"])
        wait_for(lambda: job.trial(3).stderr == "trial 3\n")
        assert stop().best == best
        assert [trial.state for trial in job.trials()] == ["succeeded"] * 3 + ["queued"]
    for trial in map(job.trial, range(3)):
        assert trial.stderr == f"trial {trial.number}\n"
        assert float(job.file(trial, "x.txt")) == float(trial.stdout) == trial.parameters["x"]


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
