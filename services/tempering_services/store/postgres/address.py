"""The URL of a database. Its password goes to the driver, and into no message."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from tempering_services.errors import BadRequest, DiskFull, NotHeld, StoreError, StoreLost

SCHEMES = ("postgresql", "postgres")
EXAMPLE = "postgresql://user:password@host:5432/database"
CONNECT_SECONDS = 5
SESSION = """
    SET lock_timeout = '20s'; SET idle_in_transaction_session_timeout = '60s';
    SET default_transaction_isolation = 'read committed'
"""
NEED_A_LEASE = ("holds_server_fkey", "calls_caller_fkey")
LEASE_ENDED = "this server was silent for too long, and is joining again"

Connection = psycopg.Connection[Any]


class Address:
    def __init__(self, url: str) -> None:
        scheme, _, rest = url.strip().partition("://")
        if scheme.lower() not in SCHEMES:
            raise BadRequest(f"--store: give a URL such as {EXAMPLE}, or a folder with --state")
        user, has_user, _ = rest.rpartition("@")
        try:
            # The driver would take a part of such a password for the host, and then show it.
            if has_user and ("@" in user or "/" in user):
                raise ValueError
            self._fields: dict[str, Any] = conninfo_to_dict(f"postgresql://{rest}")
            ports = str(self._fields.get("port", "")).split(",")
            if not all(port.isdigit() for port in ports if port):
                raise ValueError
        except (psycopg.Error, ValueError):
            raise BadRequest(
                f"--store: this is not a URL such as {EXAMPLE}. In a name or a password, write "
                "@ as %40, / as %2F, % as %25 and a space as %20"
            ) from None
        # A server later removes the variable from its environment, which users' code inherits.
        if password := os.environ.get("PGPASSWORD"):
            self._fields.setdefault("password", password)
        host, port, name = (self._fields.get(key, "") for key in ("host", "port", "dbname"))
        self.shown = f"postgresql://{host}{':' * bool(port)}{port}/{name}"

    def connect(self, name: str) -> Connection:
        """`name` is what `pg_stat_activity` shows of the connection."""
        fields: dict[str, Any] = {"connect_timeout": CONNECT_SECONDS} | self._fields
        fields |= {"application_name": name, "client_encoding": "UTF8"}
        connection = psycopg.connect(autocommit=True, **fields)
        try:
            connection.execute(SESSION)
        except BaseException:
            connection.close()
            raise
        return connection

    def lost(self, cause: str) -> StoreLost:
        return StoreLost(f"cannot reach the database {self.shown}: {cause}")

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            # The later lines of a message may quote a row, and so a secret.
            cause = error.diag.message_primary or str(error).strip().partition("\n")[0]
            code = error.sqlstate or "08"
            if isinstance(error, psycopg.errors.DiskFull) or os.strerror(errno.ENOSPC) in cause:
                advice = "What was stored is unharmed: free some space there"
                raise DiskFull(f"the disk of the database {self.shown} is full. {advice}") from None
            # These classes of codes stand for a broken connection, and for a server that stops.
            if isinstance(error, psycopg.OperationalError) and code.startswith(("08", "57P")):
                raise self.lost(cause) from None
            if error.diag.constraint_name in NEED_A_LEASE:
                raise NotHeld(LEASE_ENDED) from None
            # A job is run again after a StoreError, but this value would be refused every time.
            if isinstance(error, psycopg.errors.ProgramLimitExceeded):
                raise BadRequest(f"a name or a value is too long for PostgreSQL: {cause}") from None
            raise StoreError(f"cannot use the database {self.shown}: {cause}") from None
