"""Code and specs that cannot serve a population, and members that fail."""

import itertools
import json
import math

import pytest

import tempering
from tempering._core import limits
from tempering._objectives.user_code.handed_files import HandedFiles
from tests.populations import RATE, bits, check_best, descend, spec, train


def solve(function, **fields):
    return tempering.solve(spec(**{"members": 8, "steps": 24} | fields), function=function)


def steps_made(result):
    return sum(len(trial.intermediate) for trial in result.trials())


def save(text):
    (tempering.trial_folder() / "state").write_text(text)


def test_code_that_saves_nothing_fails_the_job_at_its_first_value():
    result = solve(lambda rate: (1 / n for n in itertools.count(1)))
    assert (result.state, result.best, result.evaluations) == ("failed", None, 1)
    assert "trial 0" in result.error and "saved nothing" in result.error


def test_code_that_saves_only_once_fails_in_the_first_round():
    def once(rate):
        save("the settings")
        yield from (3, 2, 1)

    result = solve(once)
    assert result.state == "failed" and "saved nothing new" in result.error
    assert steps_made(result) == 8


def forgetful(rate, reads=False):
    if reads and (path := tempering.trial_folder() / "state").exists():
        path.read_text()
    loss = 10.0
    while True:
        save(repr(loss := descend(loss, rate / 10)))
        yield loss


@pytest.mark.parametrize("parallel", [1, 8])
def test_code_that_never_reads_its_checkpoint_fails_the_job_early(parallel, tmp_path):
    (tmp_path / "probe").write_text("text")
    probe = HandedFiles([tmp_path / "probe"])
    can_tell = probe.are_unread()
    probe.close()
    if not can_tell:
        pytest.skip("needs a file system that records times of access")
    result = solve(forgetful, parallel=parallel)
    assert result.state == "failed" and "ignored the checkpoint" in result.error
    assert steps_made(result) < 8 * 6  # before the second comparison


def warnings_after(function, target):
    """The warnings of a job that is ended early, by a target."""
    result = solve(function, parallel=8, stop={"target": target})
    assert result.stop_reason == "target" and steps_made(result) <= 8 * 8
    return result.warnings


def test_code_that_reads_its_checkpoint_and_starts_afresh_is_warned_of():
    (warning,) = warnings_after(lambda rate: forgetful(rate, reads=True), target=5)
    assert "seems to ignore its checkpoint" in warning


def test_code_that_restores_its_old_rate_is_warned_of():
    def stubborn(rate):
        path = tempering.trial_folder() / "state"
        rate, loss = json.loads(path.read_text()) if path.exists() else (rate, 10.0)
        while True:
            save(json.dumps([rate, loss := descend(loss, rate / 10)]))
            yield loss

    (warning,) = warnings_after(stubborn, target=5)
    assert "seems to ignore changed parameters" in warning


def test_a_checkpoint_that_cannot_be_kept_whole_fails_the_job(monkeypatch):
    monkeypatch.setattr(limits, "FOLDER_BYTES", 10)
    assert "over the limit" in solve(train).error


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["sh", "-c", 'date > "$TEMPERING_OUTPUT/a"; printf "3\\n2\\n"'], "2 values at once"),
        (["no-such-program"], "cannot start 'no-such-program'"),
        (["true"], "printed no line that is only a number"),
    ],
)
def test_a_command_that_cannot_be_followed_fails_the_job(command, cause):
    assert cause in tempering.solve(spec(2, objective={"command": command})).error


def test_a_function_without_intermediate_values_fails_the_job():
    assert "no intermediate value" in solve(lambda rate: rate).error


def test_a_training_that_is_shorter_than_steps_fails_the_job_and_keeps_its_best():
    def short(rate):
        path = tempering.trial_folder() / "state.json"
        done = len(json.loads(path.read_text())["steps"]) if path.exists() else 0
        yield from itertools.islice(train(rate), 5 - done)

    result = solve(short)
    assert "ended after step 5, and population.steps is 24" in result.error
    assert check_best(result) in (4, 5)


@pytest.mark.parametrize("failure", [lambda: math.nan, lambda: 1 / 0], ids=["nan", "raises"])
def test_members_that_fail_are_replaced_and_never_copied(failure):
    def fragile(rate):
        return (failure() if rate > 0.1 else loss for loss in train(rate))

    result = solve(fragile)
    trials = result.trials()
    assert result.failed_evaluations > 2 and "failed" in result.warnings[0]
    assert not any(trials[t.parent.trial].state == "failed" for t in trials if t.parent)
    assert check_best(result) == 24 and bits(result) == bits(solve(fragile, parallel=3))


def test_constraints_that_nothing_meets_fail_the_job():
    assert "meets the constraints" in solve(train, constraints=["rate >= 2"]).error


DEPENDENT = {"rate": RATE, "k": {"choices": [1, 2]}, "x": RATE | {"when": {"k": [1]}}}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"members": 1}, "population.members"),
        ({"steps": None}, "population.steps"),
        ({"steps": 1001}, "population.steps"),
        ({"vary": []}, "population.vary"),
        ({"vary": ["rat"]}, "population.vary: 'rat' is no parameter; did you mean 'rate'"),
        ({"vary": ["k"], "parameters": DEPENDENT}, "population.vary: 'k' decides whether 'x'"),
        ({"objective": {"expression": "rate"}}, "population: needs trials"),
        ({"objective": {"external": True}}, "population: needs trials"),
        ({"stop": {"evaluations": 5}}, "stop.evaluations: does not go with a population"),
        ({"direction": {"a": "minimize", "b": "minimize"}}, "direction: does not go"),
        ({"method": {"replicas": 3}}, "method.replicas: does not go"),
        ({"warm_start": {"points": [{"rate": 0.1}] * 5}}, "5 points for 4 members"),
    ],
)
def test_a_wrong_spec_names_its_field(fields, message):
    with pytest.raises(tempering.SpecError, match=message):
        tempering.solve(spec(**{"objective": {"command": ["true"]}} | fields))
