"""The soak on two servers, which also kills and pauses their database and their workers."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import psutil

from benchmarks.postgres_server import query
from benchmarks.service.pair import Pair
from benchmarks.service.soak import TITLES, FollowedJob, Soak
from benchmarks.service.soaked_workers import VICTIMS, SoakedWorkers
from benchmarks.serving import Server, wait_for

# A takeover lasts ten times as long as most other faults, so few fit into the soak's time.
SHARES = {
    "server": 3,
    "paused server": 3,
    "briefly paused server": 4,
    "database": 4,
    "paused database": 3,
    "coordinator": 12,
    "paused coordinator": 4,
    "replica": 25,
    "paused replica": 6,
    "trial replica": 10,
    "worker": 13,
    "terminated worker": 6,
    "paused worker": 7,
}
# A brief pause is shorter than a lease. The database's may be long enough to count as a loss.
BRIEF_SECONDS, DATABASE_SECONDS = 2.0, 8.0


class SharedSoak(Soak):
    """Each job is submitted to a random server, and is followed and told through either."""

    def __init__(self, pair: Pair, seed: int, evaluations: int, trials: int) -> None:
        super().__init__(pair.servers[0], seed, evaluations, trials)
        self._pair, self._clients = pair, [server.client() for server in pair.servers]
        for client in self._clients:
            client.job(self._external.id).status()  # From then on, it waits for a lost server.
        self._workers = SoakedWorkers(pair.servers, pair.servers[0].state.parent, seed)

    def close(self) -> None:
        self._workers.close()

    def _inflict(self, victim: str, kind: str) -> None:
        if victim in VICTIMS:
            self._workers.strike_soon(victim)
        else:
            super()._inflict(victim, kind)

    def _check(self) -> None:
        super()._check()
        self._outcome.faults += self._workers.faults()
        self._outcome.jobs += len(self._workers.jobs)

    def _servers(self) -> list[Server]:
        return self._pair.servers

    def _submit(self, kind: str) -> FollowedJob:
        submitter, reader = self._random.choices(self._clients, k=2)
        return FollowedJob(reader.job(submitter.submit(self._specs[kind]).id))

    def _tell(self) -> None:
        self._external = self._random.choice(self._clients).job(self._external.id)
        super()._tell()

    def _strike(self, victim: str, followed: FollowedJob, kind: str) -> None:
        postgres, holder = self._pair.postgres, self._progress(followed)[0]
        self._server = next((s for s in self._pair.servers if _is(s, holder)), self._server)
        if victim == "database":
            postgres.kill()
            postgres.start()
        elif victim == "paused database":
            postgres.freeze()
            time.sleep(self._random.uniform(0, DATABASE_SECONDS))
            postgres.thaw()
        elif victim == "briefly paused server":
            self._pause(self._server.processes()[0])
        elif victim == "paused replica":
            self._pause(self._random.choice(wait_for(lambda: self._actors(TITLES["replica"]))))
        elif victim == "paused coordinator":
            self._pause(*wait_for(lambda: self._actors(TITLES["coordinator"])))
        elif victim == "paused server":
            self._server.process.send_signal(signal.SIGSTOP)
            try:
                self._time_takeover(followed, holder)
            finally:
                self._server.process.send_signal(signal.SIGCONT)
        else:
            with ThreadPoolExecutor(1) as threads:
                timing = victim == "server" and threads.submit(
                    self._time_takeover, followed, holder
                )
                super()._strike(victim, followed, kind)
                if timing:
                    timing.result()

    def _pause(self, *processes: psutil.Process) -> None:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        time.sleep(self._random.uniform(0, BRIEF_SECONDS))
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()

    def _time_takeover(self, followed: FollowedJob, holder: str | None) -> None:
        """A takeover is over when another server has stored a checkpoint or a trial of its own."""
        began = time.monotonic()
        while (before := self._progress(followed))[0] == holder and before[1]:
            time.sleep(0.2)
        if before[1]:
            while (now := self._progress(followed))[2:] == before[2:] and now[1]:
                time.sleep(0.2)
            self._outcome.takeovers.append(seconds := time.monotonic() - began)
            print(f"  a takeover took {seconds:.1f} s", flush=True)

    def _progress(self, followed: FollowedJob) -> Any:
        """The job's holder, whether it runs, and what changes whenever it gets on."""
        return query(
            self._pair.url,
            "SELECT server, state = 'running', evaluations, md5(checkpoint) FROM listings"
            " LEFT JOIN holds USING (job) LEFT JOIN checkpoints USING (job) WHERE job = %s",
            followed.job.id,
        )[0]

    def _read(self, statement: str, job_id: str) -> Any:
        return query(self._pair.url, statement.replace("?", "%s"), job_id)[0]


def _is(server: Server, holder: str | None) -> bool:
    return f"This server's id in the store is {holder}" in server.log.read_text()
