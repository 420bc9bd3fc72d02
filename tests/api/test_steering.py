"""Steering and finding jobs through the client, the shell and bare REST."""

import json
import os
import signal

import pytest

from benchmarks.serving import Server, wait_for
from tempering._spec import Parameter
from tempering_api.study_commands import _parameter_fields, _value

TRAIN = """
import os, time
def loss(x, w=None):
    if os.path.exists({gate!r}):
        time.sleep(600)
    return (x - 2) ** 2 + (0 if w is None else float(w.sum()))
"""


def test_the_spec_as_it_stands_can_be_submitted_again(client, external):
    parameters = {"x": {"low": 0.1, "high": 1, "scale": "log", "start": 0.2}}
    job = client.submit(external | {"parameters": parameters, "tags": ["first"]})
    job.tell(job.ask(), 1.0)
    result = job.update(name="again", parallel=3, parameters={"x": {"low": 0.5}})
    spec = job.spec()
    assert (spec.name, spec.tags, spec.parallel, result.best) == ("again", ["first"], 3, None)
    assert spec.parameters == {"x": Parameter(low=0.5, high=1, scale="log")}
    assert client.submit(spec).spec() == spec
    job.cancel()
    (change,) = [event.data for event in job.events() if event.kind == "change"]
    assert (change["evaluations"], change["parameters"]["x"]["low"]) == (1, 0.5)


def test_wrong_changes_are_refused_with_their_fields(client, http, external, endless):
    study, formula = (f"/v1/jobs/{client.submit(spec).id}" for spec in (external, endless))
    for answer, status, words in [
        (http.patch(study, json={"seed": 2}), 422, "seed"),
        (http.patch(study, json={"tags": ["a,b"]}), 422, "no comma"),
        (http.patch(study, json={"parameters": {"x": {"low": [1, 2]}}}), 422, "low"),
        (http.patch(study, content='{"parameters": {"x": {"low": NaN}}}'), 422, ""),
        (http.patch(study, json=[]), 422, "table"),
        (http.post(f"{study}/trials", json={"parameters": {"x": 9}}), 422, "outside the bounds"),
        (http.post(f"{study}/trials/7/stop"), 404, "no trial 7"),
        (http.patch(formula, json={"parallel": 2}), 409, "not made of trials"),
        (http.get("/v1/jobs", params={"sort": "best", "cursor": "12"}), 422, "cursor"),
    ]:
        assert answer.status_code == status and words in answer.text, answer.text


def test_the_shell_reads_values_as_people_type_them():
    assert [*map(_value, ["1e-3", ".5", "rbf", "true", "NaN", "[1, 2]"])] == [
        *(0.001, 0.5, "rbf", True, "NaN", [1, 2])
    ]
    assert _parameter_fields("net.rate.high = 1") == ("net.rate", {"high": 1})
    assert _parameter_fields("k={choices=['a'], start='a'}") == (
        "k",
        {"choices": ["a"], "start": "a"},
    )
    assert _parameter_fields('d.when={"k": "a"}') == ("d", {"when": {"k": "a"}})


@pytest.mark.slow
def test_the_commands_find_and_steer_a_study(client, cli, external, bowl):
    job = client.submit(external)
    client.submit(bowl | {"tags": ["from shell"]})
    changes = "-p", "x.high=9", "-p", "k={choices=['a', 'b'], start='a'}", "--tag", "from shell"
    assert cli("update", job.id, *changes, "--evaluations", 3).returncode == 0
    assert cli("enqueue", job.id, "x=8.5", "k=b").returncode == 0
    assert job.ask().parameters == {"x": 8.5, "k": "b"}
    assert cli("stop-trial", job.id, 0).stdout == "Trial 0 is stopped.\n"
    assert json.loads(cli("spec", job.id).stdout)["stop"] == {"evaluations": 3}
    _, first, second = cli("jobs", "--tag", "from shell", "--reverse").stdout.splitlines()
    assert job.id in first and "(x - 1)**2 + 3" in second


@pytest.mark.slow
def test_a_study_on_ray_is_steered_across_a_kill(tmp_path):
    gate = tmp_path / "gate"
    objective = {"python": "train.py:loss", "files": {"train.py": TRAIN.format(gate=str(gate))}}
    spec = {"seed": 1, "parameters": {"x": {"low": 0, "high": 1}}, "objective": objective}

    def running():
        return [trial.number for trial in job.trials() if trial.state == "running"]

    with Server(tmp_path, "--allow-code") as server, server.client() as client:
        job = client.submit(spec | {"stop": {"evaluations": 10**6}})
        wait_for(lambda: "on a bound of x" in str(job.status().warnings))
        weights = {"low": 0, "high": 1, "shape": [2], "start": 0}
        done = job.update(parameters={"x": {"high": 3}, "w": weights}).evaluations
        wait_for(lambda: job.status().evaluations > done + 3)
        gate.touch()
        job.update(parallel=2)
        wait_for(lambda: len(running()) == 2)
        stopped = job.stop_trial(running()[0])
        wait_for(lambda: len(running()) == 2)
        job.enqueue({"x": 2, "w": 0})
        job.update(stop={"target": 0})
        os.kill(server.process.pid, signal.SIGKILL)
        server.process.wait()
        gate.unlink()
        server.start()
        result, trials = job.result(timeout=120), list(job.trials())
    assert (result.stop_reason, result.failed_evaluations) == ("target", 0)
    assert result.best.parameters == {"x": 2, "w": [0, 0]}
    assert trials[stopped.number].state == "stopped" and trials[0].parameters["w"] == [0, 0]
