"""What a job that is paused, cancelled or extended has in its result."""

import threading

import numpy as np
import pytest

from tempering._algorithms.search.search import Optimization
from tempering._objectives.checking import load_spec
from tempering._run.interface.draws import stored_draws
from tempering._run.interface.rounds import lacks_report
from tempering._spec import Stop
from tempering_services import Interrupted, run_job
from tempering_services.protocol import JobUpdate
from tests.library.algorithms.rounds.test_reports import ERRORS, LINE, press_ctrl_c
from tests.services.jobs import FOR_EVER, finished, one_number, rugged, searching, shell, until

ENDLESS = Stop(evaluations=FOR_EVER)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine may be slow with a report, which only some of these tests are about."""
    monkeypatch.setattr("tempering_services.reports.INTERRUPTED_SECONDS", 60)


def endless_fit():
    return load_spec(LINE | {"stop": {"evaluations": FOR_EVER}})


def has_errors(job):
    return list(job.standard_errors.values()) == pytest.approx(ERRORS, rel=1e-6) and job.fit.rows


@pytest.mark.parametrize("action", ["pause", "cancel"])
def test_a_stopped_fit_has_its_report_also_after_an_extension(service, action):
    first = finished(service, service.submit(load_spec(LINE)).id)
    service.resume(first.id, ENDLESS)
    searching(service, first.id, beyond=first.evaluations)
    assert service.get(first.id).fit is None
    assert has_errors(stopped := getattr(service, action)(first.id))
    assert service.get(first.id) == stopped
    assert stopped.evidence is None


def test_a_fit_that_is_cancelled_while_it_waits_has_the_report_of_its_stored_best(open_service):
    service = open_service()
    job_id = searching(service, service.submit(endless_fit()).id)
    service.close()
    service = open_service(start=False)
    job = service.get(job_id)
    # This is what a crash before the first checkpoint leaves.
    with service._store.database.writing() as connection:
        connection.execute("DELETE FROM checkpoints")
    service._journal.record(job, JobUpdate(job))
    cancelled = service.cancel(job_id)
    assert has_errors(cancelled)
    assert (cancelled.best, cancelled.evaluations) == (job.best, job.evaluations)


def test_ctrl_c_of_a_stored_run_gives_the_report(tmp_path):
    with pytest.raises(Interrupted) as caught:
        run_job(endless_fit(), engine="local", state=tmp_path, on_best=press_ctrl_c)
    assert caught.value.result.state == "paused"
    assert has_errors(caught.value.result)


def test_a_slow_report_delays_no_cancel_and_is_added_later(service, monkeypatch):
    judge, may_go_on = Optimization.judge, threading.Event()
    monkeypatch.setattr(Optimization, "judge", lambda *args: may_go_on.wait(60) and judge(*args))
    monkeypatch.setattr("tempering_services.reports.INTERRUPTED_SECONDS", 0.05)
    job = service.cancel(searching(service, service.submit(endless_fit()).id))
    assert job.state == "cancelled" and "still being made" in job.warnings[-1]
    may_go_on.set()
    until(lambda: not lacks_report(service.get(job.id)))
    later = service.get(job.id)
    assert has_errors(later)
    assert (later.state, later.finished_at) == ("cancelled", job.finished_at)


def test_a_cancel_does_not_wait_for_the_report_of_a_job_that_is_ending(service, monkeypatch):
    began, may_go_on = threading.Event(), threading.Event()
    monkeypatch.setattr(Optimization, "judge", lambda *_: began.set() or may_go_on.wait(60))
    monkeypatch.setattr("tempering_services.reports.INTERRUPTED_SECONDS", 0.05)
    job_id = service.submit(load_spec(LINE)).id
    assert began.wait(60)
    assert service.cancel(job_id).best.value < 10
    may_go_on.set()


def test_a_stopped_sampler_warns_and_counts_the_draws_that_it_exports(service):
    slow = {"expression": "a**2 + 1e-9*sum(sin(a*arange(2000)))"}  # So that it cannot finish first.
    spec = one_number(slow, FOR_EVER, sample={"effective": 100_000})
    job_id = service.submit(spec).id
    until(lambda: service.get(job_id).posterior)
    for stop in (service.pause, service.cancel):
        job = stop(job_id)
        draws = stored_draws(spec, service.checkpoint(job_id))["a"]
        assert job.posterior.draws == len(draws)
        assert job.posterior.mean["a"] == pytest.approx(np.mean(draws))
        assert any("effective draws" in warning for warning in job.warnings)


@pytest.mark.parametrize(
    ("spec", "stop", "cause"),
    [
        (rugged(500), Stop(evaluations=500), "evaluations"),
        (rugged(stop={"target": 1e9}), Stop(target=1e9, seconds=99), "target"),
        (one_number({"expression": "a**2"}, stop={}, sample={}), ENDLESS, "converged"),
        (one_number({"expression": "sqrt(-1 - a)"}, stop={}), ENDLESS, "No value was finite"),
        (shell("false", 99), Stop(evaluations=200), "no trial gave a finite value"),
        (shell("echo $0", 2), Stop(evaluations=2), "evaluations"),
    ],
)
def test_an_extension_with_no_work_ends_again_with_the_reason(service, spec, stop, cause):
    job = finished(service, service.submit(spec).id)
    service.resume(job.id, stop)
    again = finished(service, job.id)
    assert (again.state, again.best, again.evaluations) == (job.state, job.best, job.evaluations)
    assert cause in (again.error or again.stop_reason)


def test_an_infeasible_job_searches_on_if_it_is_given_time(service):
    spec = one_number({"expression": "a"}, stop={"seconds": 0.05}, constraints=["sin(9*a) > 2"])
    job = finished(service, service.submit(spec).id)
    service.resume(job.id, Stop(seconds=job.seconds + 0.2))
    again = finished(service, job.id)
    assert again.state == "failed" and again.seconds >= job.seconds + 0.2


@pytest.mark.parametrize("step", ["local.compile_kernels_apart", "rounds.open_loop"])
def test_a_cancel_does_not_wait_for_a_job_to_be_set_up(service, monkeypatch, step):
    began, may_go_on, ended = threading.Event(), threading.Event(), []
    monkeypatch.setattr(
        f"tempering_services.{step}", lambda *_: began.set() or ended.append(may_go_on.wait(60))
    )
    job_id = service.submit(rugged()).id
    assert began.wait(60)
    assert (service.cancel(job_id).state, ended) == ("cancelled", [])
    may_go_on.set()
