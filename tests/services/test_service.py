import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest

import tempering
from tempering._spec import Stop
from tempering_services import BadRequest, Conflict, NotFound, QueueFull
from tempering_services.local import LocalTrialRunners
from tempering_services.protocol import HELD, WAITING, Supply, is_wait
from tests.services.jobs import (
    FOR_EVER,
    bits,
    finished,
    one_number,
    rugged,
    searching,
    shell,
    told,
    undisturbed,
    until,
)

LONG = 1_000_000


def test_a_job_gives_the_librarys_result_and_streams_up_to_it(service):
    job = finished(service, service.submit(rugged()).id)
    assert bits(job) == undisturbed(20_000)
    states = [event["state"] for event in told(service, job.id, "state")]
    assert states == ["queued", "running", "succeeded"]
    values = [event["value"] for event in told(service, job.id, "best")]
    assert all(a > b for a, b in pairwise(values))
    assert values[-1] == job.best.value


def test_a_maximised_job_streams_rising_values(service):
    job = finished(service, service.submit(rugged(direction="maximize")).id)
    values = [event["value"] for event in told(service, job.id, "best")]
    assert len(values) > 1
    assert values == sorted(set(values))
    assert values[-1] == job.best.value


def test_a_job_with_no_finite_value_fails_with_the_cause(service):
    job = finished(service, service.submit(one_number({"expression": "sqrt(-1 - a)"}, 999)).id)
    assert job.state == "failed"
    assert "finite" in job.error


def test_pauses_and_a_restart_keep_the_bits(open_service):
    service = open_service()
    job_id = searching(service, service.submit(rugged(LONG)).id)
    paused = service.pause(job_id)
    assert paused.state == "paused"
    assert service.pause(job_id) == paused
    service.close()

    service = open_service()
    assert service.get(job_id) == paused
    service.resume(job_id)
    searching(service, job_id, beyond=paused.evaluations)
    service.close()
    assert bits(finished(open_service(), job_id)) == undisturbed(LONG)


def test_a_finished_job_is_extended_by_a_new_stop(service):
    first = finished(service, service.submit(rugged()).id)
    with pytest.raises(Conflict, match="give a `stop`"):
        service.resume(first.id)
    service.resume(first.id, Stop(evaluations=60_000))
    second = finished(service, first.id)
    assert (second.state, second.evaluations) == ("succeeded", 60_000)
    assert second.best.value <= first.best.value
    assert service.spec(first.id).stop.evaluations == 60_000


def test_cancelling_keeps_the_best_and_ends_the_stream(service):
    job_id = searching(service, service.submit(rugged(FOR_EVER)).id)
    assert not service.events(job_id).ended
    job = service.cancel(job_id)
    assert (job.state, job.stop_reason) == ("cancelled", "cancelled")
    assert job.best.value == told(service, job_id, "best")[-1]["value"]
    assert service.events(job_id).ended
    assert not service.events(job_id, limit=1).ended
    assert service.cancel(job_id) == job
    with pytest.raises(Conflict, match="cancelled"):
        service.pause(job_id)


def test_deleting_a_running_job_removes_all_of_it_and_wakes_its_readers(service):
    job_id = searching(service, service.submit(rugged(FOR_EVER)).id)
    service.pause(job_id)
    woken = threading.Event()
    service.resume(job_id)
    with service.subscribed(job_id, lambda: service.jobs()[0] or woken.set()):
        service.delete(job_id)
    assert woken.is_set()
    for read in (service.get, service.events, service.trials, service.cancel, service.delete):
        with pytest.raises(NotFound):
            read(job_id)
    for table in ("specs", "checkpoints", "events"):
        assert service._store.database.read(f"SELECT * FROM {table}") == []


def test_an_idempotency_key_gives_one_job_also_after_a_restart(open_service):
    service = open_service(start=False)
    with ThreadPoolExecutor(8) as clients:
        jobs = list(clients.map(lambda _: service.submit(rugged(seed=None), "k"), range(8)))
    assert len({(job.id, job.seed) for job in jobs}) == 1
    service.close()
    service = open_service(start=False)
    assert service.submit(rugged(seed=None), "k") == jobs[0]
    with pytest.raises(Conflict, match="Idempotency-Key"):
        service.submit(rugged(7), "k")


def test_a_full_queue_refuses_until_there_is_room(open_service):
    service = open_service(start=False, queue_limit=2)
    first, _ = service.submit(rugged()), service.submit(rugged())
    with pytest.raises(QueueFull, match="2 jobs are queued"):
        service.submit(rugged())
    service.cancel(first.id)
    assert service.submit(rugged()).state == "queued"


def test_pages_list_every_job_once_newest_first(open_service):
    service = open_service(start=False)
    ids = [service.submit(rugged()).id for _ in range(5)]
    first, cursor = service.jobs(limit=3)
    second, end = service.jobs(limit=3, cursor=cursor)
    assert ([job.id for job in first + second], end) == (ids[::-1], None)
    service.pause(ids[1])
    assert [job.id for job in service.jobs(state="paused")[0]] == [ids[1]]
    with pytest.raises(BadRequest, match="cursor"):
        service.jobs(cursor="1; DROP TABLE jobs")


def test_twenty_clients_at_once_lose_no_event(service):
    def client(seed):
        job_id, seen, woken = service.submit(rugged(500, seed)).id, [], threading.Event()
        with service.subscribed(job_id, woken.set):
            while True:
                woken.clear()
                page = service.events(job_id, after=len(seen))
                seen += page.events
                service.jobs()
                if page.ended:
                    return seen == service.events(job_id).events, service.get(job_id).evaluations
                assert woken.wait(60)

    with ThreadPoolExecutor(20) as clients:
        assert list(clients.map(client, range(20))) == [(True, 500)] * 20


def test_a_short_job_passes_a_long_one_that_holds_every_actor(open_service, monkeypatch):
    monkeypatch.setattr("tempering_services.fair_queue.SHORT_SECONDS", 0.3)
    service = open_service(actors=5)
    long = searching(service, service.submit(rugged(FOR_EVER)).id)
    assert bits(finished(service, service.submit(rugged()).id)) == undisturbed(20_000)
    searching(service, long, beyond=service.get(long).evaluations)
    assert [event["state"] for event in told(service, long, "state")] == ["queued", "running"]


def test_a_job_of_trials_gives_way_without_losing_a_trial(open_service, monkeypatch):
    monkeypatch.setattr("tempering_services.slot_job.SHORT_SECONDS", 0.1)
    service = open_service(actors=2)
    long = searching(service, service.submit(shell("sleep 0.3; echo $0", 9999, parallel=2)).id)
    assert finished(service, service.submit(shell("echo $0", 1)).id).state == "succeeded"
    searching(service, long, beyond=service.get(long).evaluations)
    assert {trial.attempts for trial in service.trials(long)} == {1}


def test_a_short_job_gets_the_only_gpu_from_a_long_one(open_service, monkeypatch):
    gpu = threading.Lock()

    class OneGpu(LocalTrialRunners):
        holds = is_starved = False

        def ready(self, count, wanted):
            if self.holds and not count:
                self.holds = gpu.release()
            self.holds = self.holds or bool(count and gpu.acquire(blocking=False))
            self.is_starved = bool(count and not self.holds)
            return super().ready(count, wanted) if self.holds else []

        def supply(self):
            most = 0 if self.is_starved else None
            return Supply(int(bool(self.holds)), most, frozenset({"GPU"}), self.is_starved)

        def waiting_for(self):
            return None if self.holds else f"{WAITING} 1 GPU: {HELD}"

        def close(self):
            if self.holds:
                gpu.release()
            super().close()

    monkeypatch.setattr("tempering_services.local.LocalTrialRunners", OneGpu)
    monkeypatch.setattr("tempering_services.slot_job.LEAST_TURN_SECONDS", 0.1)
    service = open_service()
    long = service.submit(shell("sleep 0.1; echo $0", 9999, resources={"gpus": 1})).id
    searching(service, long)
    short = finished(service, service.submit(shell("echo $0", 1, resources={"gpus": 1})).id)
    assert short.state == "succeeded"
    assert not any(map(is_wait, short.warnings))
    searching(service, long, beyond=service.get(long).evaluations)


def test_paused_trials_are_run_again_with_the_same_bits(service):
    spec = shell("sleep 0.05; echo $0", 12)
    job_id = searching(service, service.submit(spec).id, beyond=2)
    service.pause(job_id)
    assert "running" not in {trial.state for trial in service.trials(job_id)}
    service.resume(job_id)
    assert bits(finished(service, job_id)) == bits(tempering.solve(spec))
    assert [trial.number for trial in service.trials(job_id, after=9)] == [10, 11]


def test_every_line_of_the_log_names_the_job(service, caplog):
    caplog.set_level(logging.INFO, "tempering.service")
    job_id = service.submit(rugged()).id
    until(lambda: "succeeded" in caplog.text)
    assert all(line.getMessage().startswith(f"job {job_id}: ") for line in caplog.records)
    assert {line.job for line in caplog.records} == {job_id}
