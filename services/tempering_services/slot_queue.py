"""Shares the slots for trials between jobs, one slot at a time.

No trial is ever interrupted for this. A job whose grant falls starts no new trial in that slot, and
the slot goes to the other job as soon as one of its trials has ended.
"""

import math
from collections import Counter
from collections.abc import Mapping

from tempering_services.fair_queue import JobClass, Owner
from tempering_services.handover import ResourceHandover
from tempering_services.protocol import SlotUse
from tempering_services.shares import Path, Shares, levels, totals
from tempering_services.slot_job import SlotJob


class SlotQueue:
    """The running jobs of trials, and the waiting ones of each class in order of arrival.

    The caller does the locking and passes in the time.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.quotas: Mapping[Owner, int] = {}
        self.running: dict[str, SlotJob] = {}
        self._waiting: dict[JobClass, dict[str, SlotJob]] = {}
        self._shares, self._handover = Shares(), ResourceHandover()
        self._due: Counter[Path] = Counter()
        self._planned_at = math.inf

    def add(self, job_id: str, parallel: int, served: float, owner: Owner = None) -> None:
        job = SlotJob.waiting(job_id, parallel, served, owner)
        self._waiting.setdefault(JobClass(owner, job.is_long), {})[job_id] = job

    def remove(self, job_id: str) -> None:
        self.running.pop(job_id, None)
        for job_class, jobs in list(self._waiting.items()):
            if jobs.pop(job_id, None) and not jobs:
                del self._waiting[job_class]

    def report(self, job_id: str, use: SlotUse, now: float) -> bool:
        """Take a job's use of its slots. Return whether that calls for a new plan."""
        if (job := self.running.get(job_id)) is None:
            return False
        before = job.occupies, job.use._replace(running=0)
        job.take(use, now)
        return before != (job.occupies, use._replace(running=0))

    def plan(self, now: float) -> list[SlotJob]:
        """Work out each job's share, and return the jobs whose grant has changed."""
        seconds, self._planned_at = max(now - self._planned_at, 0.0), now
        for job in self.running.values():
            job.age(now)
        self._charge(seconds)
        self._handover.plan(self._staying(), now, seconds)
        earlier = {job: job.share for job in self._staying()}
        self._due = totals({job.path: job.share for job in earlier})
        self._take_back_excess()
        while self._hand_out_one():
            pass
        self._leave_spares(earlier)
        return self._grant()

    def leaving(self) -> list[SlotJob]:
        """Mark and return the jobs that have given up their last slot, whose turns should end."""
        found = [
            job for job in self._staying() if not (job.share or job.occupies) and self._usable(job)
        ]
        for job in found:
            job.is_leaving = True
            if not job.has_turn:
                self.remove(job.id)
                self.add(job.id, job.use.wanted, job.served, job.owner)
        return found

    def held_by_owner(self) -> Counter[Owner]:
        held = Counter[Owner]()
        for job in self.running.values():
            held[job.owner] += job.occupies
        return held

    def _charge(self, seconds: float) -> None:
        jobs = self._candidates()
        held = totals({job.path: job.occupies for job in jobs})
        wanting = {
            each
            for job in jobs
            if job.occupies < self._usable(job)
            for each in levels(job.path)[held[(job.owner,)] >= self._quota(job.owner) :]
        }
        self._shares.charge(held, wanting, seconds)

    def _take_back_excess(self) -> None:
        """Take back what a job cannot use, and what is over a bound that has fallen."""
        for job in self._staying():
            self._change(job, min(self._usable(job) - job.share, 0))
        while over := [j for j in self._staying() if j.share and self._room(j.owner) < 0]:
            self._change(max(over, key=self._rank), -1)
        for _ in range(-self._free()):
            self._change(max((j for j in self._staying() if j.share), key=self._rank), -1)

    def _hand_out_one(self) -> bool:
        """Give a slot to the first job that can get one, either a free one or another job's."""
        wanting = [job for job in self._candidates() if job.share < self._usable(job)]
        firsts: dict[Path, SlotJob] = {}
        for job in sorted(wanting, key=self._rank):
            firsts.setdefault(job.path[:2], job)
        for taker in firsts.values():
            if self._free() <= 0 or self._room(taker.owner) <= 0:
                holders = [job for job in self._staying() if self._owes(job, taker)]
                if not holders:
                    continue
                self._change(max(holders, key=self._rank), -1)
            if taker.id not in self.running:
                self.remove(taker.id)
                self.running[taker.id] = taker
            self._change(taker, 1)
            return True
        return False

    def _owes(self, job: SlotJob, taker: SlotJob) -> bool:
        # A job keeps one slot until it has begun a trial, so that every turn gets it further.
        if job.share <= (job.began is None):
            return False
        if job.owner != taker.owner and self._room(taker.owner) <= 0:
            return False
        # An owner's short jobs go in order of arrival.
        if job.owner == taker.owner and not (job.is_long or taker.is_long):
            return False
        return self._shares.owes(job.path, taker.path, self._due, taker.allowed_lead)

    def _leave_spares(self, earlier: dict[SlotJob, int]) -> None:
        """Let jobs keep the slots that nobody wants, so that their runners need not start again."""
        is_one_starved = any(job.use.supply.is_starved for job in earlier)
        for job, share in earlier.items():
            supply = job.use.supply
            if not (is_one_starved and supply.reserves and supply.most is None):
                spare = min(share, job.use.wanted, job.ceiling) - job.share
                self._change(job, int(max(min(spare, self._free(), self._room(job.owner)), 0)))

    def _grant(self) -> list[SlotJob]:
        """A job keeps a slot that it owes for as long as the other is starting a runner for it."""
        held, changed = self.held_by_owner(), []
        unready = sum(job.unready for job in self._staying())
        for job in sorted(self._staying(), key=lambda job: (held[job.owner], job.occupies)):
            room = min(self.limit - held.total(), self._quota(job.owner) - held[job.owner])
            kept = min(max(min(job.grant.slots, self._usable(job)) - job.share, 0), unready)
            slots, unready = min(job.share + kept, job.occupies + max(room, 0)), unready - kept
            if (slots, job.share) != job.grant[1:] and (slots or job.may_prepare):
                held[job.owner] += max(slots - job.occupies, 0)
                job.set_grant(slots)
                changed.append(job)
        return changed

    def _usable(self, job: SlotJob) -> int:
        """A job that waits for resources needs no slot, unless more such jobs wait than `limit`."""
        usable = job.use.usable
        if job is self._handover.taker:
            usable += 1
        elif not usable:
            without = [each for each in self.running.values() if not each.use.usable]
            usable = int(job in without[self.limit :])
        return int(min(usable, job.ceiling))

    def _staying(self) -> list[SlotJob]:
        return [job for job in self.running.values() if not job.is_leaving]

    def _candidates(self) -> list[SlotJob]:
        return [*self._staying(), *(next(iter(jobs.values())) for jobs in self._waiting.values())]

    def _change(self, job: SlotJob, more: int) -> None:
        job.share += more
        self._due.update(dict.fromkeys(levels(job.path), more))

    def _rank(self, job: SlotJob) -> tuple[object, ...]:
        return *self._shares.rank(job.path, self._due), job.is_long

    def _free(self) -> int:
        return self.limit - sum(job.share for job in self.running.values())

    def _quota(self, owner: Owner) -> int:
        return self.quotas.get(owner, self.limit + 1)

    def _room(self, owner: Owner) -> int:
        return self._quota(owner) - self._due[(owner,)]
