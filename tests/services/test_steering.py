"""Changes to stored jobs, in each state, and the list that finds jobs."""

import shutil
from pathlib import Path

import pytest

from tempering import SpecError
from tempering._objectives.checking import load_spec
from tempering._spec.changes import Update
from tempering_services import BadRequest, Conflict
from tests.services.jobs import external, finished, rugged, shell, told, until

WIDER = {"a": {"low": 2, "high": 3}, "b": {"choices": ["u", "v"], "start": "v"}}


def update(service, job_id, **fields):
    return service.changes.update(job_id, Update(**fields))


def running(service, job_id):
    return [trial.number for trial in service.trials(job_id) if trial.state == "running"]


def steer_a_running_study(service):
    """Trials in the first range never end, so each step below is the work of one change."""
    script = 'case $0 in 0.*|1.0) sleep 600;; esac; echo "$TEMPERING_PARAMETERS" >&2; echo $0'
    job = service.submit(shell(script, evaluations=2)).id
    until(lambda: running(service, job) == [0])
    update(service, job, parallel=2, name="steered", tags=["x"])
    until(lambda: running(service, job) == [0, 1])
    update(service, job, parameters=WIDER, stop={"evaluations": 6}, parallel=1)
    assert [trial.parameters["b"] for trial in service.trials(job)] == ["v", "v"]
    service.changes.enqueue(job, {"a": 2.25, "b": "u"})
    assert [service.changes.stop_trial(job, number).state for number in (1, 0)] == ["stopped"] * 2
    result, trials = finished(service, job), service.trials(job)
    assert (result.state, result.evaluations) == ("succeeded", 6)
    assert (result.name, result.tags) == ("steered", ["x"])
    assert trials[2].stderr == '{"a": 2.25, "b": "u"}\n'
    assert all(2 <= trial.value <= 3 and trial.attempts == 1 for trial in trials[2:])
    assert [change["number"] for change in told(service, job, "change")] == [1, 2, 3, 4, 5]
    assert any("only in TEMPERING_PARAMETERS" in warning for warning in result.warnings)


def test_a_running_study_takes_every_kind_of_change(service):
    steer_a_running_study(service)


def test_an_ended_study_takes_a_change_only_with_a_stop_and_keeps_its_trials_logs(service):
    job = service.submit(shell("echo said >&2; echo $0", evaluations=4)).id
    before = finished(service, job)
    with pytest.raises(Conflict, match=r"has ended .* Give a `stop` too"):
        update(service, job, parameters=WIDER)
    with pytest.raises(Conflict, match="has ended"):
        service.changes.enqueue(job, {})
    with pytest.raises(SpecError, match=r"parameters\.c\.start"):
        update(service, job, name="lost", stop={}, parameters={"c": {"low": 0, "high": 1}})
    assert service.get(job) == before and not told(service, job, "change")
    narrower = WIDER | {"a": {"low": 0.4}}
    after = update(service, job, parameters=narrower, stop={"evaluations": 5})
    assert before.best.value < 0.4 <= after.best.value and after.best.parameters["b"] == "v"
    assert after.best.value in [best["value"] for best in told(service, job, "best")[-2:]]
    assert finished(service, job).evaluations == 5
    assert {(t.stderr, t.parameters["b"]) for t in service.trials(job)[:4]} == {("said\n", "v")}


@pytest.mark.parametrize("state", ["queued", "paused"])
@pytest.mark.parametrize("kind", ["command", "external"])
def test_a_waiting_study_has_its_changes_after_a_restart(open_service, state, kind):
    service = open_service(start=False)
    job = service.submit(shell("echo $0", 9) if kind == "command" else external(9)).id
    if state == "paused":
        service.pause(job)
    update(service, job, parameters=WIDER, stop={"evaluations": 2})
    first = service.changes.enqueue(job, {"a": 2.75}, key="once")
    assert service.changes.enqueue(job, {"a": 2.75}, key="once") == first
    service.close()
    service = open_service()
    service.resume(job)
    for _ in range(2 * (kind == "external")):
        service.tell(job, service.ask(job).number, 1.0)
    assert finished(service, job).evaluations == 2
    one, two = (trial.parameters for trial in service.trials(job))
    assert one["a"] == 2.75 != two["a"] >= 2 and "b" in two


def test_other_jobs_refuse_what_they_cannot_take_but_take_labels(open_service):
    service = open_service(start=False)
    formula = service.submit(rugged()).id
    members = {"population": {"members": 2, "steps": 4, "vary": ["a"]}, "stop": {}}
    population = service.submit(load_spec(shell("echo 1").model_dump() | members)).id
    for job, cause in ((formula, "not made of trials"), (population, "checkpoints")):
        with pytest.raises(Conflict, match=f"parameters: .*{cause}"):
            update(service, job, parameters=WIDER)
        with pytest.raises(Conflict, match=cause):
            service.changes.enqueue(job, {})
        with pytest.raises(Conflict, match=cause):
            service.changes.stop_trial(job, 0)
        assert update(service, job, name="n", tags="t").tags == service.spec(job).tags == ["t"]
    with pytest.raises(SpecError, match=r"stop\.evaluations: does not go with a population"):
        update(service, population, stop={"evaluations": 5})
    update(service, population, parallel=2, name="")
    assert (service.spec(population).parallel, service.get(population).name) == (2, None)


def test_jobs_are_filtered_and_sorted_across_pages(open_service):
    service = open_service(start=False)
    labels = [("Größe 100%", ["a_b", "GPU"], 2.0), ("zeta", ["axb"], 1.0), (None, ["gpu"], 2.0)]
    ids = []
    for name, tags, value in labels:
        ids.append(service.submit(external().model_copy(update={"name": name, "tags": tags})).id)
        service.tell(ids[-1], service.ask(ids[-1]).number, value)
    ids.append(service.submit(rugged(), owner="Ann").id)

    def found(**query):
        jobs, cursor = service.jobs(1, **query)
        while cursor:
            more, cursor = service.jobs(1, cursor, **query)
            jobs += more
        return [ids.index(job.id) for job in jobs]

    assert found(name="GRÖSSE") == found(name="%") == found(tags=["a_b"]) == [0]
    assert found(tags=["gpu"]) == [2, 0] and found(tags=["gpu", "a_b"]) == [0]
    assert found(tags=["gp"]) == found(name="cos") == found(owner="ann") == []
    assert found(search="ann  COS(") == found(search=ids[3][2:]) == [3]
    assert found(sort="best") == [1, 0, 2, 3] and found(sort="best", reverse=True) == [2, 0, 1, 3]
    assert [at for at in found(sort="name") if at != 2] == [0, 3, 1]
    assert found(sort="evaluations") == [2, 1, 0, 3] and found(reverse=True) == [0, 1, 2, 3]
    with pytest.raises(BadRequest, match="cursor"):
        service.jobs(1, service.jobs(1, sort="name")[1], sort="best")


@pytest.mark.parametrize("number", [1, 2])
def test_jobs_of_earlier_formats_are_found_and_steered(tmp_path, open_service, store_url, number):
    shutil.copytree(Path(__file__).with_name("stores") / f"format-{number}", tmp_path / "state")
    if store_url:
        from tempering_services.store.postgres.transfer import restore

        restore(tmp_path / "state", store_url, tmp_path / "state", None, [])
    service = open_service()
    everything = service.jobs()[0]
    values = [job.best.value for job in service.jobs(sort="best")[0]]
    assert values == sorted(job.best.value for job in everything)
    (job,) = service.jobs(name="TRIALS", search="sh -c")[0]
    update(service, job.id, parameters=WIDER, stop={"evaluations": job.evaluations + 2})
    assert finished(service, job.id).best.parameters["a"] >= 2
    assert service.trial(job.id, 0).parameters["b"] == "v"
