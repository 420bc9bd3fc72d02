import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from tempering._algorithms.search import checkpoint as saving
from tempering._spec import Stop
from tempering_services import DiskFull, Service, StoreError
from tempering_services.store import Store
from tempering_services.store.database import FILE_NAME
from tempering_services.store.migrations import MIGRATIONS, format_of
from tests.services.jobs import (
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

STORES = Path(__file__).with_name("stores")


@pytest.mark.parametrize("moves_changed", [False, True])
@pytest.mark.parametrize("number", [1, 2])
def test_a_folder_of_every_released_format_opens_and_carries_on(
    number, moves_changed, tmp_path, open_service, monkeypatch
):
    """If only the unchanged case fails, a move's state has changed: raise `MOVES_VERSION`."""
    monkeypatch.setattr(saving, "MOVES_VERSION", saving.MOVES_VERSION + moves_changed)
    shutil.copytree(STORES / f"format-{number}", tmp_path / "state")
    service = open_service()
    jobs = {job.name: job for job in service.jobs()[0]}
    for name, more in (("finished", 1000), ("paused", 1000), ("trials", 2)):
        before = jobs[name]
        assert told(service, before.id, "best")[-1]["value"] == before.best.value
        service.resume(before.id, Stop(evaluations=before.evaluations + more))
        after = finished(service, before.id)
        assert (after.state, after.evaluations) == ("succeeded", before.evaluations + more)
        assert after.best.value <= before.best.value
    service.tell(jobs["external"].id, 1, 0.75)
    assert finished(service, jobs["external"].id).best.value == 0.5


def test_a_later_migration_is_applied_once_and_a_broken_one_not_at_all(tmp_path, monkeypatch):
    Store(tmp_path).close()
    known = len(MIGRATIONS)
    later = [*MIGRATIONS, "CREATE TABLE notes (text)", "CREATE TABLE half (text); NONSENSE"]
    monkeypatch.setattr("tempering_services.store.migrations.MIGRATIONS", later)
    with pytest.raises(StoreError, match="NONSENSE"):
        Store(tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as store:
        tables = {name for (name,) in store.execute("SELECT name FROM sqlite_master")}
        assert (format_of(store), tables & {"notes", "half"}) == (known + 1, {"notes"})


def test_a_newer_store_is_refused_by_name_and_left_as_it_is(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as store:
        store.execute("PRAGMA user_version = 99")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(StoreError, match="store format 99, from a newer release"):
        Service(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_second_server_on_the_folder_is_refused_until_the_first_has_gone(tmp_path):
    with Service(tmp_path), pytest.raises(StoreError, match="in use by another"):
        Service(tmp_path)
    Service(tmp_path).close()


def test_what_is_no_state_folder_is_refused_with_the_cause(tmp_path):
    (tmp_path / FILE_NAME).write_text("a shopping list, and long enough for a header" * 9)
    with pytest.raises(StoreError, match="not a database"):
        Service(tmp_path)
    with pytest.raises(StoreError, match="cannot use the state folder"):
        Service(tmp_path / FILE_NAME)


def test_a_full_disk_is_a_clear_error_and_jobs_carry_on_after_it(service, monkeypatch):
    monkeypatch.setattr("tempering_services.scheduler.RETRY_SECONDS", 0.1)
    database = service._store.database

    def allow_pages(count):
        with database._write_lock:
            database._writer.execute(f"PRAGMA max_page_count = {count}")

    done = finished(service, service.submit(rugged()).id)
    waiting = service.submit(rugged(1_000_000)).id
    allow_pages(1)
    until(lambda: service.health().problem)
    with pytest.raises(DiskFull, match="is full"):
        service.submit(
            rugged(objective={"expression": "sum(x*c[0])", "constants": {"c": [0.5] * 9999}})
        )
    assert [job.id for job in service.jobs()[0]] == [waiting, done.id]
    assert service.get(done.id) == done
    allow_pages(10**6)
    assert bits(finished(service, waiting)) == undisturbed(1_000_000)
    assert service.health().problem is None


def test_on_a_real_full_disk_nothing_is_harmed_and_deleting_a_job_makes_room(tmp_path):
    mounted = f'mount -t tmpfs -o size=24m small "{tmp_path}" && exec "$@"'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", mounted, "sh"]
    if not shutil.which("unshare") or subprocess.run([*command, "true"], check=False).returncode:
        pytest.skip("needs a mount namespace for a small disk")
    scenario = [sys.executable, "-m", "tests.services.full_disk", tmp_path]
    subprocess.run([*command, *scenario], check=True)


def test_no_trial_is_running_in_the_store_that_a_crash_left(service, tmp_path):
    job_id = service.submit(shell("sleep 60", parallel=2)).id
    until(lambda: [trial.state for trial in service.trials(job_id)] == ["running"] * 2)
    (tmp_path / "copy").mkdir()
    service._store.database.read("VACUUM INTO ?", str(tmp_path / "copy" / FILE_NAME))
    with Service(tmp_path / "copy") as restarted:
        assert [trial.state for trial in restarted.trials(job_id)] == ["queued"] * 2


def test_storing_a_trial_takes_no_more_steps_after_fifty_thousand(open_service):
    service = open_service(start=False)
    job_id = service.submit(external()).id
    trial, job, store = service.ask(job_id), service.get(job_id), service._store

    def steps_to_store(number):
        steps = []
        store.database._writer.set_progress_handler(lambda: steps.append(1), 1)
        store.update(job, [], trials=[trial.model_copy(update={"number": number})])
        store.database._writer.set_progress_handler(None, 0)
        return len(steps)

    early = steps_to_store(1)
    store.update(job, [], trials=(trial.model_copy(update={"number": n}) for n in range(50_000)))
    assert steps_to_store(50_000) <= early


def test_an_unreadable_checkpoint_fails_its_job_alone_and_keeps_the_best(service):
    job_id = searching(service, service.submit(rugged(10**12)).id)
    paused = service.pause(job_id)
    service._store.update(paused, [], checkpoint=b"damaged")
    service.resume(job_id)
    job = finished(service, job_id)
    assert (job.state, job.best) == ("failed", paused.best)
    assert "checkpoint" in job.error
    assert finished(service, service.submit(rugged()).id).state == "succeeded"


def test_a_read_does_not_wait_for_another_but_closing_does(tmp_path):
    store = Store(tmp_path)
    with ThreadPoolExecutor(1) as pool:
        with store.database._reader() as held:
            assert pool.submit(store.count, "queued").result(timeout=30) == 0
            closed = pool.submit(store.close)
            with pytest.raises(TimeoutError):
                closed.result(timeout=0.2)
            assert held.execute("SELECT count(*) FROM jobs").fetchone() == (0,)
        closed.result(timeout=30)
    with pytest.raises(StoreError, match="closed"):
        store.count("queued")
