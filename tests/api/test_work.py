"""`tempering work` and its routes, against a real server."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from benchmarks import s3_server
from benchmarks.serving import COMMAND, Server, environment, wait_for

# The first attempt at trial 0 saves a checkpoint and then hangs. Later ones carry on from it.
TRAIN = """
import os, pathlib, sys, time
saved = pathlib.Path(os.environ["TEMPERING_OUTPUT"], "deep", "a #1.bin")
content = bytes(range(256)) * 20_000
if saved.exists():
    assert saved.read_bytes() == content
    print("resumed", file=sys.stderr)
else:
    saved.parent.mkdir()
    saved.write_bytes(content)
    print(100, flush=True)
    time.sleep(600 if os.environ["TEMPERING_TRIAL"] == "0" else 0)
print(float(sys.argv[1]) ** 2)
"""
# The first trial never reports. The last one is hopeless, and ends only if it is stopped.
EPOCHS = """
import os, pathlib, sys, time
number = int(os.environ["TEMPERING_TRIAL"])
pathlib.Path(os.environ["TEMPERING_OUTPUT"], "model").write_text(str(number))
time.sleep(600 * (number == 0))
for epoch in range(1, 9 - (number == 13)):
    loss = float(sys.argv[1]) ** 2 / 100 + 1 / epoch + 1000 * (number == 13)
    print(f"loss={loss} accuracy=7", flush=True)
time.sleep(600 * (number == 13))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "train.py").write_text(TRAIN)
    started = []

    def worker(server, job, *flags):
        command = [*COMMAND, "work", job.id, *flags, "--", sys.executable, "train.py", "{x}"]
        env = environment({"TEMPERING_URL": server.url})
        started.append(subprocess.Popen(command, cwd=tmp_path, env=env))
        return started[-1]

    yield worker
    for process in started:
        process.kill()
        process.wait()


def first_trial(server, job):
    return httpx.get(f"{server.url}/v1/jobs/{job.id}/trials/0", trust_env=False).json()


def check_resumed(server, job, attempts):
    result, trial = job.result(), first_trial(server, job)
    assert (result.evaluations, result.failed_evaluations) == (2, 0)
    assert (trial["stderr"], trial["attempts"]) == ("resumed\n", attempts)
    assert trial["value"] == pytest.approx(trial["parameters"]["x"] ** 2)
    kept = f"{server.url}/v1/jobs/{job.id}/trials/{result.best.trial}/files"
    assert httpx.get(kept, trust_env=False).json()["files"][0]["size"] == 5_120_000


def test_a_terminated_worker_gives_its_trial_to_the_next(server, client, external, start):
    job = client.submit(external | {"stop": {"evaluations": 2}})
    worker = start(server, job)
    wait_for(lambda: first_trial(server, job).get("intermediate"), 30)
    worker.terminate()
    assert worker.wait(20) == 130 and first_trial(server, job)["state"] == "queued"
    assert start(server, job).wait(30) == 0
    check_resumed(server, job, attempts=1)


def test_a_silent_worker_loses_its_lease_and_a_plain_one_does_not(http, client, external):
    job = client.submit(external)
    path = f"/v1/jobs/{job.id}"
    old, new = (f"{path}/trials/0/leases/{name}" for name in ("old", "new"))
    assert [http.put(f"{path}/leases/old?seconds=1").json()["number"] for _ in "12"] == [0, 0]
    file = http.post(f"{old}/files", content=b"weights").json()
    report = {"serial": 1, "intermediate": [5.0], "files": {"w": file}}
    assert [http.patch(old, json=report).json()["state"] for _ in "12"] == ["running"] * 2
    for files in ({"../w": file}, {"w": ["../jobs.sqlite", 1, ""]}, {"w": [f"{job.id}/ab", 1, ""]}):
        assert http.patch(old, json={"serial": 2, "files": files}).status_code == 422
    long = http.patch(old, json={"serial": 2, "files": {"é" * 1001: file}})
    assert long.status_code == 422 and "at most 2,000 bytes" in long.text
    plain = job.ask()
    wait_for(lambda: http.get(f"{path}/trials/0").json()["state"] == "queued", 10)
    again = http.put(f"{path}/leases/new").json()
    assert (again["number"], again["files"], again["last"]) == (0, {"w": file}, {"value": 5.0})
    late = http.patch(old, json={"serial": 2, "ended": True, "value": 0})
    refused = late, http.post(f"{old}/files", content=b"late"), http.delete(old)
    assert [answer.status_code for answer in refused] == [409] * 3
    assert http.get(f"{path}/trials/0").json()["intermediate"] == [5.0]
    told = http.get(f"{path}/trials/{plain.number}").json()
    assert told["state"] == "running" and "lease" not in told
    http.post(f"{path}/trials/0/stop")
    assert http.patch(new).json() == {"state": "stopped"}


@pytest.mark.parametrize("ending", ["cancel", "delete"])
def test_an_upload_that_no_report_named_goes_with_its_job(server, http, client, external, ending):
    job = client.submit(external)
    http.put(f"/v1/jobs/{job.id}/leases/a")
    uploads, folder = f"/v1/jobs/{job.id}/trials/0/leases/a/files", server.state / "files" / job.id

    def interrupted():
        yield bytes(100_000)
        wait_for(lambda: len(list(folder.iterdir())) == 2, 10)
        getattr(job, ending)()
        yield b"the rest"

    assert (server.state / "files" / http.post(uploads, content=b"whole").json()[0]).exists()
    assert not http.post(uploads, content=interrupted()).is_success
    assert not list(folder.glob("*"))


@pytest.mark.slow
def test_workers_on_two_servers_and_a_bucket(postgres, tmp_path, external, start):
    """One of the workers reaches only the server that does not hold the job."""
    if reason := s3_server.missing_requirement():
        pytest.skip(reason)
    (tmp_path / "train.py").write_text(EPOCHS)
    for name in ("a", "b", "s3"):
        (tmp_path / name).mkdir()
    with s3_server.s3_server(tmp_path / "s3") as bucket, ExitStack() as running:
        flags = ["--engine", "local", "--store", postgres.new_database()]
        flags += ["--files", f"s3://{s3_server.BUCKET}/kept"]
        one, other = (Server(tmp_path / name, *flags, env=bucket.variables) for name in "ab")
        with ThreadPoolExecutor() as threads:
            list(threads.map(running.enter_context, (one, other)))
        objective = {"external": True, "timeout": 3, "keep": 1}
        job = one.client().submit(external | {"objective": objective, "stop": {"evaluations": 14}})
        workers = [start(server, job, "--metric", "loss") for server in (other, one)]
        assert [worker.wait(60) for worker in workers] == [0, 0]
        trials = list(job.trials())
        assert (trials[0].state, trials[0].intermediate) == ("failed", [])
        assert "3 s" in trials[0].error
        assert (trials[-1].state, trials[-1].value) == ("stopped", None)
        best = trials[job.result().best.trial]
        assert best.value == pytest.approx(best.parameters["x"] ** 2 / 100 + 1 / 8)
        assert other.client().job(job.id).file(best.number, "model") == b"%d" % best.number
        listed = bucket.client.list_objects_v2(Bucket=s3_server.BUCKET, Prefix=f"kept/{job.id}")
        assert listed["KeyCount"] == 1


@pytest.mark.slow
def test_a_lease_outlasts_a_restart_and_ends_with_its_worker(tmp_path, external, start):
    with Server(tmp_path, "--engine", "local") as server, server.client() as client:
        job = client.submit(external | {"stop": {"evaluations": 2}})
        worker = start(server, job, "--lease", "2")
        wait_for(lambda: first_trial(server, job).get("intermediate"), 30)
        server.kill()
        server.start()
        with pytest.raises(TimeoutError):
            wait_for(lambda: first_trial(server, job)["state"] != "running", 4.5)
        assert first_trial(server, job)["attempts"] == 1 and worker.poll() is None
        worker.kill()
        wait_for(lambda: first_trial(server, job)["state"] == "queued", 10)
        assert start(server, job).wait(30) == 0
        check_resumed(server, job, attempts=2)
