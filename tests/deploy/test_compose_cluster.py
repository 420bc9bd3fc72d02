"""The services of docker-compose.yml, each on a host of its own. The tests share them, in order."""

import random
import shutil
from pathlib import Path

import pytest

import tempering
import tempering_workers
from benchmarks.scaling.compose import compose_stack, until
from benchmarks.scaling.network import missing_requirement
from tests import populations
from tests.services.jobs import bits

pytestmark = pytest.mark.slow

# Leaves a mark on the host that calls it, and dawdles there until the test lets it go.
SLOW = """
import os, time
import numpy as np

def loss(x):
    if os.path.exists(os.path.expanduser("~/dawdle")):
        open(os.path.expanduser("~/called"), "w").close()
        time.sleep(0.01)
    return float(np.sum(x**2 - 10 * np.cos(6.3 * x + 3 * x[::-1])))
"""
BOX = {"x": {"low": -5, "high": 6, "shape": [8]}}


@pytest.fixture(scope="module")
def running():
    if reason := missing_requirement():
        pytest.skip(reason)
    with compose_stack(TEMPERING_OPTIONS="--allow-code", WORKER_CPUS="3") as stack:
        api = stack.create("api")
        stack.start(stack.create("head"), api, *(worker(stack, n) for n in (1, 2)))
        until(api.is_healthy, "the API to be healthy")
        until(lambda: len(stack.nodes()) == 2, "two workers")
        with stack.client() as client:
            yield stack, client


@pytest.fixture
def stack(running):
    yield running[0]
    print(running[0].logs())


@pytest.fixture
def client(running):
    return running[1]


def worker(stack, number):
    container = stack.create("worker", f"worker-{number}")
    (container.folder / "dawdle").touch()
    return container


def calls_arrive(*containers):
    for container in containers:
        (container.folder / "called").unlink(missing_ok=True)
    for container in containers:
        until((container.folder / "called").exists, f"a call on {container.name}")


def goes_on(job):
    for _ in range(2):
        before = job.status().evaluations
        until(lambda before=before: job.status().evaluations > before, "the job to go on")


def test_a_fit_as_wide_as_the_cluster_sends_its_data_to_each_node_once(stack, client):
    draw = random.Random(1).random
    times = [draw() for _ in range(200_000)]
    spec = {
        "seed": 1,
        "parameters": {name: {"low": 0, "high": 5} for name in "ak"},
        "objective": {
            "model": "y ~ a*exp(-k*t)",
            "data": {"t": times, "y": [2 - t + draw() / 10 for t in times]},
        },
        "method": {"replicas": "cluster"},
        "stop": {"evaluations": 200},
    }
    workers = [stack.containers[name] for name in stack.nodes()]
    before = [container.host.traffic()[0] for container in workers]
    result = client.submit(spec).result()
    for container, received in zip(workers, before, strict=True):
        assert 1 < (container.host.traffic()[0] - received) / (2 * 8 * len(times)) < 1.3
        assert container.is_healthy()
    assert [node["actors"] for node in stack.nodes().values()] == [3, 3]
    assert result.replicas == 6
    spec["method"]["replicas"] = result.replicas
    assert bits(result) == bits(tempering.solve(spec))


def test_a_stranger_to_the_cluster_is_told_about_the_token(stack):
    api = stack.containers["api"]
    (api.folder / "spec.toml").write_text(
        "parameters.x = {low=0, high=1}\nobjective.expression='x'"
    )
    done = api.run("tempering", "run", "spec.toml", RAY_ADDRESS="head:6379", RAY_AUTH_TOKEN="wrong")
    assert done.returncode != 0
    assert "Set RAY_AUTH_TOKEN" in " ".join(done.stderr.split())
    assert "Traceback" not in done.stderr


def test_a_job_keeps_its_bits_while_workers_and_the_head_come_and_go(stack, client):
    spec = {
        "seed": 5,
        "parameters": BOX,
        "objective": {"python": "slow.py:loss", "cheap": True, "files": {"slow.py": SLOW}},
        "stop": {"evaluations": 60_000},
    }
    head, first, second = (stack.containers[name] for name in ("head", "worker-1", "worker-2"))
    job = client.submit(spec)
    calls_arrive(first, second)
    until(lambda: stack.get("/v1/cluster")["demand"]["cpus"] == 4, "the job's demand")

    third, stranger = worker(stack, 3), worker(stack, 4)
    give_another_release(stranger)
    stack.start(third, stranger)
    calls_arrive(third)
    assert list(until(lambda: stack.nodes("refused"), "a refusal")) == ["worker-4"]
    (warning,) = until(lambda: job.status().warnings, "a warning")
    assert "node worker-4" in warning
    assert "is refused: it has Tempering" in warning
    assert stack.nodes("refused")["worker-4"]["actors"] == 0
    stranger.kill()

    first.kill()
    goes_on(job)
    stack.network.cut(second.name)
    goes_on(job)
    stack.network.heal(second.name)
    calls_arrive(second, third)
    demand = head.run("ray", "status", "--address=head:6379").stdout
    assert "{'CPU': 1}: 4 from request_resources()" in demand

    head.kill()
    until(lambda: any("waiting for Ray" in w for w in job.status().warnings), "the job to wait")
    assert stack.get("/healthz")["status"] == "failing"
    head.start()
    until(stack.nodes, "workers to join the new head")
    calls_arrive(second, third)

    assert job.status().state == "running"
    for container in (second, third):
        (container.folder / "dawdle").unlink()
    assert bits(job.result()) == bits(tempering.solve(spec))
    assert stack.containers["api"].log().count("Listening on") == 1


def test_trials_and_their_files_spread_over_the_nodes(stack, client):
    script = "cat value; hostname >&2; sleep 0.3"
    objective = {"command": ["sh", "-c", script], "files": {"value": "7\n"}}
    box = {"a": {"low": 0, "high": 1}}
    job = client.submit(
        {"parameters": box, "objective": objective, "parallel": 2, "stop": {"evaluations": 16}}
    )
    assert job.result().best.value == 7
    trials = stack.get(f"/v1/jobs/{job.id}/trials")["trials"]
    assert {trial["stderr"].strip() for trial in trials} == set(stack.nodes())


def test_a_trial_and_a_population_carry_on_from_their_checkpoints_on_another_node(stack, client):
    script = """cd "$TEMPERING_OUTPUT"; hostname >> hosts; hostname >&2
        if [ ! -e epoch ]; then echo 1 > epoch; echo 9; sleep 2; echo 2 > epoch; sleep 600; fi
        cat epoch"""
    spec = {"parameters": {"a": {"low": 0, "high": 1}}, "stop": {"evaluations": 1}}
    job = client.submit(spec | {"objective": {"command": ["sh", "-c", script]}})
    (trial,) = until(lambda: [t for t in job.trials() if t.intermediate and t.stderr], "an epoch")
    members = populations.spec(2, 24, parallel=2)
    population = client.submit(members | {"objective": populations.command(pause=0.1)})
    until(lambda: any(member.parent for member in population.trials()), "a copy")
    (placed,) = (each for each in stack.get("/v1/cluster")["jobs"] if each["id"] == population.id)
    assert len(placed["actors"]) == 2 and population.status().state == "running"
    stack.containers[trial.stderr.strip()].kill()
    assert job.result().trials()[0].intermediate == [9, 1]
    first, second = job.file(0, "hosts").decode().split()
    assert first == trial.stderr.strip() != second
    result = population.result()
    undisturbed = tempering.solve(members | {"objective": populations.command()})
    assert populations.bits(result) == populations.bits(undisturbed)
    assert populations.check_best(result) == 24


def give_another_release(container):
    copy = container.folder / "other" / "tempering_workers"
    shutil.copytree(Path(tempering_workers.__file__).parent, copy)
    (copy / "news.py").write_text("NEW = True\n")
    container.environment["PYTHONPATH"] = f"{copy.parent}:{container.environment['PYTHONPATH']}"
