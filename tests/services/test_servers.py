"""Two services on one PostgreSQL database."""

import math
import secrets
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.postgres_server import query
from tempering import SpecError
from tempering._run.interface import Update, limits
from tempering._spec import Stop
from tempering_services import Conflict, NotFound, NotHeld, NoTrialNow, Service, StoreError
from tempering_services.errors import BadRequest
from tempering_services.protocol import JobUpdate
from tests.services.jobs import (
    FOR_EVER,
    bits,
    external,
    finished,
    rugged,
    searching,
    shell,
    told,
    undisturbed,
    until,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def store_url(postgres, monkeypatch):
    monkeypatch.setattr("tempering_services.servers.several.LOOK_SECONDS", 0.1)
    return postgres.new_database()


@pytest.fixture
def pair(open_service):
    return open_service(), open_service()


def holder(url, job_id):
    return query(url, "SELECT max(server) FROM holds WHERE job = %s", job_id)[0][0]


def name(service):
    return service._store.database.server


def test_either_server_answers_for_an_external_job(pair, store_url):
    one, other = pair
    job_id = one.submit(external(40)).id

    def work(service):
        for _ in range(9):
            trial = service.ask(job_id)
            assert service.report(job_id, trial.number, 2.0, 0).intermediate == [2.0]
            assert service.tell(job_id, trial.number, trial.parameters["a"]) == service.trial(
                job_id, trial.number
            )

    with ThreadPoolExecutor(4) as workers:
        list(workers.map(work, 2 * pair))
    assert [trial.number for trial in other.trials(job_id)] == list(range(36))
    assert other.tell(job_id, other.ask(job_id).number, math.nan).state == "failed"
    change = other.changes.enqueue(job_id, {"a": 0.25}, "ann", key="k")
    assert one.changes.enqueue(job_id, {"a": 0.25}, "ann", key="k") == change
    assert (trial := other.ask(job_id)).parameters == {"a": 0.25}
    assert other.changes.stop_trial(job_id, trial.number).state == "stopped"
    update = Update(name="wider", parameters={"a": {"high": 2}})
    assert other.changes.update(job_id, update).name == "wider"
    assert one.spec(job_id).parameters["a"].high == 2
    with pytest.raises(SpecError, match=r"parameters\.a"):
        other.changes.enqueue(job_id, {"a": 7})
    with pytest.raises(NotFound, match="no trial 99"):
        other.tell(job_id, 99, 1.0)
    assert holder(store_url, job_id) == name(one)
    assert other.pause(job_id).state == "paused"
    with pytest.raises(NoTrialNow, match="paused"):
        other.ask(job_id)
    until(lambda: holder(store_url, job_id) is None)
    other.resume(job_id)
    assert holder(store_url, job_id) == name(other)
    one.delete(job_id)
    with pytest.raises(NotFound):
        other.cancel(job_id)
    until(lambda: not query(store_url, "SELECT job FROM holds UNION SELECT id FROM calls"))


def test_one_key_gives_one_job_whichever_server_gets_it(open_service):
    pair, barrier = [open_service(start=False) for _ in range(2)], threading.Barrier(2)
    for service in pair:
        service._check_room = barrier.wait  # Both have found the key unused by then.
    with ThreadPoolExecutor(2) as clients:
        first, second = clients.map(lambda each: each.submit(rugged(seed=None), "k"), pair)
    assert first == second and len(pair[0].jobs()[0]) == 1
    with pytest.raises(Conflict, match="another spec"):
        pair[1].submit(rugged(7), "k")


def test_a_job_keeps_its_bits_as_it_goes_from_server_to_server(pair):
    one, other = pair
    job_id, woken = one.submit(rugged(FOR_EVER)).id, threading.Event()
    with other.subscribed(job_id, woken.set):
        assert woken.wait(60)
    searching(other, job_id)
    assert other.cancel(job_id).state == "cancelled"
    job_id = searching(other, one.submit(rugged(1_000_000)).id)
    one.close()
    assert bits(finished(other, job_id)) == undisturbed(1_000_000)
    states = [event["state"] for event in told(other, job_id, "state")]
    assert states == ["queued", "running", "succeeded"]
    other.resume(job_id, Stop(evaluations=1_001_000))
    assert finished(other, job_id).evaluations == 1_001_000


def test_a_server_that_lost_its_lease_writes_nothing_and_removes_no_file(
    pair, store_url, monkeypatch
):
    one, other = pair
    job = one.submit(external())
    one.ask(job.id)
    stale = one.get(job.id)
    one.servers.stop()
    monkeypatch.setattr(one.servers._holds, "renew", lambda: None)
    # It falls silent within a transaction, which has the job's row locked.
    with pytest.raises(StoreError), one._store.database.writing(job=job.id) as transaction:
        transaction.execute("UPDATE jobs SET state = 'failed'")
        until(
            lambda: (
                query(store_url, "UPDATE servers SET expires = 0 WHERE id = %s", name(one))
                or holder(store_url, job.id) == name(other)
            )
        )
    assert other.tell(job.id, 0, 0.5).value == 0.5
    until(lambda: not one.health().problem)
    for write in (
        lambda: one._journal.record(stale, JobUpdate(stale)),
        lambda: one._journal.change(stale, "cancelled"),
        lambda: one._journal.add_change(stale, {"name": "stale"}, None),
        lambda: one._store.release_trials(job.id),
        lambda: one._store.set_width(job.id, 9),
        lambda: one._store.delete(job.id),
        lambda: one.submit(external()),
        lambda: one.tell(job.id, 0, 0.1),
    ):
        with pytest.raises(NotHeld):
            write()
    assert (one.get(job.id).state, one.get(job.id).best.value) == ("running", 0.5)
    with other._store.files.writing(files := other._store.files.of_job(job.id)):
        unnamed = files.add([b"not yet reported"], 16)
        one._store.files._sweep(job.id)
        Service(None, store=store_url).close()
        assert [*files.read(unnamed)] == [b"not yet reported"]
    assert files.store.keys(job.id) == []


def test_a_quota_holds_for_all_servers_together(open_service, store_url, tmp_path):
    pair = [open_service(quotas=lambda: {"ann": 2}) for _ in range(2)]
    gate = tmp_path / "gate"
    spec = shell(f"until [ -e {gate} ]; do sleep 0.02; done; echo $0", 2, parallel=2)

    def running(job_ids):
        return sum(t.state == "running" for each in job_ids for t in pair[0].trials(each))

    with ThreadPoolExecutor(4) as clients:
        anns = list(clients.map(lambda each: each.submit(spec, owner="ann").id, 2 * pair))
    bobs = [each.submit(spec, owner="bob").id for each in pair]
    until(lambda: running(bobs) == 4 and running(anns) >= 2)
    until(lambda: all(holder(store_url, each) for each in anns))
    (home,) = {holder(store_url, each) for each in anns}
    assert running(anns) == 2
    assert [holder(store_url, each) for each in bobs] == list(map(name, pair))
    first, second = sorted(pair, key=lambda each: name(each) != home)
    second.pause(anns[0])
    until(lambda: holder(store_url, anns[0]) is None)
    second.resume(anns[0])
    assert holder(store_url, anns[0]) == home
    first.close()
    gate.touch()
    assert [finished(second, each).evaluations for each in anns + bobs] == [2] * 6


def test_a_server_without_connections_loses_its_lease_sooner(service, store_url):
    import psycopg

    from tempering_services.store.postgres import holds

    service.servers.stop()
    with psycopg.connect(store_url, application_name="paused"):
        renewed = f"{holds.NOW} + {holds.LEASE_SECONDS - holds.UNCONNECTED_SECONDS - 0.1}"
        query(store_url, f"INSERT INTO servers VALUES ('paused', {renewed}), ('dead', {renewed})")
        assert "paused" in service.servers._holds.others()
        assert "dead" not in service.servers._holds.others()


def test_a_server_that_was_cut_off_gives_the_others_time_to_renew(service, store_url):
    service.servers.stop()
    service.servers._renewed_at = -math.inf
    query(store_url, "INSERT INTO servers VALUES ('late', 0)")
    service.servers._evict_silent()
    assert query(store_url, "SELECT 1 FROM servers WHERE id = 'late'")
    service.servers._renewed_at, service.servers._grace_ends = math.inf, -math.inf
    service.servers._evict_silent()
    assert not query(store_url, "SELECT 1 FROM servers WHERE id = 'late'")


def test_a_lost_database_costs_no_worker_its_lease(open_service, postgres, monkeypatch):
    monkeypatch.setattr("tempering_services.external.EXPIRY_CHECK_SECONDS", 0.05)
    service = open_service()
    job_id = service.submit(external()).id
    service.leases.take(job_id, "lease", 1)
    postgres.kill()
    time.sleep(1)
    postgres.start()
    until(lambda: not service.health().problem)
    time.sleep(0.2)
    assert service.trial(job_id, 0).state == "running"


def test_the_longest_name_of_a_file_is_kept_and_a_longer_one_is_no_passing_fault(service):
    job_id = service.submit(external()).id
    service.leases.take(job_id, "lease", 60)

    def report(serial, length):
        file = service.leases.upload(job_id, 0, "lease", [b"a"], 1)
        files = {secrets.token_urlsafe(length)[:length]: file}
        service.leases.report(job_id, 0, "lease", serial, {"files": files, "printed": None})

    report(1, limits.FILE_NAME_BYTES)
    with pytest.raises(BadRequest, match="too long for PostgreSQL"):
        report(2, 4000)
    assert [len(name) for name, _ in service.files(job_id, 0)] == [limits.FILE_NAME_BYTES]


def test_all_servers_keep_their_files_in_one_place(open_service, store_url, tmp_path):
    one, files = open_service(), tmp_path / "state" / "files"
    job = finished(one, one.submit(shell('echo > "$TEMPERING_OUTPUT/a"; echo $0', 1)).id)
    with Service(tmp_path / "another state", store=store_url) as other:
        assert [*other.file(job.id, 0, "a")[1]] == [b"\n"]
    with pytest.raises(StoreError, match="stop every server first"):
        open_service(files=str(tmp_path / "moved"))
    shutil.rmtree(files / "marker")  # This is what the same path on another machine looks like.
    with pytest.raises(StoreError, match="see other files"):
        open_service()
    one.close()
    assert [*open_service(files=str(tmp_path / "moved")).file(job.id, 0, "a")[1]] == [b"\n"]
