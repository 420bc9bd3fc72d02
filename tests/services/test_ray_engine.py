"""Jobs on real actors. All of these share one embedded cluster."""

import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import psutil
import pytest

import tempering
from tempering._objectives.checking import load_spec
from tempering_services import Service
from tempering_services.turn import CallerContext, Turn
from tests.services.jobs import (
    FOR_EVER,
    bits,
    finished,
    rugged,
    searching,
    shell,
    undisturbed,
    until,
)

BOX = {"seed": 3, "parameters": {"x": {"low": -2, "high": 3, "shape": [3]}}}
ONE_RUNG = {"rungs": [{"move": "walk"}]}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TEMPERING_TOKEN", "not-for-users-code")
        patch.setenv("CUDA_VISIBLE_DEVICES", "")
        patch.delenv("RAY_ADDRESS", raising=False)
        with Service(tmp_path_factory.mktemp("state"), actors=17) as service:
            service.start()
            yield service


@pytest.fixture
def solve(service):
    """Runs a function as `tempering.solve` does, but on the shared cluster."""

    def solved(spec, function):
        spec, journal = load_spec(spec, function_given=True), service._journal
        job_id = journal.add(os.urandom(6).hex(), spec, None, "").result.id
        Turn(journal, service._engine, job_id, CallerContext(spec, function)).run()
        return service.get(job_id)

    return solved


def processes(marker):
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if marker in "".join(process.cmdline()[:1]):
                found.append(process)
    return found


def actors(title):
    return processes(f"ray::{title}")


def cheap(evaluations, **fields):
    return {**BOX, "objective": {"cheap": True}, "stop": {"evaluations": evaluations}, **fields}


def test_warm_actors_serve_job_after_job_with_the_local_engines_bits(service):
    warm = set(actors("ReplicaActor") + actors("Coordinator"))
    assert len(warm) == 5
    for evaluations in (1, 20_000, 300_000):
        job = finished(service, service.submit(rugged(evaluations)).id)
        assert bits(job) == undisturbed(evaluations)
        until(lambda: service.health().busy_actors == 0)
    assert set(actors("ReplicaActor") + actors("Coordinator")) == warm


def test_a_cancelled_job_gives_its_actors_back(service):
    job_id = searching(service, service.submit(rugged(FOR_EVER)).id)
    cluster = service.cluster()
    assert [(job.id, job.actors) for job in cluster.jobs] == [(job_id, {cluster.nodes[0].id: 4})]
    assert service.health().busy_actors == 5
    assert service.cancel(job_id).state == "cancelled"
    assert service.health().busy_actors == 0


def test_actors_that_answer_a_cancel_late_are_kept_for_the_next_job(service):
    warm = set(actors("ReplicaActor") + actors("Coordinator"))
    job_id = searching(service, service.submit(rugged(FOR_EVER)).id)
    late = actors("ReplicaActor")[0]
    late.suspend()
    try:
        assert service.cancel(job_id).state == "cancelled"
    finally:
        late.resume()
    assert bits(finished(service, service.submit(rugged()).id)) == undisturbed(20_000)
    assert set(actors("ReplicaActor") + actors("Coordinator")) == warm


@pytest.mark.slow
def test_an_actor_that_never_comes_free_is_replaced(service):
    job_id = searching(service, service.submit(rugged(FOR_EVER)).id)
    stuck = actors("ReplicaActor")[0]
    stuck.suspend()
    try:
        service.cancel(job_id)
        assert bits(finished(service, service.submit(rugged()).id)) == undisturbed(20_000)
        until(lambda: service.health().actors == 5 and service.health().busy_actors == 0)
        until(lambda: stuck not in actors("ReplicaActor"))
    finally:
        with suppress(psutil.Error):
            stuck.kill()


def test_a_pause_a_lost_replica_and_a_lost_coordinator_keep_the_bits(service):
    job_id = searching(service, service.submit(rugged(3_000_000)).id)
    actors("ReplicaActor")[0].kill()
    until(lambda: service.health().lost_actors == 1)
    assert service.pause(job_id).state == "paused"
    searching(service, job_id, service.resume(job_id).evaluations)
    actors("Coordinator")[0].kill()
    assert bits(finished(service, job_id)) == undisturbed(3_000_000)
    assert service.health().lost_actors == 2


def test_a_discrete_job_keeps_its_bits_on_ray_when_a_replica_is_lost(service):
    spec = {
        "seed": 1,
        "parameters": {"s": {"low": -1, "high": 1, "step": 2, "shape": 900}},
        "objective": {"expression": "sum(sin(arange(900))*s*(roll(s, 1) + roll(s, 30)))"},
        "stop": {"evaluations": 10**9},
    }
    job_id = searching(service, service.submit(load_spec(spec)).id)
    actors("ReplicaActor")[0].kill()
    assert bits(finished(service, job_id)) == bits(tempering.solve(spec))


@pytest.mark.slow
def test_sampling_keeps_its_bits_on_ray_when_a_replica_and_the_coordinator_are_lost(service):
    spec = {
        "seed": 1,
        "parameters": {"x": {"low": -6, "high": 6, "shape": 8}},
        "objective": {"expression": "50*(norm(x) - 2)**2"},
        "sample": {"effective": 60_000},
    }
    job_id = searching(service, service.submit(load_spec(spec)).id)
    actors("ReplicaActor")[0].kill()
    until(lambda: service.get(job_id).posterior)
    assert service.get(job_id).state == "running"
    actors("Coordinator")[0].kill()
    job, local = finished(service, job_id), tempering.solve(spec)
    assert (bits(job), job.posterior) == (bits(local), local.posterior)


@pytest.mark.slow
def test_sixteen_replicas_each_have_an_actor_and_a_wider_ladder_shares_them(service):
    for replicas in (16, 21):
        spec = rugged(200_000, method={"replicas": replicas})
        assert bits(finished(service, service.submit(spec).id)) == bits(tempering.solve(spec))
        until(lambda: len(actors("ReplicaActor")) == 16)


def test_a_function_gives_the_same_bits_on_both_engines(solve):
    shift = 0.25

    def loss(x):
        return float(np.sum((x - shift) ** 2 - np.cos(9 * x)))

    spec = cheap(3000, objective={"cheap": True, "compile": False})
    assert bits(solve(spec, loss)) == bits(tempering.solve(spec, function=loss))


def test_a_function_that_cannot_travel_fails_with_the_cause(solve):
    stream = (number for number in range(3))
    job = solve(cheap(9), lambda x: next(stream))
    assert job.state == "failed"
    assert "must be copied" in job.error


def test_a_cheap_function_that_kills_its_actor_is_not_tried_for_ever(solve):
    job = solve(cheap(99, method=ONE_RUNG), lambda x: os._exit(1))
    assert job.state == "failed"
    assert "died 3 times" in job.error


@pytest.mark.parametrize("is_cheap", [True, False])
@pytest.mark.slow
def test_users_code_has_its_own_home_and_no_token(solve, is_cheap):
    home, path = os.environ.get("HOME"), os.environ.get("PYTHONPATH")

    def check(x):
        assert (os.environ.get("HOME"), os.environ.get("PYTHONPATH")) == (home, path)
        assert not [n for n in os.environ if n.startswith(("TEMPERING_TOK", "RAY_AUTH_TOK"))]
        return 0.0

    spec = cheap(1, method=ONE_RUNG) if is_cheap else {**BOX, "stop": {"evaluations": 1}}
    job = solve(spec, check)
    assert (job.state, job.error) == ("succeeded", None)


def test_trials_keep_the_local_engines_bits_when_their_actor_is_lost(service):
    until(lambda: not actors("TrialActor"))
    spec = shell("sleep 0.05; echo $0", 12)
    job_id = searching(service, service.submit(spec).id)
    actors("TrialActor")[0].kill()
    assert bits(finished(service, job_id)) == bits(tempering.solve(spec))
    until(lambda: not actors("TrialActor"))


def test_a_job_that_needs_a_gpu_says_so_asks_for_it_and_holds_up_no_other(service):
    job_id = service.submit(shell("echo $0", resources={"gpus": 1})).id
    (warning,) = until(lambda: service.get(job_id).warnings)
    assert warning == "waiting for a node with 1 GPU (objective.resources): the cluster has none"
    cluster = service.cluster()
    assert (cluster.demand.gpus, f"waiting for {cluster.jobs[0].waiting_for}") == (1, warning)
    assert finished(service, service.submit(rugged()).id).state == "succeeded"
    assert service.cancel(job_id).evaluations == 0


def test_trials_run_on_the_actors_that_fit(service):
    every_cpu = {"cpus": service.cluster().nodes[0].cpus}
    job_id = service.submit(shell("echo $0", 6, parallel=3, resources=every_cpu)).id
    assert finished(service, job_id).evaluations == 6


@pytest.mark.slow
def test_a_callers_own_connection_is_used_and_left_running(service):
    (head,) = processes("gcs_server")
    (port,) = {c.laddr.port for c in head.net_connections() if c.status == psutil.CONN_LISTEN}
    script = f"""
import psutil, ray, tempering
from tests.services.jobs import rugged
def no_cluster_started(_):
    assert "raylet" not in [p.name() for p in psutil.Process().children(recursive=True)]
ray.init("127.0.0.1:{port}", log_to_driver=False)
small = rugged(100, method={ONE_RUNG})
assert tempering.solve(small, engine="ray", on_best=no_cluster_started).evaluations == 100
assert ray.get(ray.put(1)) == 1
"""
    rays = {name: value for name, value in head.environ().items() if name.startswith("RAY_")}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=os.environ | rays, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("evaluations", "cheap"), [(20, False), (400, True)])
def test_a_fit_of_residuals_is_the_same_as_on_the_local_engine(solve, evaluations, cheap):
    def misfit(x):
        return np.r_[x - 1, x.sum() ** 2]

    objective = {"returns": "residuals", "cheap": cheap, "compile": False}
    spec = BOX | {"objective": objective, "stop": {"evaluations": evaluations}}
    on_ray, local = solve(spec, misfit), tempering.solve(spec, function=misfit)
    assert (on_ray.best, on_ray.standard_errors) == (local.best, local.standard_errors)
