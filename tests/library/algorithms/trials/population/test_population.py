import csv
import itertools
import json
import math
import re
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import tempering
from tempering._algorithms.trials import Trial, open_search, run_trials, trials_csv
from tempering._algorithms.trials.kept_folders import LocalFolders
from tempering._core.attachments import HeldAttachments
from tempering._objectives.checking import load_spec
from tempering._objectives.user_code import open_trial_runner
from tests.populations import RATE, bits, check_best, command, kept, spec, train

ROOT = Path(__file__).resolve().parents[5]


def solve(fields, function=train, **options):
    return tempering.solve(fields, function=function, **options)


@pytest.mark.parametrize(("members", "steps"), [(2, 2), (2, 9), (3, 5), (5, 13), (8, 24), (13, 7)])
def test_it_trains_members_times_steps_and_keeps_the_checkpoint_of_its_best(members, steps):
    bests = []
    result = solve(spec(members, steps), on_best=bests.append)
    trials = result.trials()
    assert (result.state, result.stop_reason, result.warnings) == ("succeeded", "steps", [])
    assert sum(len(trial.intermediate) for trial in trials) == members * steps
    assert check_best(result) == steps
    finals = sorted((t.value, t.number) for t in trials if t.state == "succeeded")
    assert (len(finals), finals[0][0], bests[-1].value) == (members, *[result.best.value] * 2)
    assert {t.number for t in trials if kept(result, t.number)} == {n for _, n in finals[:3]}


def test_a_copy_begins_with_the_checkpoint_that_its_parent_had_at_that_step():
    result = solve(spec(6, 14, objective={"keep": "all"}))
    trials = result.trials()
    assert [trial.parent for trial in trials[:6]] == [None] * 6 and len(trials) > 12
    for trial in trials[6:]:
        (loss, steps), step = kept(result, trial.number), trial.parent.step
        assert steps[:step] == kept(result, trial.parent.trial)[1][:step]
        assert (steps[step:], loss) == (
            [trial.parameters] * len(trial.intermediate),
            trial.intermediate[-1],
        )


def test_the_csv_names_each_parent_and_still_serves_as_a_warm_start(tmp_path):
    trials, path = solve(spec()).trials(), tmp_path / "trials.csv"
    path.write_text(trials_csv(load_spec(spec(), function_given=True), trials))
    rows = list(csv.DictReader(path.read_text().splitlines()))
    parents = [(row["parent_trial"], row["parent_step"]) for row in rows]
    assert parents == [("", "")] * 4 + [
        (str(t.parent.trial), str(t.parent.step)) for t in trials[4:]
    ]
    fields = {"parameters": {"rate": RATE}, "warm_start": {"results": str(path)}}
    assert len(load_spec(fields, function_given=True).warm_start.results) == 4


def test_a_member_that_is_not_changed_keeps_running():
    starts = Counter()

    def counted(rate):
        starts[rate] += 1
        return train(rate)

    result = solve(spec(4, 12, parallel=4), counted)
    assert starts == Counter(trial.parameters["rate"] for trial in result.trials())
    assert max(len(trial.intermediate) for trial in result.trials()) > 2


@pytest.mark.thorough
def test_the_result_does_not_depend_on_parallel_or_on_who_is_quicker():
    def uneven(rate):
        for loss in train(rate):
            time.sleep(0.002 * np.random.default_rng().random())
            yield loss

    first, *others = (bits(solve(spec(5, 26, parallel=n), uneven)) for n in (1, 2, 5, 7))
    assert others == [first] * 3


@pytest.mark.thorough
def test_a_command_is_held_at_each_value():
    one, every = (tempering.solve(spec(3, 24, parallel=n, objective=command())) for n in (1, 3))
    assert check_best(one) == check_best(every) == 24
    assert bits(one) == bits(every)


def test_the_value_of_a_loaded_checkpoint_is_no_step():
    def evaluating(rate):
        if (path := tempering.trial_folder() / "state.json").exists():
            yield json.loads(path.read_text())["loss"]
        yield from train(rate)

    assert bits(solve(spec(), evaluating)) == bits(solve(spec()))


def test_code_that_makes_one_step_and_ends_is_started_again():
    def one_step(rate):
        yield next(train(rate))

    assert bits(solve(spec(3, 25), one_step)) == bits(solve(spec(3, 25)))


@pytest.mark.parametrize("stored_updates", [2, 7])
def test_a_job_that_loses_all_but_its_store_again_and_again_ends_the_same(stored_updates):
    checked, trials, kept = load_spec(spec(3, 24), function_given=True), {}, LocalFolders()
    folders = kept.folders

    def so_far(search):
        return search.result()._with(
            HeldAttachments(trials.values(), folders, store=kept.files.store)
        )

    def watcher(search, _):
        if (count := next(calls)) < stored_updates + 2:
            trials.update((trial.number, trial) for trial in search.take_changes())
            kept.apply(search.take_folder_updates(), search.take_added_files())
            if search.result().best:
                check_best(so_far(search))
        return count < stored_updates + 2

    while True:
        stored = [Trial.model_validate_json(trial.model_dump_json()) for trial in trials.values()]
        search, calls = open_search(checked, "job", stored, folders=folders), itertools.count()
        if search.stop_reason:
            break
        run_trials(search, [open_trial_runner(checked, train, kept.files)], watcher)
    assert bits(so_far(search)) == bits(solve(spec(3, 24)))


def test_values_stay_in_their_bounds_and_constraints_and_the_others_are_inherited():
    parameters = {
        "rate": RATE,
        "a": {"low": 0, "high": 1},
        "b": {"low": 0, "high": 1},
        "size": {"low": 1, "high": 9, "type": "int"},
        "kind": {"choices": ["x", "y"]},
        "extra": {"low": 1, "high": 2, "when": {"kind": ["y"]}},
        "width": {"low": 0.03, "high": 0.7, "scale": "log"},
    }
    vary, constraints = [*parameters][:-1], ["a + b == 1", "rate >= width / 10", "size <= 8*a + 1"]
    trials = solve(spec(8, 12, vary, parameters=parameters, constraints=constraints)).trials()
    for trial in trials:
        given = trial.parameters
        for name in given.keys() - {"kind"}:
            assert parameters[name]["low"] <= given[name] <= parameters[name]["high"]
        assert math.isclose(given["a"] + given["b"], 1) and given["rate"] >= given["width"] / 10
        assert type(given["size"]) is int and given["size"] <= 8 * given["a"] + 1
        assert ("extra" in given) == (given["kind"] == "y")
    pairs = [(t.parameters, trials[t.parent.trial].parameters) for t in trials if t.parent]
    changed = {name for own, parents in pairs for name in own if own[name] != parents.get(name)}
    assert changed == {*vary}


def test_a_number_that_is_no_rate_is_improved_too_and_a_score_is_maximized():
    def scored(x):
        for _ in train(0.1, x=x):
            yield -((x - 0.7) ** 2)

    line = {"x": {"low": 0, "high": 10}}
    result = solve(spec(4, 12, ["x"], parameters=line, direction="maximize"), scored)
    assert result.best.value > max(trial.intermediate[0] for trial in result.trials()[:4])


def test_a_member_that_meets_the_constraints_on_outputs_is_preferred():
    def measured(rate):
        return ({"value": loss, "heat": rate} for loss in train(rate))

    fields = spec(6, 6, objective={"outputs": ["heat"]}, constraints=["heat <= 0.05"])
    result = solve(fields, measured)
    assert check_best(result) == 6 and 0.01 < result.best.parameters["rate"] <= 0.05


def test_without_exchange_the_members_are_separate_runs_from_the_listed_points():
    result = solve(spec(method={"exchange": False}, warm_start={"points": [{"rate": 0.3}]}))
    assert [(t.parent, len(t.intermediate)) for t in result.trials()] == [(None, 6)] * 4
    assert result.trials()[0].parameters == {"rate": 0.3}


def test_a_target_ends_the_job_at_a_comparison():
    one, two = (solve(spec(4, 24, stop={"target": 1.0}, parallel=n)) for n in (1, 2))
    assert (one.stop_reason, one.best) == ("target", two.best)
    assert one.best.value <= 1 and check_best(one) < 24


@pytest.mark.thorough
def test_the_timeout_is_for_one_step():
    objective = command(pause=0.1) | {"timeout": 1}
    result = tempering.solve(
        spec(2, 12, parallel=2, objective=objective, method={"exchange": False})
    )
    assert (result.state, result.failed_evaluations) == ("succeeded", 0)


@pytest.mark.thorough
def test_the_example_learns_the_spirals():
    result = tempering.solve(ROOT / "examples/population/spirals.toml")
    assert result.state == "succeeded" and result.best.value < 0.2  # a guess has 0.69
    assert len({entry.parameters["width"] for entry in result.schedule}) == 1


@pytest.mark.thorough
def test_the_manuals_example_runs(tmp_path):
    page = (ROOT / "docs/training.md").read_text()
    for name, language in (("job.toml", "toml"), ("train.py", "python")):
        (tmp_path / name).write_text(re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)[0])
    result = tempering.solve(tmp_path / "job.toml")
    assert result.state == "succeeded" and len(result.schedule) > 1 and result.best.value < 1.1
