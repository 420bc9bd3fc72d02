"""Which servers share the store, and which of them holds each job.

A server renews its lease every second. Once a lease has run out, any other server deletes it, and
the holds go with it. Times are the database's, so the servers' clocks need not agree.

A quota is counted by one server's scheduler. So the jobs of an owner who has one are *grouped*: a
server may claim one only while no other server holds any.
"""

from collections.abc import Collection
from contextlib import suppress

from tempering_services.errors import StoreError
from tempering_services.store.postgres.database import PostgresDatabase
from tempering_services.store.postgres.dialect import CLAIM_LOCK

# Trades how soon a dead server's jobs go on against how long a live one may stall and keep them.
LEASE_SECONDS = 6.0
# The lease of a server that has no connection left, as after a kill, lasts only this long.
UNCONNECTED_SECONDS = 2.0
NOW = "date_part('epoch', clock_timestamp())"
_IS_ACTIVE = "EXISTS (SELECT 1 FROM jobs WHERE id = job AND state IN ('queued', 'running'))"
_HAS_EXPIRED = f"""expires < {NOW} + CASE
    WHEN id IN (SELECT application_name FROM pg_stat_activity) THEN 0
    ELSE {LEASE_SECONDS - UNCONNECTED_SECONDS} END
"""
# Jobs from before their owner had a quota may be on several servers, and one of those is chosen.
_GROUP_HOLDER = """
    SELECT min(server) FROM holds JOIN listings USING (job) JOIN jobs USING (number)
    WHERE kind <> 'external' AND owner = (SELECT owner FROM listings WHERE job = {})
"""
_CLAIM_GROUPED = f"""
    SELECT pg_advisory_xact_lock({CLAIM_LOCK});
    INSERT INTO holds SELECT %(job)s, %(server)s
    WHERE coalesce(({_GROUP_HOLDER.format("%(job)s")}), %(server)s) = %(server)s
    ON CONFLICT DO NOTHING
"""


class Holds:
    def __init__(self, database: PostgresDatabase) -> None:
        self._database, self.server = database, database.server

    def renew(self) -> None:
        self._database.execute(
            f"INSERT INTO servers VALUES (?, {NOW} + ?)"
            " ON CONFLICT (id) DO UPDATE SET expires = excluded.expires",
            self.server,
            LEASE_SECONDS,
            is_urgent=True,
        )

    def leave(self) -> None:
        self._database.execute("DELETE FROM servers WHERE id = ?", self.server)
        self.announce_unheld()

    def announce_unheld(self) -> None:
        self._database.notify("unheld")

    def others(self, are_live: bool = True) -> list[str]:
        query = f"SELECT id FROM servers WHERE id <> ? AND ({_HAS_EXPIRED}) <> ?"
        return [server for (server,) in self._database.read(query, self.server, are_live)]

    def evict(self, server: str) -> bool:
        """End the lease of a silent server. Return False if it was renewed or ended meanwhile."""
        # A server that was paused within a transaction still has its locks. Only its own role may
        # end its connections, and otherwise the database does so after a minute.
        with suppress(StoreError):
            ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
            self._database.execute(f"{ending} WHERE application_name = ?", server)
        statement = f"DELETE FROM servers WHERE id = ? AND {_HAS_EXPIRED} RETURNING id"
        return bool(self._database.execute(statement, server))

    def holder(self, job_id: str) -> str | None:
        rows = self._database.read("SELECT server FROM holds WHERE job = ?", job_id)
        return rows[0][0] if rows else None

    def claim(self, job_id: str) -> str:
        """Hold a job if nobody does, and return its holder."""
        statement = "INSERT INTO holds VALUES (?, ?) ON CONFLICT DO NOTHING RETURNING server"
        while not self._database.execute(statement, job_id, self.server):
            if holder := self.holder(job_id):
                return holder
        return self.server

    def claim_grouped(self, job_id: str) -> str:
        """Like `claim`, but if another server holds the job's group, leave the job to that one."""
        while True:
            self._database.execute_together(_CLAIM_GROUPED, job=job_id, server=self.server)
            if holder := self.holder(job_id):
                return holder
            ((holder,),) = self._database.read(_GROUP_HOLDER.format("?"), job_id)
            if holder not in (None, self.server):
                return holder

    def ours(self) -> dict[str, bool]:
        """Return the jobs that this server holds, and whether each is queued or running."""
        query = f"SELECT job, {_IS_ACTIVE} FROM holds WHERE server = ?"
        return dict(self._database.read(query, self.server))

    def release(self, job_ids: Collection[str]) -> list[str]:
        """Let go of those of the jobs that are not queued or running, and return them."""
        statement = f"DELETE FROM holds WHERE server = ? AND job = ANY(?) AND NOT {_IS_ACTIVE}"
        rows = self._database.execute(f"{statement} RETURNING job", self.server, list(job_ids))
        return [job_id for (job_id,) in rows]

    def unheld(self) -> list[str]:
        """Return the running jobs that nobody holds, and then the queued ones, oldest first."""
        rows = self._database.read(
            "SELECT id FROM jobs WHERE state IN ('queued', 'running')"
            " AND NOT EXISTS (SELECT 1 FROM holds WHERE job = id) ORDER BY state DESC, number"
        )
        return [job_id for (job_id,) in rows]
