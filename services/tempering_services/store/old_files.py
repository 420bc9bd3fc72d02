"""Carries over the files that store format 2 held in rows of `trial_files`."""

from tempering._run.interface.files import CHUNK_BYTES, FileStore, JobFiles
from tempering_services.store.database import SqliteDatabase
from tempering_services.store.sql import Database

_NOT_CARRIED = """
    SELECT rowid, number, name, length(content) FROM trial_files AS old WHERE job = ? AND NOT EXISTS
    (SELECT 1 FROM kept_files WHERE job = old.job AND number = old.number AND name = old.name)
"""


def jobs_with_old_files(database: Database) -> set[str]:
    return {job_id for (job_id,) in database.read("SELECT DISTINCT job FROM trial_files")}


def carry_over(database: Database, place: FileStore, job_id: str) -> None:
    """Make files of a job's rows. The rows go last, so after a crash this can be called again."""
    assert isinstance(database, SqliteDatabase)
    files, rows = JobFiles(place, job_id), []
    for row, number, name, size in database.read(_NOT_CARRIED, job_id):
        chunks = database.read_blob("trial_files", "content", row, CHUNK_BYTES)
        rows.append((job_id, number, name, *files.add(chunks, size)))
    with database.writing() as connection:
        connection.executemany("INSERT INTO kept_files VALUES (?, ?, ?, ?, ?, ?)", rows)
    database.erase("DELETE FROM trial_files WHERE job = ?", job_id)
