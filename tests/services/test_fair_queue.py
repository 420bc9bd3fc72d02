import random

from tempering_services.fair_queue import SHORT_SECONDS, SLICE_SECONDS, FairQueue

WEEK = 7 * 86_400.0


def ids(tickets):
    return [job.id for job in tickets]


def occupied(limit, *jobs):
    queue = FairQueue(limit)
    for job_id, actors, served in jobs:
        queue.add(job_id, actors, served)
    for job in queue.admit():
        job.began = 0.0
    return queue


def test_a_new_job_displaces_one_long_job_at_once_and_goes_first():
    queue = occupied(10, ("a", 5, WEEK), ("b", 5, WEEK), ("waits", 5, WEEK))
    queue.add("new", 5, 0.0)
    assert ids(queue.preempt_for_actors(0.1)) == ["a"]
    assert queue.preempt_for_actors(0.2) == []
    queue.remove("a")
    assert ids(queue.admit()) == ["new"]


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
        for job in queue.admit():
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
    assert ids(queue.admit()) == ["b"]


def test_resources_go_to_a_starved_job_after_a_slice_from_one_holder_at_a_time():
    queue = occupied(9, ("new", 1, WEEK), ("old", 1, WEEK), ("none", 1, WEEK), ("waits", 1, 0.0))
    queue.running["old"].holding_since, queue.running["new"].holding_since = 0.0, 1.0
    assert queue.preempt_for_resources(WEEK) == []
    queue.running["waits"].starved = True
    assert queue.preempt_for_resources(0.9 * SLICE_SECONDS) == []
    assert ids(queue.preempt_for_resources(WEEK)) == ["old"]
    assert queue.preempt_for_resources(WEEK) == []
