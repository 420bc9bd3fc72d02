"""The values of jobs' secrets. They have a table of their own, which only a job's turn reads."""

from collections.abc import Mapping

from tempering_services.store.sql import Database, Transaction


def write_secrets(connection: Transaction, job_id: str, values: Mapping[str, str]) -> None:
    rows = [(job_id, name, value) for name, value in values.items()]
    connection.executemany("INSERT INTO secrets VALUES (?, ?, ?)", rows)


def read_secrets(database: Database, job_id: str) -> dict[str, str]:
    return dict(database.read("SELECT name, value FROM secrets WHERE job = ?", job_id))


def erase_secrets(database: Database, job_id: str) -> None:
    if database.read("SELECT 1 FROM secrets WHERE job = ? LIMIT 1", job_id):
        database.wipe("DELETE FROM secrets WHERE job = ?", job_id, job=job_id)
