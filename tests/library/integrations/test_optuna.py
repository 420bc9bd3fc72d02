import math
import pickle
import subprocess
import sys

import pytest

optuna = pytest.importorskip("optuna")
TemperingSampler = pytest.importorskip("tempering.integrations.optuna").TemperingSampler


def branching(trial):
    if trial.suggest_categorical("kind", ["flat", "deep", None]) != "deep":
        return 1 + trial.suggest_float("rate", 1e-4, 1, log=True)
    layers = trial.suggest_int("layers", 1, 3)
    widths = [trial.suggest_int(f"width {n}", 8, 64, step=8) for n in range(layers)]
    most = trial.suggest_float("most", 0.5, 1)
    return (
        abs(widths[-1] - 40) / 64
        + abs(layers - 2) / 4
        + (trial.suggest_float("drop", 0, most) - 0.2) ** 2
    )


def bowl(trial):
    return sum((trial.suggest_float(name, -2, 3) - 1) ** 2 for name in "abc")


def study(objective, trials, jobs=1, **options):
    made = optuna.create_study(sampler=TemperingSampler(seed=1), **options)
    made.optimize(objective, trials, n_jobs=jobs, catch=ZeroDivisionError)
    return made


def test_a_space_that_is_defined_as_the_objective_runs():
    first = study(branching, 60)
    assert first.best_value < 0.01
    declared = first.sampler._view._space.parameters()
    assert declared["width 1"]["when"] == {"layers": [2, 3]}
    assert [t.params for t in study(branching, 20).trials] == [t.params for t in first.trials[:20]]


def test_a_maximum_is_found_among_failures_and_in_threads():
    found = study(lambda t: -bowl(t) / (t.number % 7 != 3), 50, jobs=3, direction="maximize")
    assert found.best_value > -0.05
    assert len({tuple(trial.params.values()) for trial in found.trials}) == 50


def test_several_objectives_with_a_constraint():
    def objective(trial):
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        if hasattr(trial, "set_constraint"):
            trial.set_constraint("narrow", x - 0.6)
        return x + (y - 0.3) ** 2, x**0.5 - (y - 0.3) ** 2

    front = study(objective, 40, directions=["minimize", "maximize"]).best_trials
    assert sum(abs(trial.params["y"] - 0.3) < 0.1 for trial in front) >= 15


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner, optuna.pruners.HyperbandPruner])
def test_pruned_trials_guide_the_search(pruner):
    def objective(trial):
        for step in range(9):
            trial.report(value := bowl(trial) + 0.5**step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    found = study(objective, 50, pruner=pruner(), study_name="pruned")
    assert found.best_value < 0.1
    assert any(trial.state == optuna.trial.TrialState.PRUNED for trial in found.trials)


def test_a_finite_space_outlasts_its_points_and_the_sampler_can_be_pickled():
    found = study(lambda trial: math.sin(trial.suggest_int("n", 0, 4)), 8)
    assert {trial.params["n"] for trial in found.trials[:5]} == set(range(5))
    copy = pickle.loads(pickle.dumps(found))
    copy.optimize(bowl, 3)
    assert len(copy.trials) == 11


@pytest.mark.slow
def test_processes_share_a_study(tmp_path):
    storage = f"sqlite:///{tmp_path}/study.db"
    shared = optuna.create_study(study_name="shared", storage=storage)
    script = f"""
import optuna
from tests.library.integrations.test_optuna import TemperingSampler, bowl
sampler = TemperingSampler(seed=1)
optuna.load_study(study_name="shared", storage={storage!r}, sampler=sampler).optimize(bowl, 20)
"""
    workers = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    assert len(shared.trials) == 40 and shared.best_value < 0.1


def test_a_narrowed_range_is_searched_inside_its_bounds():
    def loss(trial, low, high):
        x = trial.suggest_float("x", low, high)
        return min((x + 4) ** 2, (x - 3) ** 2 + 1)

    found = study(lambda trial: loss(trial, -8, 8), 12)
    found.optimize(lambda trial: loss(trial, 1, 7), 14)
    later = found.trials[12:]
    assert len({trial.params["x"] for trial in later if 1 < trial.params["x"] < 7}) == 14
    assert min(trial.value for trial in later) < 1.01


def test_a_range_that_depends_on_another_parameter():
    def loss(trial):
        a = trial.suggest_float("a", 0, 1)
        return (a - 0.3) ** 2 + (trial.suggest_float("b", 0, 1 - a) - 0.6) ** 2

    found = study(loss, 30)
    assert all(0 < trial.params["b"] < 1 - trial.params["a"] for trial in found.trials)
    assert found.best_value < 1e-3


def test_whole_numbers_that_depend_on_others_repeat_only_once_their_range_is_used_up():
    def loss(trial):
        most = trial.suggest_int("most", 5, 12)
        return (most - 9) ** 2 + (trial.suggest_int("least", 0, most) - 4) ** 2

    found = study(loss, 25)
    points = [(trial.params["most"], trial.params["least"]) for trial in found.trials]
    assert found.best_value == 0
    for number, (most, least) in enumerate(points):
        earlier = {other for parent, other in points[:number] if parent == most}
        assert least not in earlier or len(earlier) == most + 1


def test_one_search_learns_from_all_of_hyperband_s_brackets():
    def objective(trial):
        trial.report(value := bowl(trial), 1)
        trial.should_prune()
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=81)
    bracketed, plain = study(objective, 15, pruner=pruner), study(objective, 15)
    assert [t.params for t in bracketed.trials] == [t.params for t in plain.trials]


def test_the_widest_range_of_whole_numbers():
    found = study(lambda trial: trial.suggest_int("seed", 0, 2**63 - 1) / 2**63, 12)
    seeds = {trial.params["seed"] for trial in found.trials}
    assert len(seeds) == 12 and all(type(seed) is int and 0 <= seed < 2**63 for seed in seeds)
    assert found.best_value < 0.01


def above_two(trial):
    return [2 - trial.params["sum"]]


def test_constraints_func_guides_the_search_and_is_pickled():
    sampler = pickle.loads(pickle.dumps(TemperingSampler(seed=1, constraints_func=above_two)))
    found = optuna.create_study(sampler=sampler)
    found.optimize(lambda trial: trial.suggest_float("sum", -5, 5) ** 2, 20)
    assert 2 <= found.best_params["sum"] < 2.1


def test_an_enqueued_trial_does_not_use_up_another_choice():
    found = study(lambda trial: trial.suggest_int("n", 0, 4), 1)
    for _ in range(3):
        found.enqueue_trial({"n": 0})
    found.optimize(lambda trial: trial.suggest_int("n", 0, 4), 6)
    assert {trial.params["n"] for trial in found.trials} == set(range(5))
