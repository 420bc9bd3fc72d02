import json
from types import SimpleNamespace

import pytest

from tempering._core.result import Improvement, Point
from tempering_services.journal import Journal
from tempering_services.protocol import Assignment, JobUpdate
from tempering_services.rounds import IMPROVEMENTS_ALWAYS_REPORTED, RoundUpdates
from tempering_services.store import Store
from tempering_services.store.events import KEPT_WHOLE
from tempering_services.turn import without_repeats
from tests.services.jobs import rugged


@pytest.fixture
def journal():
    return Journal(Store(None))


@pytest.fixture
def job(journal):
    return journal.change(journal.add("j", rugged(), None, "").result, "running")


def improved(job, value, evaluations):
    best = Improvement(value=value, parameters={}, evaluations=evaluations, seconds=0.0)
    update = {"best": Point(value=value, parameters={}), "evaluations": evaluations}
    return JobUpdate(job.model_copy(update=update), [best])


def test_a_million_improvements_in_a_burst_are_told_as_few_with_the_latest():
    rounds = RoundUpdates(Assignment("j", "rounds", rugged(), 4), replicas=None)
    for number in range(1_000_000):
        rounds._after_round(SimpleNamespace(), number)
    assert rounds._unreported == [*range(IMPROVEMENTS_ALWAYS_REPORTED - 1), 999_999]


def test_improvements_without_end_are_stored_thinned_and_always_with_the_latest(journal, job):
    last_id = 2
    for count in range(1, 10_001):
        journal.record(job, improved(job, -count, 100 * count))
        (latest,) = journal.store.events("j", last_id, 9).events
        assert (latest.id, json.loads(latest.data)["value"]) == (last_id + 1, -count)
        last_id = latest.id
    events = journal.store.events("j", 0, 10**6).events
    assert KEPT_WHOLE + 30 < len(events) < KEPT_WHOLE + 60
    assert [event.id for event in events[:KEPT_WHOLE]] == list(range(1, KEPT_WHOLE + 1))


def test_a_reader_is_woken_only_once_the_event_is_stored(journal, job):
    seen = []
    with journal.subscribed("j", lambda: seen.extend(journal.store.events("j", 2, 9).events)):
        journal.record(job, improved(job, 1.0, 10))
    assert [event.kind for event in seen] == ["best"]


def test_a_reader_that_fails_harms_no_job(journal, job):
    with journal.subscribed("j", lambda: 1 / 0):
        journal.record(job, improved(job, 1.0, 10))
    assert journal.store.entry("j").result.evaluations == 10


def test_redone_work_tells_nothing_twice_and_takes_nothing_back(job):
    stored = improved(job, 1.0, 500).result
    for value, evaluations in ((3.0, 100), (1.0, 400)):
        update = without_repeats(improved(job, value, evaluations), stored, rugged())
        assert (update.result, update.improvements) == (stored, [])
    ahead = improved(job, 0.5, 600)
    assert without_repeats(ahead, stored, rugged()) == ahead


def test_the_best_of_a_noisy_job_may_get_worse_as_it_is_repeated(job):
    noisy = rugged(objective={"expression": "sum(x)", "noisy": True})
    lucky, repeated = improved(job, 1.0, 500), improved(job, 2.0, 600)
    assert without_repeats(repeated, lucky.result, noisy) == repeated
    assert without_repeats(lucky, lucky.result, noisy).improvements == []


def test_a_job_that_ends_while_redoing_work_keeps_its_streamed_best(job):
    stored = improved(job, 1.0, 500).result
    ended = improved(job.model_copy(update={"state": "succeeded"}), 3.0, 100)
    result = without_repeats(ended, stored, rugged()).result
    assert (result.state, result.best.value) == ("succeeded", 1.0)
