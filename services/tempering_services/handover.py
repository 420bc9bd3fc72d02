"""Moves `resources`, such as GPUs, from jobs that hold them to a job that waits for them.

Only Ray knows what is free. So a holder is asked for one trial's worth at a time, and may not ask
for it again until the waiting job has it.
"""

import math

from tempering_services.shares import Shares, levels, totals
from tempering_services.slot_job import SlotJob

# How long the waiting job has to start an actor with what was freed, before more is freed for it.
TAKING_SECONDS = 10.0
# If all that could be freed was not enough, the job is given nothing for this long. Work outside
# the service probably holds the rest.
IN_VAIN_SECONDS = 600.0


class ResourceHandover:
    def __init__(self) -> None:
        self.taker: SlotJob | None = None
        self._shares = Shares()
        self._had, self._next_at = 0, 0.0
        self._in_vain: dict[str, float] = {}

    def plan(self, running: list[SlotJob], now: float, seconds: float) -> None:
        """Set the `ceiling` of the jobs that are to give up resources."""
        jobs = [job for job in running if job.use.supply.reserves]
        starved = [job for job in jobs if job.use.supply.is_starved]
        held = totals({job.path: job.use.supply.runners for job in jobs})
        self._shares.charge(held, (each for job in starved for each in levels(job.path)), seconds)
        if self.taker and (self.taker not in starved or held[self.taker.path] > self._had):
            self._end(running)
        if any(held[job.path] > job.ceiling for job in jobs):
            self._next_at = now + TAKING_SECONDS
        if now < self._next_at:
            return

        def rank(job: SlotJob) -> list[tuple[int, float]]:
            return self._shares.rank(job.path, held)

        self._in_vain = {key: until for key, until in self._in_vain.items() if now < until}
        hopeful = [job for job in starved if job.id not in self._in_vain]
        for taker in [self.taker] if self.taker else sorted(hopeful, key=rank):
            holders = [
                job
                for job in jobs
                if held[job.path]
                and job.began is not None
                and job.use.supply.reserves & taker.use.supply.reserves
                and self._shares.owes(job.path, taker.path, held, taker.allowed_lead)
            ]
            if holder := max(holders, key=rank, default=None):
                self.taker, self._had = taker, held[taker.path]
                holder.ceiling = held[holder.path] - 1
                return
        if self.taker:
            self._in_vain[self.taker.id] = now + IN_VAIN_SECONDS
            self._end(running)

    def _end(self, running: list[SlotJob]) -> None:
        self.taker, self._next_at = None, 0.0
        for job in running:
            job.ceiling = math.inf
