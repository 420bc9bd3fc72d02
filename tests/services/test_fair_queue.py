import random
from collections import Counter

import pytest

from tempering_services.fair_queue import SHORT_SECONDS, SLICE_SECONDS, FairQueue

WEEK = 7 * 86_400.0


def ids(tickets):
    return [job.id for job in tickets]


def occupied(limit, *jobs):
    queue = FairQueue(limit)
    for job in jobs:
        queue.add(*job)
    for job in queue.admit(0.0):
        job.began = 0.0
    return queue


def test_a_new_job_displaces_one_long_job_at_once_and_goes_first():
    queue = occupied(10, ("a", 5, WEEK), ("b", 5, WEEK), ("waits", 5, WEEK))
    queue.add("new", 5, 0.0)
    assert ids(queue.preempt_for_actors(1.1)) == ["a"]
    assert queue.preempt_for_actors(1.2) == []
    assert [ids(queue.overdue(now)) for now in (1.2, 1.5, 1.6)] == [[], ["a"], []]
    queue.remove("a")
    assert ids(queue.admit(2.0)) == ["new"]


def test_a_short_job_is_not_interrupted():
    queue = occupied(5, ("a", 5, 0.0), ("b", 5, 0.0))
    assert queue.preempt_for_actors(0.9 * SHORT_SECONDS) == []
    assert ids(queue.preempt_for_actors(1.1 * SHORT_SECONDS)) == ["a"]


def test_long_jobs_take_turns_of_a_slice():
    queue = occupied(5, ("a", 5, WEEK), ("b", 5, WEEK))
    assert queue.preempt_for_actors(0.9 * SLICE_SECONDS) == []
    assert ids(queue.preempt_for_actors(1.1 * SLICE_SECONDS)) == ["a"]


def test_jobs_of_any_width_stay_within_the_bound_and_all_get_turns():
    draw = random.Random(1)
    widths = {str(job): draw.randint(1, 30) for job in range(20)}
    queue, served = FairQueue(20), dict.fromkeys(widths, 0.0)
    for job_id, width in widths.items():
        queue.add(job_id, width, 0.0)
    for now in range(3000):
        queue.charge(now)
        for job in queue.admit(now):
            job.began = now
        assert 0 < sum(min(job.actors, 20) for job in queue.running.values()) <= 20
        for job_id in queue.running:
            served[job_id] += 1
        for job in queue.preempt_for_actors(now):
            queue.remove(job.id)
            queue.add(job.id, widths[job.id], served[job.id])
    assert min(served.values()) > max(served.values()) / 3


def test_a_bound_that_rises_admits_a_waiting_job():
    queue = occupied(5, ("a", 5, WEEK), ("b", 5, WEEK))
    queue.limit = 10
    assert ids(queue.admit(2.0)) == ["b"]


def test_an_owner_keeps_to_a_quota_within_which_their_jobs_take_turns():
    queue = FairQueue(20)
    queue.quotas = {"ann": 7}
    for job in (("wide", 17, WEEK, "ann"), ("waits", 5, WEEK, "ann"), ("other", 13, WEEK, "bo")):
        queue.add(*job)
    for job in queue.admit(0.0):
        job.began = 0.0
    assert queue.held_by_owner() == {"ann": 7, "bo": 13}
    queue.remove("other")
    assert queue.admit(1.0) == queue.preempt_for_actors(1.0) == []
    assert ids(queue.preempt_for_actors(1.1 * SLICE_SECONDS)) == ["wide"]


def simulate(limit, jobs, seconds, cores=float("inf")):
    """`jobs` maps an id to its owner, its length and its arrival. Returns time served and waits."""
    queue, served, waits, tick = FairQueue(limit), Counter(), {}, 0.1
    queue.cores = cores
    for step in range(int(seconds / tick)):
        now = step * tick
        queue.charge(now)
        for job_id, (owner, _, arrival) in jobs.items():
            if round(arrival / tick) == step:
                queue.add(job_id, 5, 0.0, owner)
        for job in queue.admit(now):
            job.began = now
            waits.setdefault(job.id, now - jobs[job.id][2])
        queue.preempt_for_actors(now)
        for job in list(queue.running.values()):
            served[job.id] += tick
            if served[job.id] >= jobs[job.id][1]:
                queue.remove(job.id)
            elif job.preempted:
                queue.remove(job.id)
                queue.add(job.id, 5, served[job.id], job.owner)
    return served, waits


@pytest.mark.parametrize("limit", [5, 20])
@pytest.mark.parametrize("owner", ["ann", "bo"])
def test_a_stream_of_short_jobs_leaves_a_long_one_its_share(limit, owner):
    jobs = {"long": ("ann", WEEK, 0)} | {str(n): (owner, 0.5, 5) for n in range(900)}
    served, waits = simulate(limit, jobs, 105)
    assert served["long"] > 45 and len(waits) > 80


@pytest.mark.parametrize("limit", [5, 10, 20])
def test_owners_share_equally_however_many_jobs_each_has(limit):
    jobs = {f"ann{n}": ("ann", WEEK, 0) for n in range(30)}
    jobs |= {f"bo{n}": ("bo", WEEK, 9) for n in range(2)}
    served, _ = simulate(limit, jobs, 2000)
    assert (served["bo0"] + served["bo1"]) / served.total() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("limit", [5, 20])
@pytest.mark.parametrize(("owner", "length"), [("ann", WEEK), ("bo", WEEK), ("bo", 2.5)])
def test_a_short_job_starts_within_two_seconds_on_a_full_server(limit, owner, length):
    jobs = {str(n): (owner, length, 0) for n in range(6 if length == WEEK else 300)}
    jobs |= {f"short{n}": ("ann", 0.3, 25 + 7.3 * n) for n in range(10)}
    _, waits = simulate(limit, jobs, 100, cores=2)
    assert max(waits[f"short{n}"] for n in range(10)) < 2


def test_short_jobs_start_singly_beside_a_long_one_only_if_the_cores_are_busy():
    jobs = {"long": (None, WEEK, 0)} | {str(n): (None, 0.5, 5) for n in range(3)}
    assert max(simulate(20, jobs, 9, cores=64)[1].values()) < 0.05
    assert max(simulate(20, jobs, 9, cores=2)[1].values()) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("owner", "is_new", "passes"), [("bo", True, True), ("bo", False, False), ("ann", True, False)]
)
def test_a_job_still_in_its_first_round_gives_way_only_to_anothers_new_job(owner, is_new, passes):
    queue = FairQueue(5)
    queue.add("heavy", 5, 0.0, "ann", True)
    queue.admit(0.0)
    queue.add("small", 5, 0.0, owner, is_new)
    assert queue.preempt_for_actors(0.5) == []
    assert ids(queue.preempt_for_actors(1.1)) == ["heavy"] * passes
