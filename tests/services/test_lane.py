import random

from tempering_services.lane import SHORT_SECONDS, SLICE_SECONDS, Lane

WEEK = 7 * 86_400.0


def ids(tickets):
    return [ticket.id for ticket in tickets]


def occupied(limit, *jobs):
    lane = Lane(limit)
    for job_id, actors, served in jobs:
        lane.add(job_id, actors, served)
    for ticket in lane.admit():
        ticket.began = 0.0
    return lane


def test_a_new_job_displaces_one_long_job_at_once_and_goes_first():
    lane = occupied(10, ("a", 5, WEEK), ("b", 5, WEEK), ("waits", 5, WEEK))
    lane.add("new", 5, 0.0)
    assert ids(lane.make_room(0.1)) == ["a"]
    assert lane.make_room(0.2) == []
    lane.remove("a")
    assert ids(lane.admit()) == ["new"]


def test_a_short_job_is_not_interrupted():
    lane = occupied(5, ("a", 5, 0.0), ("b", 5, 0.0))
    assert lane.make_room(0.9 * SHORT_SECONDS) == []
    assert ids(lane.make_room(1.1 * SHORT_SECONDS)) == ["a"]


def test_long_jobs_take_turns_of_a_slice():
    lane = occupied(5, ("a", 5, WEEK), ("b", 5, WEEK))
    assert lane.make_room(0.9 * SLICE_SECONDS) == []
    assert ids(lane.make_room(1.1 * SLICE_SECONDS)) == ["a"]


def test_jobs_of_any_width_stay_within_the_bound_and_all_get_turns():
    draw = random.Random(1)
    widths = {str(job): draw.randint(1, 30) for job in range(20)}
    lane, served = Lane(20), dict.fromkeys(widths, 0.0)
    for job_id, width in widths.items():
        lane.add(job_id, width, 0.0)
    for now in range(3000):
        for ticket in lane.admit():
            ticket.began = now
        assert 0 < sum(min(ticket.actors, 20) for ticket in lane.running.values()) <= 20
        for job_id in lane.running:
            served[job_id] += 1
        for ticket in lane.make_room(now):
            lane.remove(ticket.id)
            lane.add(ticket.id, widths[ticket.id], served[ticket.id])
    assert min(served.values()) > max(served.values()) / 3


def test_a_bound_that_rises_admits_a_waiting_job():
    lane = occupied(5, ("a", 5, WEEK), ("b", 5, WEEK))
    lane.limit = 10
    assert ids(lane.admit()) == ["b"]


def test_resources_go_to_a_starved_job_after_a_slice_from_one_holder_at_a_time():
    lane = occupied(9, ("new", 1, WEEK), ("old", 1, WEEK), ("none", 1, WEEK), ("waits", 1, 0.0))
    lane.running["old"].holding, lane.running["new"].holding = 0.0, 1.0
    assert lane.share_resources(WEEK) == []
    lane.running["waits"].starved = True
    assert lane.share_resources(0.9 * SLICE_SECONDS) == []
    assert ids(lane.share_resources(WEEK)) == ["old"]
    assert lane.share_resources(WEEK) == []
