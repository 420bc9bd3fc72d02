"""Decides which job of rounds runs next, and which gives way to it.

Actors are shared between owners first. An owner's share is divided between short jobs and long
ones, so that a short job starts at once, and a stream of them does not stop a long one. At both
levels the next turn goes to whoever holds fewer actors, and then to whoever has used fewer lately.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

# Until it has run this long, a job counts as short, and gives way only to another owner's.
SHORT_SECONDS = 3.0
# How long a job runs before it gives way to a short one, or to an owner who holds far less.
LEAST_TURN_SECONDS = 1.0
# How long a long job runs before another long job may preempt it. Trades the wait for a turn
# against the cost of switching jobs.
SLICE_SECONDS = 30.0
# How long a short job waits for the round of a preempted one to end. That round is then dropped.
PREEMPTION_SECONDS = 0.2
# Use counts less by a factor of e after this long.
DECAY_SECONDS = 2.0

Owner = str | None


class JobClass(NamedTuple):
    """An owner's short jobs, or their long ones."""

    owner: Owner
    is_long: bool


@dataclass
class QueuedJob:
    """A waiting or running job in a `FairQueue`.

    `served` is the number of seconds that it ran before its current turn. The scheduler copies
    `began` from that `Turn`. A job `is_new` until its first turn after it was submitted or resumed.
    """

    id: str
    actors: int
    served: float
    owner: Owner
    is_new: bool = False
    admitted: float = math.inf
    began: float | None = None
    preempted: bool = False
    deadline: float = math.inf

    def turn_seconds(self, now: float) -> float:
        return 0.0 if self.began is None else now - self.began

    def is_short(self, now: float) -> bool:
        return self.served + self.turn_seconds(now) < SHORT_SECONDS

    def job_class(self, now: float) -> JobClass:
        return JobClass(self.owner, not self.is_short(now))


class FairQueue:
    """The running jobs of rounds, and the waiting ones of each class in order of arrival.

    The caller does the locking and passes in the time.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.quotas: Mapping[Owner, int] = {}
        self.cores = math.inf
        """Past so many actors, a job that starts slows the others down."""
        self.running: dict[str, QueuedJob] = {}
        self._waiting: dict[JobClass, dict[str, QueuedJob]] = {}
        # Later use counts exponentially more, so these are logarithms.
        self._used: dict[Owner | JobClass, float] = defaultdict(lambda: -math.inf)
        self._charged_at = math.inf

    def add(
        self, job_id: str, actors: int, served: float, owner: Owner = None, is_new: bool = False
    ) -> None:
        job = QueuedJob(job_id, actors, served, owner, is_new)
        self._waiting.setdefault(job.job_class(0.0), {})[job_id] = job

    def remove(self, job_id: str) -> None:
        self.running.pop(job_id, None)
        for job_class, jobs in list(self._waiting.items()):
            if jobs.pop(job_id, None) and not jobs:
                del self._waiting[job_class]

    def charge(self, now: float) -> None:
        """Count what the running jobs have used since the last call."""
        seconds, self._charged_at = now - self._charged_at, now
        for who, actors in self._held(self.running.values(), now).items() if seconds > 0 else ():
            low, high = sorted((self._used[who], math.log(actors * seconds) + now / DECAY_SECONDS))
            self._used[who] = high + math.log1p(math.exp(low - high))

    def admit(self, now: float) -> list[QueuedJob]:
        """Move waiting jobs to running, for as long as the next one fits."""
        admitted = []
        while (job := self._next(now)) and self._needs(job) <= self._free():
            self.remove(job.id)
            self.running[job.id], job.admitted = job, now
            admitted.append(job)
        return admitted

    def preempt_for_actors(self, now: float) -> list[QueuedJob]:
        """Mark and return the running jobs that must stop so that a waiting one fits."""
        chosen = []
        for job in self._next_of_owners(now):
            if not self._is_within_quota(job):
                own = [each for each in self.running.values() if each.owner == job.owner]
                chosen += self._make_room(job, own, self.quotas[job.owner], now)
        if waiting := self._next(now):
            chosen += self._make_room(waiting, self.running.values(), self.limit, now)
        return chosen

    def _make_room(
        self, waiting: QueuedJob, jobs: Iterable[QueuedJob], limit: int, now: float
    ) -> list[QueuedJob]:
        staying, chosen = [job for job in jobs if not job.preempted], []
        while limit - sum(map(self._needs, staying)) < self._needs(waiting):
            held = self._held(staying, now)
            due = [job for job in staying if self._gives_way(job, waiting, held, now)]
            if not due:
                return []
            chosen.append(max(due, key=lambda j: (self._rank(j, held, now), j.turn_seconds(now))))
            staying.remove(chosen[-1])
        for job in chosen:
            job.preempted = True
            job.deadline = now + PREEMPTION_SECONDS if waiting.is_short(now) else math.inf
        return chosen

    def overdue(self, now: float) -> list[QueuedJob]:
        """Return, once each, the preempted jobs for which a short job has waited long enough."""
        found = [job for job in self.running.values() if now > job.deadline]
        for job in found:
            job.deadline = math.inf
        return found

    def _gives_way(
        self, job: QueuedJob, waiting: QueuedJob, held: Counter[Owner | JobClass], now: float
    ) -> bool:
        """Whether a job has had its turn, and would come after the waiting one once it stopped."""
        if job.is_short(now) and job.owner == waiting.owner:
            return False
        left = held - self._held([job], now)
        is_urgent = waiting.is_short(now) or job.is_short(now)
        is_urgent |= left[waiting.owner] < left[job.owner]
        # A job has begun once it has reported, so that every turn gets it further. One that takes
        # long over that gives way only to another owner's new job, so two never take turns in vain.
        is_passed = waiting.is_new and waiting.owner != job.owner and waiting.is_short(now)
        has_had_turn = job.turn_seconds(now) > SLICE_SECONDS or (
            is_urgent
            and (job.began is not None or is_passed)
            and now - job.admitted > LEAST_TURN_SECONDS
        )
        return has_had_turn and self._rank(waiting, left, now) <= self._rank(job, left, now)

    def _next(self, now: float) -> QueuedJob | None:
        return next(filter(self._is_within_quota, self._next_of_owners(now)), None)

    def _next_of_owners(self, now: float) -> list[QueuedJob]:
        """Each owner's next job, in the order in which they should start."""
        held, found = self._held(self.running.values(), now), dict[Owner, QueuedJob]()
        for job in sorted(self._firsts(now), key=lambda job: self._rank(job, held, now)):
            found.setdefault(job.owner, job)
        return list(found.values())

    def _is_within_quota(self, job: QueuedJob) -> bool:
        own = [each for each in self.running.values() if each.owner == job.owner]
        return sum(map(self._needs, [*own, job])) <= self.quotas.get(job.owner, math.inf)

    def held_by_owner(self) -> Counter[Owner]:
        held = Counter[Owner]()
        for job in self.running.values():
            held[job.owner] += self._needs(job)
        return held

    def _firsts(self, now: float) -> Iterator[QueuedJob]:
        """The first waiting job of each class.

        While long jobs run and the cores are busy, an owner's short jobs start one after another.
        Side by side they would end no sooner, and would take most of the long jobs' time.
        """
        running = self.running.values()
        is_busy = self.limit - self._free() >= self.cores
        has_long = any(not job.is_short(now) for job in running)
        young = {job.job_class(now) for job in running if now - job.admitted < LEAST_TURN_SECONDS}
        for (owner, is_long), jobs in self._waiting.items():
            if is_long or not (is_busy and has_long and (owner, False) in young):
                yield next(iter(jobs.values()))

    def _rank(
        self, job: QueuedJob, held: Counter[Owner | JobClass], now: float
    ) -> tuple[float, ...]:
        job_class, used = job.job_class(now), self._used
        return held[job.owner], used[job.owner], held[job_class], used[job_class], job_class.is_long

    def _held(self, jobs: Iterable[QueuedJob], now: float) -> Counter[Owner | JobClass]:
        held: Counter[Owner | JobClass] = Counter()
        for job in jobs:
            held.update({job.owner: self._needs(job), job.job_class(now): self._needs(job)})
        return held

    def _needs(self, job: QueuedJob) -> int:
        """Return the job's number of actors, capped at the limit and at its owner's quota."""
        return min(job.actors, self.limit, self.quotas.get(job.owner, self.limit))

    def _free(self) -> int:
        return self.limit - sum(map(self._needs, self.running.values()))
