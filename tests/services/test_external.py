import math
import time

import pytest

from tempering import SpecError
from tempering._spec import Stop
from tempering_services import Conflict, NotFound, NoTrialNow
from tests.services.jobs import external, finished, one_number, rugged, told, until


def test_asked_and_told_trials_make_a_result(service):
    job_id = service.submit(external(3)).id
    trials = [service.ask(job_id) for _ in range(3)]
    with pytest.raises(NoTrialNow):
        service.ask(job_id)
    for trial, value in zip(trials, (2.0, math.nan, 1.0), strict=True):
        service.tell(job_id, trial.number, value)
    job = service.get(job_id)
    assert (job.state, job.evaluations, job.failed_evaluations) == ("succeeded", 3, 1)
    assert job.best.parameters == trials[2].parameters
    assert [event["value"] for event in told(service, job_id, "best")] == [2.0, 1.0]
    assert service.tell(job_id, trials[2].number, 0.0).value == 1.0
    assert service.get(job_id) == job
    with pytest.raises(Conflict, match="succeeded"):
        service.ask(job_id)


def test_a_trial_never_told_expires_and_is_handed_out_again(service):
    job_id = service.submit(external(1, timeout=0.05)).id
    first = service.ask(job_id)
    until(lambda: service.trials(job_id)[0].state == "queued")
    again = service.ask(job_id)
    assert (again.number, again.parameters) == (first.number, first.parameters)


def test_a_trial_can_be_told_after_a_restart_and_during_a_pause(open_service):
    service = open_service()
    job_id = service.submit(external()).id
    trial = service.ask(job_id)
    service.close()
    service = open_service()
    service.pause(job_id)
    with pytest.raises(Conflict, match="paused"):
        service.ask(job_id)
    service.tell(job_id, trial.number, 0.5)
    assert (service.get(job_id).state, service.get(job_id).best.value) == ("paused", 0.5)
    service.resume(job_id)
    assert service.ask(job_id).number == trial.number + 1


def test_no_trial_stays_running_in_a_cancelled_job(service):
    job_id = service.submit(external()).id
    service.ask(job_id)
    service.cancel(job_id)
    assert [trial.state for trial in service.trials(job_id)] == ["queued"]


def test_intermediate_values_are_stored(service):
    job_id = service.submit(external()).id
    number = service.ask(job_id).number
    for step in (0, 1, 1):
        service.report(job_id, number, 3.0 - step, step)
    assert service.trials(job_id)[0].intermediate == [3.0, 2.0]


def test_stop_seconds_ends_a_job_that_nobody_asks(service):
    job_id = service.submit(external()).id
    service.tell(job_id, service.ask(job_id).number, 1.0)
    service.resume(job_id, Stop(seconds=0.05))
    time.sleep(0.05)
    assert finished(service, job_id).stop_reason == "seconds"


def test_wrong_trials_and_jobs_are_refused_by_name(service):
    job_id = service.submit(external()).id
    for number in (0, -1, 10**30):
        with pytest.raises(NotFound, match="no trial"):
            service.tell(job_id, number, 1.0)
    with pytest.raises(Conflict, match="not external"):
        service.ask(service.submit(rugged()).id)


def test_a_job_starts_from_an_earlier_one_and_outlives_it(service):
    earlier = service.submit(external(1)).id
    trial = service.ask(earlier)
    service.tell(earlier, trial.number, 0.25)
    later = service.submit(one_number({"external": True}, warm_start={"job": earlier})).id
    service.delete(earlier)
    assert str(trial.parameters["a"]) in service.spec(later).model_dump_json()
    assert service.ask(later).parameters == trial.parameters, "the earlier best is tried first"
    with pytest.raises(SpecError, match=r"warm_start\.job"):
        service.submit(one_number({"external": True}, warm_start={"job": earlier}))
