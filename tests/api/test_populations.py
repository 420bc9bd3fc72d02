"""A population through a real server and the shell, across pauses and kills."""

import json

import psutil
import pytest

import tempering
from benchmarks.serving import Server, run_command, wait_for
from tests.populations import bits, check_best, command, spec, train

SLOW = spec(3, 14, parallel=2, objective=command(pause=0.03))


@pytest.fixture(scope="module")
def undisturbed():
    return bits(tempering.solve(SLOW | {"parallel": 3, "objective": command()}))


def guarded(folder, engine):
    return Server(folder, "--engine", engine, "--allow-code", env={"TEMPERING_TOKEN": "sesame"})


def await_step(job, step):
    wait_for(lambda: any(trial.parent and trial.parent.step >= step for trial in job.trials()))


def test_a_pause_and_a_killed_server_change_no_bit(tmp_path, undisturbed):
    with guarded(tmp_path, "local") as server, server.client() as client:
        job = client.submit(SLOW)
        await_step(job, 2)
        job.pause()
        best = job.status().best
        assert float(job.file(best.trial, "log").split()[-1]) == best.value
        job.resume()
        await_step(job, 5)
        server.kill()
        server.start()
        result = job.result()
        assert bits(result) == undisturbed and check_best(result) == 14
        job.resume({"seconds": 1000})
        assert bits(job.result()) == undisturbed
    assert "Traceback" not in server.log.read_text()


@pytest.mark.slow
def test_killed_actors_and_a_killed_server_on_ray_change_no_bit(tmp_path, undisturbed):
    with guarded(tmp_path, "ray") as server, server.client() as client:
        job = client.submit(SLOW | {"objective": command(pause=0.08)})
        await_step(job, 2)
        actors = [each for each in server.processes() if "TrialActor" in "".join(_words(each))]
        actors[0].kill()
        wait_for(lambda: server.metric("tempering_lost_actors"))
        await_step(job, 7)
        server.kill()
        server.start()
        result = job.result()
        assert bits(result) == undisturbed and check_best(result) == 14


def _words(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def test_the_shell_runs_one_and_shows_its_schedule(tmp_path):
    fields = spec(objective=command())
    (tmp_path / "job.json").write_text(json.dumps(fields))
    arguments = "run", tmp_path / "job.json", "--engine", "local", "--state", tmp_path / "state"
    result = tempering.Result.model_validate_json(run_command(*arguments, "--json").stdout)
    assert result.schedule == tempering.solve(fields).schedule
    assert "from step" in run_command(*arguments).stdout


def test_a_state_folder_knows_a_function_s_job_by_one_step(tmp_path):
    calls = []

    def counted(rate):
        for loss in train(rate):
            calls.append(rate)
            yield loss

    first = tempering.solve(spec(), function=counted, state=tmp_path)
    calls.clear()
    again = tempering.solve(spec(parallel=2), function=counted, state=tmp_path)
    assert (again.id, bits(again), len(calls)) == (first.id, bits(first), 1)
