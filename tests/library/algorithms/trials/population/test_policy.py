"""The rules for replacing members, on trainings whose best schedules are known."""

import json
import math
import statistics

import numpy as np
import pytest

import tempering
from tempering._algorithms.trials.population.policy import selection_steps
from tempering._algorithms.trials.population.rates import rate_names
from tempering._spec import Parameter
from tests.populations import RATE, descend, kept, spec, train

SEEDS = range(3)


def solve(function, seed, members=8, steps=24, **fields):
    vary = fields.get("parameters", ["rate"])
    return tempering.solve(spec(members, steps, vary, seed=seed, **fields), function=function)


@pytest.mark.parametrize("rate", [RATE, {"low": 0, "high": 1}], ids=["log", "linear"])
def test_the_rate_stays_high_and_then_falls_which_beats_every_constant_rate(rate):
    def end_at(rate, loss=10.0):
        return [loss := descend(loss, rate) for _ in range(24)][-1]

    results = [solve(train, seed, parameters={"rate": rate}) for seed in SEEDS]
    constant = min(map(end_at, np.geomspace(1e-3, 1, 200)))
    assert statistics.mean(result.best.value for result in results) < 0.85 * constant
    for result in results:
        rates = [each["rate"] for each in kept(result)[1]]
        assert rates[-1] < max(rates) / 3


def test_high_rates_are_kept_on_a_plateau_on_which_the_lowest_look_best():
    def stuck(rate):
        """Nothing is learnt until the rates add up to 2, and meanwhile a rate only adds noise."""
        path = tempering.trial_folder() / "state"
        travelled = json.loads(path.read_text()) if path.exists() else 0
        while True:
            path.write_text(json.dumps(travelled := travelled + rate))
            yield math.exp(min(0, 2 - travelled)) + rate / 100

    assert all(solve(stuck, seed).best.value < 0.5 for seed in SEEDS)


def test_only_the_rate_is_lowered_and_the_other_parameters_are_tuned():
    def cost(size, kind, heat, **_):
        return math.log(size / 64) ** 2 + (kind != "c") + math.log(heat / 0.3) ** 2

    def mixed(lr, **others):
        return (loss + cost(**others) for loss in train(lr, **others))

    parameters = {
        "lr": RATE,
        "heat": RATE,
        "size": {"low": 8, "high": 512, "type": "int", "scale": "log"},
        "kind": {"choices": ["a", "b", "c"]},
    }
    results = [solve(mixed, seed, parameters=parameters) for seed in SEEDS]
    first = [min(cost(**trial.parameters) for trial in r.trials()[:8]) for r in results]
    assert sum(cost(**result.best.parameters) for result in results) < sum(first) / 2


@pytest.mark.parametrize(
    ("names", "rates"),
    [
        ("lr weight_decay dropout_rate lr_decay", "lr"),
        ("learningRate decay_rate beta", "learningRate"),
        ("LR_head backbone_lr2 lrate color", "LR_head backbone_lr2 lrate"),
        ("eta step_size theta steps", "eta step_size"),
        ("alpha decay", "alpha decay"),
    ],
)
def test_rates_are_known_by_their_names_or_else_by_their_scale(names, rates):
    reals = dict.fromkeys(names.split(), Parameter(**RATE))
    assert rate_names(reals | {"momentum": Parameter(low=0, high=1)}) == rates.split()


def test_the_logarithm_of_a_rate_is_no_rate():
    assert rate_names({"lr": Parameter(low=-5, high=-1), "log_lr": Parameter(low=1, high=5)}) == []


def test_members_are_compared_at_the_steps_that_the_manual_gives():
    assert selection_steps(24) == [3, 6, 9, 12, 15, 18, 20, 22, 23]
    assert [selection_steps(steps) for steps in (2, 3, 6)] == [[1], [1, 2], [1, 2, 3, 4, 5]]
