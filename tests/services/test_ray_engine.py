"""Jobs on real actors. All of these share one embedded cluster."""

import os
from contextlib import suppress

import numpy as np
import psutil
import pytest

import tempering
from tempering_services import Service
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


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TEMPERING_TOKEN", "not-for-users-code")
        patch.setenv("CUDA_VISIBLE_DEVICES", "")
        patch.delenv("RAY_ADDRESS", raising=False)
        with Service(tmp_path_factory.mktemp("state"), actors=17) as service:
            service.start()
            yield service


def actors(title):
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "".join(process.cmdline()).startswith(f"ray::{title}"):
                found.append(process)
    return found


def cheap(evaluations, **fields):
    return {**BOX, "objective": {"cheap": True}, "stop": {"evaluations": evaluations}, **fields}


def test_warm_actors_serve_job_after_job_with_the_local_engines_bits(service):
    warm = set(actors("Replica") + actors("Coordinator"))
    assert len(warm) == 5
    for evaluations in (1, 20_000, 300_000):
        job = finished(service, service.submit(rugged(evaluations)).id)
        assert bits(job) == undisturbed(evaluations)
        until(lambda: service.health().busy_actors == 0)
    assert set(actors("Replica") + actors("Coordinator")) == warm


def test_a_pause_keeps_the_bits(service):
    job_id = searching(service, service.submit(rugged(1_000_000)).id)
    assert service.pause(job_id).evaluations < 1_000_000
    service.resume(job_id)
    assert bits(finished(service, job_id)) == undisturbed(1_000_000)


def test_a_cancelled_job_gives_its_actors_back(service):
    job_id = searching(service, service.submit(rugged(FOR_EVER)).id)
    assert service.health().busy_actors == 5
    assert service.cancel(job_id).state == "cancelled"
    assert service.health().busy_actors == 0


def test_a_function_gives_the_same_bits_on_both_engines(service):
    shift = 0.25

    def loss(x):
        return float(np.sum((x - shift) ** 2 - np.cos(9 * x)))

    bests = []
    job = tempering.solve(cheap(3000), function=loss, engine="ray", on_best=bests.append)
    assert bits(job) == bits(tempering.solve(cheap(3000), function=loss))
    assert bests[-1].value == job.best.value


def test_a_function_that_cannot_travel_fails_with_the_cause(service):
    stream = (number for number in range(3))
    job = tempering.solve(cheap(9), function=lambda x: next(stream), engine="ray")
    assert job.state == "failed"
    assert "must be copied" in job.error


def test_a_cheap_function_that_kills_its_actor_is_not_tried_for_ever(service):
    spec = cheap(99, method={"rungs": [{"move": "walk"}]})
    job = tempering.solve(spec, function=lambda x: os._exit(1), engine="ray")
    assert job.state == "failed"
    assert "died 5 times" in job.error


@pytest.mark.parametrize("is_cheap", [True, False])
def test_users_code_has_its_own_home_and_no_token(service, is_cheap):
    home, path = os.environ.get("HOME"), os.environ.get("PYTHONPATH")

    def check(x):
        assert (os.environ.get("HOME"), os.environ.get("PYTHONPATH")) == (home, path)
        assert not [
            name for name in os.environ if name.startswith(("TEMPERING_TOK", "RAY_AUTH_TOK"))
        ]
        return 0.0

    spec = {**BOX, "objective": {"cheap": is_cheap}, "stop": {"evaluations": 1}}
    if is_cheap:
        spec["method"] = {"rungs": [{"move": "walk"}]}
    job = tempering.solve(spec, function=check, engine="ray")
    assert (job.state, job.error) == ("succeeded", None)


def test_trials_on_actors_have_the_local_engines_bits(service):
    spec = shell("echo $0", 15)
    assert bits(finished(service, service.submit(spec).id)) == bits(tempering.solve(spec))
    until(lambda: not actors("TrialReplica"))


def test_a_job_that_needs_a_gpu_says_so_and_holds_up_no_other(service):
    job_id = service.submit(shell("echo $0", resources={"gpus": 1})).id
    (warning,) = until(lambda: service.get(job_id).warnings)
    assert warning.startswith("waiting for a node with 1 GPU")
    assert finished(service, service.submit(rugged()).id).state == "succeeded"
    assert service.cancel(job_id).evaluations == 0


def test_trials_run_on_the_actors_that_fit(service):
    import ray

    every_cpu = {"cpus": ray.cluster_resources()["CPU"]}
    job_id = service.submit(shell("echo $0", 6, parallel=3, resources=every_cpu)).id
    assert finished(service, job_id).evaluations == 6


def test_sixteen_replicas_each_have_an_actor_and_a_wider_ladder_shares_them(service):
    for replicas in (16, 21):
        spec = rugged(200_000, method={"replicas": replicas})
        assert bits(finished(service, service.submit(spec).id)) == bits(tempering.solve(spec))
        until(lambda: len(actors("Replica")) == 16)
