"""The scripts of deploy/slurm, on a real Slurm of two nodes."""

import json

import pytest

import tempering
from benchmarks.scaling.compose import ROOT, until
from benchmarks.scaling.network import SUBNET
from benchmarks.serving import Server
from tests.deploy.slurm_cluster import NODES, missing_requirement, slurm_cluster
from tests.services.jobs import bits

pytestmark = pytest.mark.slow

SCRIPTS = ROOT / "deploy" / "slurm"
# A first attempt saves a checkpoint, and then trains for ever.
TRAIN = """cd "$TEMPERING_OUTPUT"
if [ -e epoch ]; then cat epoch >&2; echo $0; exit; fi
echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" | tee epoch >&2; echo 9; sleep 600"""
# Each call leaves a byte in a file for its run and its node. Only the first run is slow.
LOSS = """
import os, socket, time
import numpy as np

def loss(x):
    if folder := os.environ.get("CALLS"):
        run = os.environ.get("SLURM_RESTART_COUNT", "0")
        with open(f"{folder}/{run} {socket.gethostname()}", "a") as calls:
            calls.write(".")
        time.sleep(0.005 if run == "0" else 0)
    return float(np.sum(x**2 - 10 * np.cos(6.3 * x + 3 * x[::-1])))
"""


@pytest.fixture
def slurm(tmp_path):
    if reason := missing_requirement():
        pytest.skip(reason)
    with slurm_cluster(tmp_path) as running:
        yield running
        print(running.logs())


def test_an_array_of_workers_carries_on_from_its_checkpoints_after_a_requeue(slurm, tmp_path):
    spec = {"parameters": {"a": {"low": 0, "high": 1}}, "objective": {"external": True}}
    flags, token = ("--engine", "local", "--host", "0.0.0.0"), {"TEMPERING_TOKEN": "dummy"}
    with Server(tmp_path, *flags, env=token) as server, server.client() as client:
        job = client.submit(spec | {"stop": {"evaluations": 2}})
        array = slurm.run(
            *("sbatch", "--parsable", "--array=1-2", SCRIPTS / "workers.sbatch"),
            *(job.id, "--", "sh", "-c", TRAIN, "{a}"),
            TEMPERING_URL=f"http://{SUBNET}.1:{server.port}",
            **token,
        )
        until(lambda: sum(bool(t.intermediate and t.stderr) for t in job.trials()) == 2, "epochs")
        tasks = [trial.stderr.strip() for trial in job.trials()]
        assert sorted(tasks) == [f"{array}_1", f"{array}_2"]
        slurm.run("scontrol", "requeue", array)
        until(
            lambda: {trial.state for trial in job.trials()} == {"queued"}, "both to be given back"
        )
        for task in tasks:
            slurm.start_again(task)
        assert slurm.wait(array) == ["COMPLETED"] * 2
        assert job.status().state == "succeeded"
        for trial, task in zip(job.trials(), tasks, strict=True):
            assert (trial.stderr.strip(), trial.attempts) == (task, 1)
            assert trial.value == pytest.approx(trial.parameters["a"])


def test_a_job_across_an_allocation_keeps_its_bits_through_a_requeue(slurm, tmp_path):
    spec = {
        "seed": 5,
        "parameters": {"x": {"low": -5, "high": 6, "shape": [8]}},
        "objective": {"python": "loss.py:loss", "cheap": True, "files": {"loss.py": LOSS}},
        "method": {"replicas": 2},
        "stop": {"evaluations": 20_000},
    }
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    (folder := tmp_path / "calls").mkdir()

    def calls(run):
        return {path.name.split()[1]: path.stat().st_size for path in folder.glob(f"{run} *")}

    def is_under_way():
        assert slurm.states(job) in (["PENDING"], ["RUNNING"])
        return min(calls(0).get(node, 0) for node in NODES) > 200

    job = slurm.run(
        *("sbatch", "--parsable", "--nodes=2", "--output=result.json", "--error=job.log"),
        *(SCRIPTS / "ray-job.sbatch", "spec.json", "state", "--json"),
        CALLS=str(folder),
    )
    until(is_under_way, "calls on both nodes")
    # Slurm itself would send this before the time is up, but looks only twice a minute.
    slurm.run("scancel", "--batch", "--signal=USR1", job)
    slurm.start_again(job)
    assert slurm.wait(job) == ["COMPLETED"]
    last = (tmp_path / "result.json").read_text().splitlines()[-1]
    result = tempering.Result.model_validate_json(last)
    assert bits(result) == bits(tempering.solve(spec))
    assert 0 < sum(calls(1).values()) < result.evaluations - 200
