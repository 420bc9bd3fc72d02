"""Kept files rest beside the store: none is lost while a row names it, or outlasts its rows."""

import hashlib
import os
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

import tempering
from tempering._core import file_store
from tempering_services import Service, StoreError
from tempering_services.errors import BadRequest
from tempering_services.store import Store, backup, old_files, removal
from tempering_services.store.database import FILE_NAME, SqliteDatabase
from tests.populations import bits, command, spec
from tests.services.jobs import finished, shell, until

SECOND_STORE = Path(__file__).parents[1] / "release" / "store-2"
SAVING = 'echo $0 > "$TEMPERING_OUTPUT/model"; echo $0'
# Each step's checkpoint is of several chunks, and its digest is saved beside it.
LARGE_STEPS = """cd "$TEMPERING_OUTPUT"; test ! -e sum || sha256sum -c --quiet sum || exit 1
    echo $0 >> log; head -c 9000000 /dev/urandom > model; sha256sum model > sum; echo $0"""


class Crash(BaseException):
    pass


def crash(*_, **__):
    raise Crash


def resting(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def named(store):
    return {key for (key,) in store.database.read("SELECT key FROM kept_files")}


def content(service, job, name="model"):
    return b"".join(service.file(job.id, job.best.trial, name)[1])


def test_files_go_while_the_job_runs_and_with_the_job(service, tmp_path):
    files, counts = tmp_path / "state" / "files", []
    job = service.submit(shell(SAVING, 12, keep=2))
    until(lambda: counts.append(len(resting(files))) or service.get(job.id).evaluations == 12)
    job = finished(service, job.id)
    assert max(counts) <= 4 and resting(files) == named(service._store) and len(resting(files)) == 2
    assert float(content(service, job)) == job.best.value
    service.delete(job.id)
    assert not [*files.iterdir()]


def test_a_population_shares_its_files_and_leaves_only_those_that_are_kept(tmp_path):
    fields = spec(3, 8, objective=command())
    stored, held = tempering.solve(fields, state=tmp_path / "state"), tempering.solve(fields)
    with closing(Store(tmp_path / "state")) as store:
        assert resting(tmp_path / "state" / "files") == named(store) != set()
        assert len(resting(held._attachments._store.path)) == len(named(store))
    shutil.rmtree(tmp_path / "state")
    assert bits(stored) == bits(held) and stored.save_files(tmp_path / "best")


@pytest.mark.parametrize("deleting", [False, True])
def test_what_a_crash_leaves_goes_at_the_next_start(open_service, tmp_path, monkeypatch, deleting):
    service, files = open_service(), tmp_path / "state" / "files"
    job = finished(service, service.submit(shell(SAVING, 2)).id)
    service.close()
    before = resting(files)
    (files / "another-store").mkdir()
    (files / "another-store" / "file").touch()
    with closing(Store(tmp_path / "state")) as store, monkeypatch.context() as patch:
        patch.setattr(removal.Removal, "remove", crash)
        with pytest.raises(Crash):
            if deleting:
                store.delete(job.id)
            with store.files.writing(added := store.files.of_job(job.id)):
                added.add([b"never reported"], 14)
    assert len(resting(files)) == len(before) + 2 - deleting
    Store(tmp_path / "state").close()
    assert resting(files) == {"another-store/file", *(() if deleting else before)}


@pytest.mark.parametrize(
    "crashing",
    [(file_store.FolderFileStore, "_sync"), (SqliteDatabase, "erase"), (SqliteDatabase, "_shrink")],
)
def test_the_rows_of_format_2_become_files_across_a_crash(tmp_path, monkeypatch, crashing):
    shutil.copytree(SECOND_STORE, state := tmp_path / "state")
    large = os.urandom(2 * old_files.CHUNK_BYTES + 1)
    with closing(sqlite3.connect(state / FILE_NAME)) as old, old:
        ((job,),) = old.execute("SELECT DISTINCT job FROM trial_files")
        more = [(job, 0, "sub/large", large), (job, 0, "empty", b"")]
        old.executemany("INSERT INTO trial_files VALUES (?, ?, ?, ?)", more)
        rows = old.execute("SELECT * FROM trial_files").fetchall()
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(*crashing, crash)
        patch.setattr(removal.Removal, "remove", crash)
        Store(state)
    with closing(Store(state)) as store:
        assert [(*row[:3], b"".join(store.files.open(*row[:3])[1])) for row in rows] == rows
        assert resting(state / "files") == named(store) and len(named(store)) == len(rows) > 3
        assert not store.database.read("SELECT * FROM trial_files")
        assert crashing[1] == "_shrink" or store.database.size() < len(large)


def test_a_full_disk_holds_a_trial_up_and_loses_nothing(service, monkeypatch, tmp_path):
    monkeypatch.setattr("tempering._objectives.user_code.runner.RETRY_SECONDS", 0.05)
    monkeypatch.setattr("tempering_services.trials.IDLE_UPDATE_SECONDS", 0.05)
    with monkeypatch.context() as patch:
        patch.setattr(file_store, "SPARE_BYTES", 2**60)
        job = service.submit(shell(f"echo >> {tmp_path}/starts; {LARGE_STEPS}", 2))
        (warning,) = until(lambda: service.get(job.id).warnings)
        assert warning.startswith("waiting for") and "is full" in warning
        assert "is full" in service.health().problem and service.get(job.id).evaluations == 0
        # A job without a store cannot wait, so it goes on and says what was lost.
        unstored = tempering.solve(shell(LARGE_STEPS, 1))
        assert unstored.best and "'model' was not kept: the disk" in unstored.warnings[0]
    job = finished(service, job.id)
    assert (job.state, job.failed_evaluations, job.warnings) == ("succeeded", 0, [])
    assert (tmp_path / "starts").read_text() == "\n\n" and service.health().problem is None
    assert hashlib.sha256(content(service, job)).hexdigest().encode() in content(
        service, job, "sum"
    )
    assert resting(tmp_path / "state" / "files") == named(service._store)


def test_a_file_that_a_backup_will_copy_is_not_removed_meanwhile(service, tmp_path, monkeypatch):
    monkeypatch.setattr(removal, "RETRY_SECONDS", 0.05)
    job, copy_files = finished(service, service.submit(shell(SAVING, 2)).id), backup.copy_files

    def deleting_first(*arguments):
        (deletion := threading.Thread(target=service.delete, args=[job.id])).start()
        deletion.join()
        copy_files(*arguments)

    monkeypatch.setattr(backup, "copy_files", deleting_first)
    backup.back_up(tmp_path / "state", tmp_path / "copy", [])
    until(lambda: not os.listdir(tmp_path / "state" / "files"))
    with Service(tmp_path / "copy") as restored:
        assert float(content(restored, job)) == job.best.value


def test_the_files_move_to_a_new_place_which_is_remembered(open_service, tmp_path):
    state, shared = tmp_path / "state", tmp_path / "shared disk" / "files"
    with open_service() as service:
        job = finished(service, service.submit(shell(SAVING, 2)).id)
    before = resting(state / "files")
    Store(state, str(shared)).close()
    assert (resting(shared), resting(state / "files")) == (before, set())
    backup.back_up(state, tmp_path / "copy", [])
    shared.rename(moved := tmp_path / "moved")
    with pytest.raises(StoreError, match="no such folder"):
        Store(state)
    with pytest.raises(StoreError, match="is gone"):
        Store(state, str(tmp_path / "empty"))
    with pytest.raises(StoreError, match="cannot use the kept files"):
        Store(state, str(state / FILE_NAME))
    with pytest.raises(BadRequest, match="a folder or s3://"):
        Store(state, "gs://bucket")
    for folder, files in ((state, str(moved)), (state, None), (tmp_path / "copy", None)):
        with Service(folder, files=files) as service:
            assert float(content(service, job)) == job.best.value


@pytest.mark.slow
def test_large_checkpoints_pass_through_ray_and_a_pause_ends_a_copy(open_service, tmp_path):
    service, files = open_service(engine="ray"), tmp_path / "state" / "files"
    steps = {"population": {"members": 3, "steps": 4, "vary": ["a"]}, "parallel": 2, "stop": {}}
    job = service.submit(
        tempering.Spec(**shell(LARGE_STEPS).model_dump(exclude_unset=True) | steps)
    )
    job = finished(service, job.id)
    assert (job.state, job.failed_evaluations) == ("succeeded", 0)
    assert len(content(service, job, "log").split()) == 4
    assert hashlib.sha256(content(service, job)).hexdigest().encode() in content(
        service, job, "sum"
    )
    script = f'truncate -s 3G "$TEMPERING_OUTPUT/a"; echo $TEMPERING_OUTPUT > {tmp_path}/at; echo 1'
    huge = service.submit(shell(script)).id
    until(lambda: (files / huge).exists() or service.health().problem)
    service.pause(huge)
    assert [(trial.state, trial.attempts) for trial in service.trials(huge)] == [("queued", 0)]
    until(lambda: resting(files) == named(service._store), 10)
    assert not Path((tmp_path / "at").read_text().strip()).exists()
