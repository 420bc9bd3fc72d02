"""A team's study on two Ray nodes, from the project's files to its best checkpoint."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import pytest

import tempering
from benchmarks.serving import PLAIN, Server, environment, wait_for
from benchmarks.wheels import build_wheel
from tempering_api.dashboard import routes as dashboard
from tempering_api.tokens import NamedTokens, Role
from tempering_services.cluster.launch import ALWAYS, prepare_embedded
from tests.receiver import Receiver

pytestmark = pytest.mark.slow

SECRET = "Zq8vK3xW9mP2tR7bN4"
SPEC = """
seed = 1
parallel = 2
notify.url = "{url}"
parameters.x = {{ low = 0, high = 1 }}
stop.evaluations = 500

[objective]
python = "src/train.py:run"
files = ["src"]
packages = "requirements.txt"
env = {{ PROJECT = "alloys" }}
secrets = ["API_KEY"]
resources = {{ cpus = 1, memory = "600 MiB" }}
"""
TRAIN = """
import json, os, time
from pathlib import Path

import alloy
from model import loss


def run(x, y=0.0):
    key, folder = os.environ["API_KEY"], Path(os.environ["TEMPERING_OUTPUT"])
    print(*map(os.environ.get, ["NODE_NAME", "PROJECT", "TEMPERING_JOB"]), alloy.VERSION, key[::-1])
    print("signing in with", key)
    if os.environ["TEMPERING_TRIAL"] == "1":
        raise PermissionError(f"the key {key} was refused")
    (folder / "settings.txt").write_text(key)
    (folder / "checkpoint.json").write_text(json.dumps({"x": x, "y": y}))
    time.sleep(0.3)
    return loss(x, y)
"""
MODEL = "def loss(x, y):\n    return (x - 2) ** 2 + (y - 1) ** 2\n"


@pytest.fixture(scope="module")
def cluster():
    """Gives the head's address, the variables that joining takes, and the nodes' folder."""
    # The paths of Ray's sockets must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        variables = ALWAYS | prepare_embedded(Path(folder))
        variables |= {"RAY_TMPDIR": folder, "UV_OFFLINE": "1"}
        command = [sys.executable, "-m", "tests.deploy.two_nodes", folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=environment(variables), **pipes) as nodes:
            line = next(line for line in nodes.stdout if line.startswith("address"))
            yield line.split()[1], variables, Path(folder)


@pytest.fixture(scope="module")
def served(cluster, tmp_path_factory):
    address, variables, _ = cluster
    folder = tmp_path_factory.mktemp("team")
    roles = {"ann": Role.submit, "bo": Role.submit, "reader": Role.read, "admin": Role.admin}
    tokens = {name: NamedTokens(folder / "state").create(name, r) for name, r in roles.items()}
    flags = "--allow-code", "--ray", address, "--notify-hosts", "127.0.0.1"
    with Server(folder, *flags, env=variables) as server:
        yield server, tokens
    assert "Traceback" not in server.log.read_text()


def write_project(folder, url):
    """The requirement is met from a folder outside the project, which stands for an index."""
    (folder / "project" / "src").mkdir(parents=True)
    build_wheel(folder / "index", "alloy", "1.0", ["numpy"])
    files = {"src/train.py": TRAIN, "src/model.py": MODEL, "job.toml": SPEC.format(url=url)}
    files["requirements.txt"] = f"--find-links {folder / 'index'}\nalloy\n"
    for name, text in files.items():
        (folder / "project" / name).write_text(text)
    return folder / "project" / "job.toml"


def all_answers(server, tokens, job_id, trials):
    """Yields what each route answers to each role. Those that change a job come last."""
    paths = httpx.get(f"{server.url}/openapi.json", **PLAIN).json()["paths"]
    asked = [(method.upper(), path) for path, own in paths.items() for method in own]
    asked += [(*route.methods, route.path) for route in dashboard.router.routes]
    asked += [("GET", "/v1/jobs/{id}/trials?format=csv")]
    asked.sort(key=lambda route: (route[0] != "GET", route[0] == "DELETE"))
    with httpx.Client(base_url=server.url, **PLAIN) as session:
        for method, path in asked:
            path = re.sub(r"{name[^}]*}", "settings.txt", path.replace("{id}", job_id))
            for address in {re.sub(r"{\w+}", str(number), path) for number in trials}:
                for token in ["none", *tokens.values(), server.token]:
                    headers = {"Authorization": f"Bearer {token}"}
                    answer = session.request(method, address, headers=headers, json={})
                    assert answer.status_code < 500, (method, address)
                    yield f"{answer.headers} {answer.text}"


def test_a_project_is_steered_outlives_a_kill_and_keeps_its_secret(
    served, cluster, tmp_path, monkeypatch
):
    server, tokens = served
    monkeypatch.setenv("API_KEY", SECRET)

    def nodes(job):
        return {trial.stdout.split()[0] for trial in job.trials() if trial.stdout}

    with Receiver() as receiver, tempering.Client(server.url, tokens["ann"]) as client:
        job = client.submit(write_project(tmp_path, receiver.url))
        wait_for(lambda: len(nodes(job)) == 2 and job.status().evaluations >= 6)
        added = {"low": 0, "high": 2, "start": 0}
        job.update(parameters={"x": {"high": 3}, "y": added})
        wait_for(lambda: job.status().best.parameters["x"] > 1)
        server.kill()

        # The index gets a newer version, and the second node loses its cache, as if it were new.
        build_wheel(tmp_path / "index", "alloy", "2.0")
        (cluster[2] / "second" / "packages").rename(tmp_path / "lost")
        server.start()
        before = max(trial.number for trial in job.trials())
        wait_for(lambda: len({t.stdout[:5] for t in job.trials() if t.number > before} - {""}) == 2)
        job.update(stop={"evaluations": max(job.status().evaluations + 6, 30)})
        result = job.result()
        (post,) = wait_for(lambda: receiver.posts)
        (saved,) = result.save_files(tmp_path / "best")
        trials = result.trials()

    assert post.is_signed_by((server.state / "notify-key").read_text())
    assert (post.body["job"]["state"], post.body["job"]["owner"]) == ("succeeded", "ann")
    exec(MODEL, model := {})
    checkpoint = json.loads(saved.read_text())
    assert model["loss"](**checkpoint) == result.best.value == post.body["job"]["best"]["value"]
    assert result.best.value < 1 and checkpoint == result.best.parameters
    assert result.packages["alloy"] == "1.0" and result.failed_evaluations == 1
    printed = {tuple(trial.stdout.split()[1:5]) for trial in trials}
    assert printed == {("alloys", job.id, "1.0", SECRET[::-1])}
    for node in ("first", "second"):
        assert len(list((cluster[2] / node).glob("packages/*/site/alloy.py"))) == 1

    answers = list(all_answers(server, tokens, job.id, [1, result.best.trial]))
    assert sum(f"the key {'*' * len(SECRET)} was refused" in answer for answer in answers) > 20
    assert not any(SECRET in text for text in [*answers, str(post.content), server.log.read_text()])
    stored = [path for path in server.state.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in path.read_bytes() for path in stored)


def sleeper(script, **objective):
    spec = {"parameters": {"x": {"low": 0, "high": 1}}, "parallel": 2, "stop": {"evaluations": 999}}
    return spec | {"objective": {"command": ["sh", "-c", script, "{x}"], **objective}}


def test_memory_is_handed_over_while_the_holders_other_trial_goes_on(served):
    """Each node has memory for one trial. Nor does a secret go with it to the other job."""
    server, tokens = served
    large = {"resources": {"memory": "600 MiB"}}
    holding = sleeper(
        "sleep $((TEMPERING_TRIAL ? 1 : 600)); echo $0", secrets={"KEY": "k"}, **large
    )
    with tempering.Client(server.url, tokens["ann"]) as ann, server.client() as other:
        holder = ann.submit(holding)
        wait_for(lambda: holder.status().evaluations)
        too_large = other.submit(sleeper("echo $0", resources={"memory": "2 GiB"}))
        waiting = other.submit(sleeper("echo ${#KEY}", **large) | {"stop": {"evaluations": 2}})
        assert {trial.value for trial in waiting.result(timeout=60).trials()} == {0}
        assert (holder.trial(0).state, holder.trial(0).attempts) == ("running", 1)
        so_far = holder.status().evaluations
        wait_for(lambda: holder.status().evaluations > so_far, 30)
        assert "2 GiB of memory (objective.resources): the" in too_large.status().warnings[0]
        holder.delete()
        too_large.delete()


def test_a_callers_variables_reach_its_trials_and_a_failed_install_fails_the_job(cluster):
    address, variables, _ = cluster
    script = f"""
import ray, tempering
ray.init({address!r}, log_to_driver=False, runtime_env={{"env_vars": {{"DEPTH": "7"}}}})
spec = {sleeper("echo $DEPTH")!r} | {{"parallel": 1, "stop": {{"evaluations": 1}}}}
print(tempering.solve(spec, engine="ray").best.value)
spec["objective"]["packages"] = ["--no-index", "nowhere-to-be-found"]
print(tempering.solve(spec, engine="ray").error)
"""
    command = [sys.executable, "-c", script]
    value, error = subprocess.check_output(command, env=environment(variables)).splitlines()[-2:]
    assert value == b"7.0"
    assert re.match(b"objective.packages: could not be installed.*nowhere-to-be-found", error)
