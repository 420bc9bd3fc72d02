"""The store in PostgreSQL: its address, its format, and backups in both directions."""

import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.postgres_server import query
from tempering._spec import Stop
from tempering_api.state_commands import DOCUMENTS
from tempering_services import BadRequest, Service, StoreError
from tempering_services.store import Store, removal
from tempering_services.store.migrations import MIGRATIONS
from tests.services.jobs import finished, rugged, shell, until

pytest.importorskip("psycopg")
from tempering_services.store.postgres import transfer

TESTS = Path(__file__).parents[1]
SAVING = 'echo $0 > "$TEMPERING_OUTPUT/model"; echo $0'


def contents(folder):
    """Every row and every kept file of a state folder."""
    with closing(Store(folder)) as store:
        tables = transfer._tables(store.database._writer)
        rows = {name: set(store.database.read(f"SELECT * FROM {name}")) for name in tables}
        files = {row[:3]: b"".join(store.files.open(*row[:3])[1]) for row in rows.pop("kept_files")}
    return rows, files, {path.name: path.read_bytes() for path in folder.glob("token*")}


@pytest.mark.parametrize(
    "url",
    [
        "mysql://ann:hunter2@127.0.0.1/jobs",
        "host=127.0.0.1 password=hunter2",
        "postgresql://ann:hunter2%zz@127.0.0.1:1/jobs",
        "postgresql://ann:x@hunter2@127.0.0.1:1/jobs",
        "postgresql://ann:x/hunter2@127.0.0.1:1/jobs",
        "postgresql://ann:hunter2/jobs",
        "postgresql://127.0.0.1:1/jobs?password=a&hunter2",
    ],
)
def test_a_wrong_url_is_refused_without_its_password(tmp_path, url):
    with pytest.raises(BadRequest, match="--store") as caught:
        Store(tmp_path, url=url)
    assert "hunter2" not in str(caught.value)


@pytest.mark.slow
def test_a_database_that_cannot_be_used_is_refused_with_the_cause(postgres, tmp_path):
    url = postgres.new_database()
    Service(tmp_path, store=url).close()
    query(url, "UPDATE store_format SET number = 99")
    query(url, "CREATE DATABASE latin ENCODING LATIN1 TEMPLATE template0")
    for wrong, cause in {
        url: "format 99, from a newer release",
        url.replace("dummy", "wrong"): "password authentication failed",
        postgres.url("absent"): "does not exist",
        postgres.url("latin"): "encoding LATIN1",
    }.items():
        with pytest.raises(StoreError, match=cause) as caught:
            Store(tmp_path, url=wrong)
        assert "%40word" not in str(caught.value) and "@word" not in str(caught.value)
    with pytest.raises(StoreError, match="holds no store"):
        transfer.back_up(postgres.new_database(), tmp_path / "copy", [])


@pytest.mark.slow
def test_a_later_migration_is_applied_once_and_a_broken_one_not_at_all(
    postgres, tmp_path, monkeypatch
):
    url, name = postgres.new_database(), "tempering_services.store.migrations.MIGRATIONS"
    Service(tmp_path, store=url).close()
    monkeypatch.setattr(name, later := [*MIGRATIONS, "CREATE TABLE notes (note TEXT)"])
    Service(tmp_path, store=url).close()
    later.append("CREATE TABLE half (note TEXT); NONSENSE")
    with pytest.raises(StoreError, match="NONSENSE"):
        Store(tmp_path, url=url)
    found = "SELECT number, to_regclass('notes')::text, to_regclass('half') FROM store_format"
    assert query(url, found) == [(len(MIGRATIONS) + 1, "notes", None)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "is_migrated"),
    [("services/stores/format-1", False), ("release/store-2", False), ("release/store-2", True)],
    ids=["format 1", "format 2", "format 3"],
)
def test_a_backup_of_every_format_restores_whole_and_back(postgres, tmp_path, source, is_migrated):
    backup, url = (
        Path(shutil.copytree(TESTS / source, tmp_path / "backup")),
        postgres.new_database(),
    )
    if is_migrated:
        Store(backup, str(tmp_path / "elsewhere")).close()
    before = (backup / "jobs.sqlite").read_bytes()
    transfer.restore(backup, url, tmp_path / "state", None, DOCUMENTS)
    assert (backup / "jobs.sqlite").read_bytes() == before
    with pytest.raises(StoreError, match="already has jobs"):
        transfer.restore(backup, url, tmp_path / "state", None, DOCUMENTS)
    transfer.back_up(url, tmp_path / "back", DOCUMENTS)
    rows, files, tokens = original = contents(backup)
    assert contents(tmp_path / "back") == original
    assert rows["checkpoints"] and rows["trials"] and bool(files and tokens) == ("2" in source)
    with Service(tmp_path / "other", store=url, engine="local") as service:
        assert {key: b"".join(service.file(*key)[1]) for key in files} == files
        assert service.submit(rugged()).id == service.jobs()[0][0].id
        if "format-1" in source:
            service.start()
            (paused,) = service.jobs(name="paused")[0]
            service.resume(paused.id, Stop(evaluations=paused.evaluations + 1000))
            assert finished(service, paused.id).evaluations == paused.evaluations + 1000


@pytest.mark.slow
def test_no_server_removes_a_file_that_a_backup_will_copy(
    postgres, open_service, tmp_path, monkeypatch
):
    monkeypatch.setattr(removal, "RETRY_SECONDS", 0.05)
    service, copy_files = open_service(store=(url := postgres.new_database())), transfer.copy_files
    job = finished(service, service.submit(shell(SAVING, 2)).id)

    def deleting_first(*arguments):
        (deletion := threading.Thread(target=service.delete, args=[job.id])).start()
        deletion.join()
        copy_files(*arguments)

    monkeypatch.setattr(transfer, "copy_files", deleting_first)
    transfer.back_up(url, tmp_path / "copy", [])
    until(lambda: not (tmp_path / "state" / "files" / job.id).exists())
    with Service(tmp_path / "copy") as restored:
        assert float(b"".join(restored.file(job.id, job.best.trial, "model")[1])) == job.best.value
    with closing(sqlite3.connect(tmp_path / "copy" / "jobs.sqlite")) as copy:
        assert copy.execute("PRAGMA foreign_key_check").fetchall() == []
