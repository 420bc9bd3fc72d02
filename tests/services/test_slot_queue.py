"""The sharing of slots, with jobs that are simulated on a clock of the test's own."""

import math
import random
from collections import Counter
from dataclasses import dataclass, field

import pytest

from tempering_services.protocol import Grant, SlotUse, Supply
from tempering_services.slot_queue import SlotQueue

TICK = 0.25


@dataclass
class Job:
    owner: str
    parallel: int
    seconds: tuple[float, float]
    """The bounds of its trials' lengths."""
    trials: float = math.inf
    arrival: float = 0.0
    gpus: int = 0
    ends: list = field(default_factory=list)
    starts: list = field(default_factory=list)
    grant: Grant | None = None
    served: float = 0.0


def simulate(limit, jobs, seconds, quotas=None, gpus=0):
    """Returns each owner's busy slots at each tick. A job hears of a grant one tick late."""
    queue, draw, busy = SlotQueue(limit), random.Random(1), []
    queue.quotas = quotas or {}
    for step in range(int(seconds / TICK)):
        now = step * TICK
        for name, job in jobs.items():
            if job.arrival == now:
                queue.add(name, job.parallel, 0.0, job.owner)
            if job.grant is None:
                continue
            job.served += TICK
            job.ends = [end for end in job.ends if end > now]
            free = gpus - sum(len(each.ends) * each.gpus for each in jobs.values())
            room = min(job.grant.slots - len(job.ends), job.trials - len(job.starts))
            for _ in range(int(min(room, free // job.gpus if job.gpus else room))):
                job.ends.append(now + math.exp(draw.uniform(*map(math.log, job.seconds))))
                job.starts.append(now)
            running, left = len(job.ends), job.trials - len(job.starts)
            if not (running or left):
                job.grant = queue.remove(name)
                continue
            usable, supply = int(min(job.parallel, running + left)), Supply(job.grant.due)
            if job.gpus:
                free = gpus - sum(len(each.ends) * each.gpus for each in jobs.values())
                lacks = free < job.gpus and running < usable
                usable = running if lacks else usable
                is_starved = lacks and job.gpus <= gpus
                supply = Supply(running, running if lacks else None, frozenset("G"), is_starved)
            queue.report(name, SlotUse(job.grant, running, job.parallel, usable, supply), now)
        for planned in queue.plan(now):
            jobs[planned.id].grant = planned.grant
        for planned in queue.leaving():
            if (job := jobs[planned.id]).grant:
                assert not job.ends
                job.grant = queue.remove(planned.id)
                queue.add(planned.id, job.parallel, job.served, job.owner)
        busy.append(sum((Counter({job.owner: len(job.ends)}) for job in jobs.values()), Counter()))
        assert busy[-1].total() <= limit
    return busy


def shares(busy):
    held = sum(busy, Counter())
    return {owner: count / held.total() for owner, count in held.items()}


@pytest.mark.parametrize("limit", [1, 2, 8])
def test_owners_share_equally_whatever_their_jobs_and_no_slot_idles(limit):
    jobs = {f"ann{n}": Job("ann", 2, (0.3, 30)) for n in range(6)}
    jobs |= {"bo": Job("bo", 8, (20, 30), arrival=3), "cy": Job("cy", 8, (0.3, 1), arrival=5)}
    busy = simulate(limit, jobs, 900 if limit == 1 else 500)
    assert shares(busy) == pytest.approx(dict.fromkeys(["ann", "bo", "cy"], 1 / 3), abs=0.033)
    assert sum(each.total() for each in busy) > 0.97 * limit * len(busy)
    assert all(job.starts for job in jobs.values())


def test_a_slot_is_handed_over_while_the_other_trials_go_on():
    jobs = {"ann": Job("ann", 2, (5, 400)), "bo": Job("bo", 2, (1, 1), arrival=1)}
    busy = simulate(2, jobs, 100)
    assert sum(each.total() < 2 for each in busy) <= 3
    assert busy[-1] == {"ann": 1, "bo": 1} and len(jobs["ann"].starts) == 2


def test_a_stream_of_short_jobs_leaves_a_long_one_its_share_and_goes_in_order():
    jobs = {"long": Job("ann", 4, (1, 1))}
    jobs |= {str(n): Job("ann", 1, (1, 1), trials=1, arrival=5) for n in range(150)}
    simulate(4, jobs, 60)
    starts = [job.starts[0] for job in jobs.values() if job.starts][1:]
    assert starts == sorted(starts) and starts[0] < 7.5 and len(starts) > 60
    assert len(jobs["long"].starts) > 110


def test_an_owner_keeps_to_a_quota_and_others_get_the_rest():
    jobs = {f"ann{n}": Job("ann", 8, (1, 3)) for n in range(3)}
    busy = simulate(8, jobs | {"bo": Job("bo", 8, (1, 3), arrival=20)}, 100, {"ann": 2})
    assert max(each["ann"] for each in busy) == 2 and busy[-1]["bo"] == 6
    assert all(job.starts for job in jobs.values())


def test_a_job_that_cannot_use_its_slots_leaves_them_to_others():
    jobs = {"ending": Job("ann", 4, (99, 99), trials=1), "lacking": Job("bo", 4, (1, 1), gpus=1)}
    busy = simulate(4, jobs | {"other": Job("cy", 4, (1, 1), arrival=1)}, 10)
    assert busy[-1] == {"ann": 1, "cy": 3}


def test_gpus_are_handed_over_one_at_a_time():
    jobs = {"ann": Job("ann", 4, (5, 60), gpus=1), "bo": Job("bo", 4, (5, 9), gpus=1, arrival=1)}
    busy = simulate(20, jobs, 200, gpus=4)
    assert busy[-1] == {"ann": 2, "bo": 2}
    assert sum(each.total() for each in busy) > 0.98 * 4 * len(busy)


def test_a_trial_that_needs_all_gpus_gets_them():
    jobs = {"ann": Job("ann", 4, (2, 9), gpus=1), "bo": Job("bo", 1, (5, 5), 1, 1, gpus=4)}
    busy = simulate(20, jobs, 100, gpus=4)
    assert jobs["bo"].starts and busy[-1] == {"ann": 4}


def test_a_slot_stays_at_work_until_the_other_job_has_a_runner_for_it():
    def planned(now):
        return [(job.id, job.grant.slots, job.grant.due) for job in queue.plan(now)]

    queue = SlotQueue(2)
    queue.add("ann", 2, 60.0, "ann")
    (ann,) = queue.plan(0.0)
    queue.report("ann", SlotUse(ann.grant, 2, 2, 2, Supply(2)), 0.1)
    queue.add("bo", 1, 60.0, "bo")
    assert planned(0.2) == [("bo", 0, 1), ("ann", 2, 1)]
    queue.report("bo", SlotUse(queue.running["bo"].grant, 0, 1, 1, Supply(1)), 2.0)
    assert planned(2.0) == [("ann", 1, 1)]


def test_a_report_that_crosses_a_grant_frees_no_slot():
    queue = SlotQueue(2)
    queue.add("ann", 2, 0.0, "ann")
    (first,) = queue.plan(0.0)
    earlier = first.grant
    queue.add("bo", 1, 0.0, "bo")
    assert [(job.id, job.grant.slots) for job in queue.plan(0.1)] == [("ann", 1)]
    queue.report("ann", SlotUse(earlier, 1, 2, 2, Supply(2)), 0.2)
    assert queue.plan(0.2) == []
    queue.report("ann", SlotUse(first.grant, 1, 2, 2, Supply(1)), 0.3)
    assert [(job.id, job.grant.slots) for job in queue.plan(0.3)] == [("bo", 1)]
