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
