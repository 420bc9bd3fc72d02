"""Decides which job runs next.

Jobs share a limited number of actors, in such a way that a short job never waits long for a long
one.
"""

from dataclasses import dataclass

# Until it has run this long, a job counts as short: it goes first, and is not preempted.
SHORT_SECONDS = 3.0
# How long a long job runs before another long job may preempt it. Trades the wait for a turn
# against the cost of switching jobs.
SLICE_SECONDS = 30.0


@dataclass
class QueuedJob:
    """A waiting or running job in a `FairQueue`.

    `served` is the number of seconds that it ran before its current turn. The scheduler copies
    `began`, `holding_since` and `starved` from that `Turn`.
    """

    id: str
    actors: int
    served: float
    began: float | None = None
    holding_since: float | None = None
    starved: bool = False
    preempted: bool = False

    def turn_seconds(self, now: float) -> float:
        return 0.0 if self.began is None else now - self.began

    def is_short(self, now: float) -> bool:
        return self.served + self.turn_seconds(now) < SHORT_SECONDS


class FairQueue:
    """The running jobs of one kind, and the waiting ones in order of arrival.

    The caller does the locking and passes in the time.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.running: dict[str, QueuedJob] = {}
        self._short: dict[str, QueuedJob] = {}
        self._long: dict[str, QueuedJob] = {}

    def add(self, job_id: str, actors: int, served: float) -> None:
        queue = self._short if served < SHORT_SECONDS else self._long
        queue[job_id] = QueuedJob(job_id, actors, served)

    def remove(self, job_id: str) -> None:
        for jobs in (self._short, self._long, self.running):
            jobs.pop(job_id, None)

    def admit(self) -> list[QueuedJob]:
        """Move waiting jobs to running, for as long as the next one fits."""
        admitted = []
        while (job := self._next()) and self._needs(job) <= self._free():
            self.remove(job.id)
            self.running[job.id] = job
            admitted.append(job)
        return admitted

    def preempt_for_actors(self, now: float) -> list[QueuedJob]:
        """Mark and return the running jobs that must stop so that the next waiting one fits."""
        waiting = self._next()
        if waiting is None:
            return []
        running = self.running.values()
        wanted = self._needs(waiting)
        room = self._free() + sum(self._needs(job) for job in running if job.preempted)
        least = 0.0 if waiting.is_short(now) else SLICE_SECONDS
        chosen = []
        for job in sorted(running, key=lambda job: -job.turn_seconds(now)):
            had_its_turn = job.turn_seconds(now) > least and not job.is_short(now)
            if room < wanted and had_its_turn and not job.preempted:
                chosen.append(job)
                room += self._needs(job)
        if room < wanted:
            return []
        for job in chosen:
            job.preempted = True
        return chosen

    def preempt_for_resources(self, now: float) -> list[QueuedJob]:
        """Mark and return at most one job that must give up its `resources` to a starved job."""
        running = self.running.values()
        if not any(t.starved for t in running) or any(t.preempted for t in running):
            return []
        due = [
            t
            for t in running
            if t.holding_since is not None and now - t.holding_since > SLICE_SECONDS
        ]
        chosen = sorted(due, key=lambda job: job.holding_since or 0.0)[:1]
        for job in chosen:
            job.preempted = True
        return chosen

    def _needs(self, job: QueuedJob) -> int:
        """Return the job's number of actors, capped at the limit, which varies with the cluster."""
        return min(job.actors, self.limit)

    def _next(self) -> QueuedJob | None:
        return next(iter((self._short or self._long).values()), None)

    def _free(self) -> int:
        return self.limit - sum(map(self._needs, self.running.values()))
