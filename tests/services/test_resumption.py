"""What `run --state` carries on, and what it starts anew."""

import random
import sqlite3
import sys
from contextlib import closing

import pytest

from tempering._objectives.checking import load_spec
from tempering_services import Interrupted, Service, run_job
from tempering_services.dependencies import code_digest
from tempering_services.store import Store
from tempering_services.store.database import FILE_NAME
from tests.services.jobs import finished, one_number, rugged, shell


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(spec, **options):
        run.said = []
        state = tmp_path / "state"
        return run_job(spec, engine="local", state=state, on_status=run.said.append, **options)

    return run


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_trials_carry_on_with_more_evaluations_and_another_parallel(run, tmp_path):
    script = "echo $0 >> calls; echo $0"
    first = run(shell(script, 3))
    assert run(shell(script, 3, parallel=2)) == first
    second = run(shell(script, 5, parallel=2))
    assert (second.id, second.evaluations) == (first.id, 5)
    assert run(shell(script, 5)) == run(shell(script, 3)) == second
    assert len((tmp_path / "calls").read_text().split()) == 5
    with closing(Store(tmp_path / "state")) as store:
        assert (store.spec(first.id).parallel, store.stop(first.id).evaluations) == (2, 5)


def test_a_search_in_rounds_carries_on_with_other_limits(run):
    def interrupt(_):
        raise KeyboardInterrupt

    first = run(rugged(2000, seed=None))
    with pytest.raises(Interrupted) as caught:
        run(rugged(seed=None, stop={"seconds": 1000}, parallel=2), on_best=interrupt)
    budget = caught.value.result.evaluations + 1000
    last = run(rugged(budget, seed=None))
    assert run.said[0] == f"Carrying on from {budget - 1000:,} evaluations"
    assert (last.id, last.seed, last.evaluations) == (first.id, first.seed, budget)
    assert run(rugged(1000, seed=None)).evaluations == 1000 and "new job" in run.said[0]
    assert run(rugged(budget, seed=None, direction="maximize")).id != first.id


def test_editing_an_imported_module_starts_a_new_job(run, tmp_path):
    train = "import settings\ndef loss(a): return settings.LEVEL"
    write(tmp_path, {"train.py": train, "settings.py": "LEVEL = 1"})
    spec = one_number({"python": "train.py:loss"}, 1)
    first = run(spec)
    write(tmp_path, {"settings.py": "LEVEL = 22"})
    assert (first.best.value, run(spec).best.value) == (1, 22)
    assert "have changed" in run.said[0]
    write(tmp_path, {"settings.py": "LEVEL = 1", "plot.py": "import train"})
    assert run(spec) == first


@pytest.mark.parametrize(
    ("objective", "files"),
    [
        ({"python": "a.py:f"}, {"a.py": "def f():\n from b import c", "b.py": "import p.used"}),
        ({"python": "p.a:f"}, {"p/a.py": "from . import used"}),
        ({"python": "p/q/a.py:f"}, {"p/q/a.py": "from ..used import *"}),
        ({"python": "p/a.py:f"}, {"p/a.py": "import used, a"}),
        ({"python": "a.py:f"}, {"a.py": "importlib.import_module('p.used')"}),
        ({"python": "a.py:f"}, {"a.py": "subprocess.run(['python', 'p/used.py'])"}),
        ({"command": [sys.executable, "-m", "p.a"]}, {"p/a.py": "from p.used import x"}),
        ({"command": ["./go"]}, {"go": "#!/bin/sh\nRscript a.R", "a.R": "system('p/used.py')"}),
    ],
)
def test_the_code_is_followed_to_what_it_loads(tmp_path, monkeypatch, objective, files):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"p/used.py": "", **files})
    spec = one_number(objective)
    before = code_digest(spec)
    write(tmp_path, {"p/unused.py": "x = 1", "log.txt": "output"})
    assert code_digest(spec) == before
    write(tmp_path, {"p/used.py": "x = ("})
    assert code_digest(spec) != before


def test_a_job_with_no_digest_of_its_code_carries_on_with_a_warning(run, tmp_path):
    first = run(shell("echo $0", 1))
    with closing(sqlite3.connect(tmp_path / "state" / FILE_NAME)) as connection, connection:
        connection.execute("UPDATE jobs SET key = 'run:' || digest")
    assert run(shell("echo $0", 2)).id == first.id
    assert run.said[0].startswith("Warning")


@pytest.mark.parametrize("served", [False, True])
def test_a_job_that_an_outage_stopped_is_resumed(run, tmp_path, served):
    script = f"test $TEMPERING_TRIAL -lt 3 || cat {tmp_path}/licence && echo $0"
    stopped = run(spec := shell(script, 17))
    assert (stopped.state, stopped.evaluations) == ("failed", 14) and "licence" in stopped.error
    (tmp_path / "licence").touch()
    if served:
        with Service(tmp_path / "state", engine="local") as service:
            service.resume(stopped.id)
            service.start()
            job = finished(service, stopped.id)
    else:
        job = run(spec)
    assert (job.id, job.state, job.error) == (stopped.id, "succeeded", None)
    assert (job.evaluations, job.failed_evaluations) == (17, 11)


def in_memory(evaluations, **objective):
    spec = {"seed": 1, "parameters": {"a": {"low": 0, "high": 1}}, "objective": objective}
    return load_spec(spec | {"stop": {"evaluations": evaluations}}, function_given=True)


@pytest.mark.parametrize("cheap", [False, True])
def test_one_call_shows_whether_the_data_of_a_function_have_changed(run, cheap):
    centre, calls = [0.2], []

    def loss(a):
        calls.append(a)
        return 1 + (a - centre[0]) ** 2

    spec = in_memory(12, cheap=cheap)
    first = run(spec, function=loss)
    assert run(spec, function=loss) == first
    assert calls[12:] == [first.best.parameters["a"]]
    centre[0] = 0.9
    second = run(spec, function=loss)
    assert second.id != first.id and "starting a new job" in run.said[0]
    assert second.best.value == loss(**second.best.parameters)
    assert run(spec, function=loss) == second
    centre[0] = 0.2
    assert run(in_memory(15, cheap=cheap), function=loss).id == first.id


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("cheap", [False, True])
def test_noise_starts_no_new_job_and_hides_no_large_change(run, cheap, noisy):
    level, draw = [0.0], random.Random(0)

    def loss(a):
        return level[0] + a + draw.gauss(0, 0.1)

    spec = in_memory(200 if cheap else 12, cheap=cheap, noisy=noisy)
    first = run(spec, function=loss)
    assert run(spec, function=loss) == first and "too noisy" in run.said[0]
    level[0] = 5.0
    assert run(spec, function=loss).best.value > 4


def test_a_costly_trial_is_not_repeated_to_check_it(run, monkeypatch):
    monkeypatch.setattr("tempering_services.resumption.LONGEST_CHECK_SECONDS", -1)
    calls = []

    def loss(a):
        calls.append(a)
        return a

    assert run(in_memory(3), function=loss) == run(in_memory(3), function=loss)
    assert len(calls) == 3 and "too costly" in run.said[0]


def test_trials_that_return_residuals_are_checked_by_their_sum_of_squares(run):
    level = [1.0]

    def residuals(a):
        return [a - 0.2, level[0]]

    spec = in_memory(4, returns="residuals")
    first = run(spec, function=residuals)
    assert run(spec, function=residuals) == first
    level[0] = 3.0
    assert run(spec, function=residuals).best.value >= 9


def test_a_higher_effective_adds_to_the_draws_of_a_converged_job(run):
    def sampled(**sample):
        spec = {"seed": 0, "parameters": {"x": {"low": -9, "high": 9}}, "sample": sample}
        return run(load_spec(spec | {"objective": {"expression": "x**2/2"}}))

    first, more = sampled(), sampled(effective=6000)
    assert (more.id, more.stop_reason) == (first.id, "converged")
    assert more.posterior.ess["x"] >= 6000 > first.posterior.ess["x"]
    assert {*first.draws()["x"]} < {*more.draws()["x"]}
    assert sampled(effective=6000).evaluations == sampled().evaluations == more.evaluations
    assert sampled(effective=2000).id != first.id
    assert any("asked for more effective draws" in line for line in run.said)
