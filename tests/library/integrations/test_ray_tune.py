import os
import subprocess
import sys

import pytest

tune = pytest.importorskip("ray.tune", exc_type=ImportError)
TemperingSearch = pytest.importorskip("tempering.integrations.ray_tune").TemperingSearch

SPACE = {
    "rate": tune.loguniform(1e-4, 1),
    "net": {"depth": tune.randint(1, 4), "act": tune.choice([abs, min]), "fixed": 7},
    "batch": tune.qrandint(10, 64, 16),
}
TUNING = """
import ray, sys
from ray import tune
from tempering.integrations.ray_tune import TemperingSearch

def training(config):
    for epoch in range(6):
        tune.report({"gain": -(config["x"] - 1) ** 2 - config["net"]["n"] - 0.5**epoch})

ray.init(num_cpus=1, include_dashboard=False, _node_ip_address="127.0.0.1")
settings = tune.TuneConfig(
    metric="gain", mode="max", num_samples=24, reuse_actors=True,
    search_alg=TemperingSearch(seed=1), scheduler=tune.schedulers.ASHAScheduler(max_t=6),
)
space = {"x": tune.uniform(-5, 5), "net": {"n": tune.randint(0, 3)}, "constant": 1}
place = tune.RunConfig(storage_path=sys.argv[1], verbose=0)
results = tune.Tuner(training, param_space=space, tune_config=settings, run_config=place).fit()
assert len(results) == 24 and not results.errors
assert results.get_best_result().metrics["gain"] > -0.2
assert any(ended["stopped"] for ended in settings.search_alg._ended)
"""
WITHOUT_SCHEDULER = """
import ray, sys
from ray import tune
from tempering.integrations.ray_tune import TemperingSearch

class Training(tune.Trainable):
    def step(self):
        loss = self.config["pick"](1, 2) + self.config["net"]["noise"] + 1 / (self.iteration + 1)
        return {"loss": loss, "done": self.iteration + 1 == self.config["epochs"]}

    def reset_config(self, config):
        return True

ray.init(num_cpus=1, include_dashboard=False, _node_ip_address="127.0.0.1")
first = [{"pick": min, "epochs": 8, "net/noise": 0.0}, {"pick": max, "epochs": 3}]
searcher = TemperingSearch(points_to_evaluate=first, seed=1)
settings = tune.TuneConfig(
    metric="loss", mode="min", num_samples=3, reuse_actors=True, search_alg=searcher
)
noise = tune.choice([0.0, tune.uniform(0.1, 0.6)])
space = {"pick": tune.choice([min, max]), "epochs": tune.randint(3, 9), "net": {"noise": noise}}
ending = tune.CheckpointConfig(checkpoint_at_end=False)
place = tune.RunConfig(storage_path=sys.argv[1], verbose=0, checkpoint_config=ending)
results = tune.Tuner(Training, param_space=space, tune_config=settings, run_config=place).fit()
assert not results.errors and results[1].config["pick"] is max
assert results[0].config == {"pick": min, "epochs": 8, "net": {"noise": 0.0}}
assert [ended["stopped"] for ended in searcher._ended] == [False] * 3
assert searcher._trials_end_themselves
"""


def run(searcher, numbers):
    configs = []
    for number in numbers:
        configs.append(config := searcher.suggest(str(number)))
        result = {"loss": config["rate"] + config["net"]["depth"], "size": config["batch"]}
        searcher.on_trial_complete(str(number), result, error=number == 2)
    return configs


def test_suggestions_lie_in_tune_s_domains_and_carry_on_after_a_restore(tmp_path):
    def searcher():
        first = [{"rate": 0.5, "net": {"act": min}}]
        return TemperingSearch(SPACE, ["loss", "size"], ["min", "max"], first, seed=1)

    whole, saved, restored = run(searcher(), range(14)), searcher(), searcher()
    assert (whole[0]["rate"], whole[0]["net"]["act"], whole[0]["net"]["fixed"]) == (0.5, min, 7)
    assert {config["net"]["depth"] for config in whole} == {1, 2, 3}
    assert {config["batch"] for config in whole} == {16, 32, 48, 64}
    run(saved, range(9))
    saved.save(tmp_path / "searcher")
    restored.restore(tmp_path / "searcher")
    assert run(restored, range(9, 14)) == whole[9:]


def test_a_spec_s_parameters_are_a_space_too_and_others_are_refused():
    searcher = TemperingSearch({"n": {"choices": [1, 2]}}, "loss", "min")
    assert {str(searcher.suggest(name)) for name in "abc"} == {"{'n': 1}", "{'n': 2}", "FINISHED"}
    for domain in (tune.randn(), tune.grid_search([1, 2])):
        with pytest.raises(ValueError, match="a/b: "):
            TemperingSearch({"a": {"b": domain}})


def suggestions(searcher, count=99):
    found = []
    while len(found) < count and isinstance(config := searcher.suggest("trial"), dict):
        found.append(config)
        searcher.on_trial_complete("trial", {"loss": len(str(config))})
    return found


def test_ranges_and_choices_inside_a_choice_are_searched():
    inner = {"kind": "sgd", "steps": [tune.choice([1, tune.randint(5, 7)]), 0]}
    found = suggestions(TemperingSearch({"how": tune.choice([None, inner])}, "loss", "min", seed=1))
    expected = [None, *({"kind": "sgd", "steps": [n, 0]} for n in (1, 5, 6))]
    assert sorted(str(config["how"]) for config in found) == sorted(map(str, expected))
    with pytest.raises(ValueError, match="grid_search"):
        TemperingSearch({"a": tune.choice([1, tune.grid_search([2, 3])])})


def test_a_repeated_first_point_is_run_again_and_costs_no_choice():
    first = [{"c": "b"}] * 4
    found = suggestions(TemperingSearch({"c": tune.choice("abc")}, "loss", "min", first, seed=1))
    assert "".join(config["c"] for config in found) in ("bbbbac", "bbbbca")


class Scaler:
    def __init__(self, factor):
        self.factor = factor


def test_first_points_may_have_flat_keys_objects_and_values_inside_choices():
    space = {
        "n": {"a": tune.uniform(0, 1), "b": [tune.randint(0, 99)]},
        "scaler": tune.choice([Scaler(n) for n in range(9)]),
        "noise": tune.choice([0.0, {"level": tune.quniform(0.1, 0.9, 0.1)}]),
    }
    first = [{"n/a": 0.0, "n/b/0": 7, "scaler": Scaler(3), "noise/level": 0.3}, {"n": {"a": 2}}]
    searcher = TemperingSearch(space, "loss", "min", [*first, {"n/c": 1}], seed=1)
    config = searcher.suggest("first")
    assert config.pop("scaler").factor == 3
    assert config == {"n": {"a": 0.0, "b": [7]}, "noise": {"level": 0.3}}
    with pytest.warns(UserWarning, match="n/a = 2 is outside"):
        assert searcher.suggest("second")["n"]["a"] == 2
    with pytest.raises(ValueError, match="has no 'n/c'"):
        searcher.suggest("third")


def test_a_grid_in_the_tuner_s_space_is_a_second_space():
    searcher = TemperingSearch(SPACE, "loss", "min")
    assert not searcher.set_search_properties(None, None, {"seed": tune.grid_search([1, 2])})
    assert searcher.set_search_properties(None, None, {"seed": 1})


def train(searcher, name, losses, ending):
    """Make the calls that Tune's controller makes for each way in which a trial can end."""
    results = [{"loss": loss, "training_iteration": n + 1} for n, loss in enumerate(losses)]
    for result in results[:-1] if ending == "stops" else results:
        searcher.on_trial_result(name, result | {"done": False})
    searcher.on_trial_complete(name, None if ending == "pauses" else results[-1] | {"done": True})


@pytest.mark.parametrize("ending", ["returns", "stops"])
def test_a_short_trial_that_ended_by_itself_is_a_result(ending):
    space = {"epochs": tune.randint(3, 30), "x": tune.uniform(-5, 5)}
    searcher, ends = TemperingSearch(space, "loss", "min", seed=1), []
    for name in map(str, range(25)):
        config = searcher.suggest(name)
        ends.append((config["x"] - 1) ** 2 + (config["epochs"] - 8) ** 2 / 50)
        train(
            searcher,
            name,
            [ends[-1] + 1 / n for n in (1, 2)] + ends[-1:] * (config["epochs"] - 2),
            ending,
        )
    assert min(ends) < 0.01 and not any(ended["stopped"] for ended in searcher._ended)


@pytest.mark.parametrize("ending", ["stops", "pauses"])
def test_a_trial_that_a_scheduler_stopped_is_neither_a_result_nor_a_failure(ending):
    searcher = TemperingSearch({"x": tune.uniform(0, 1)}, "loss", "min", seed=1)
    for name, losses, how in (("a", [4, 3, 2, 1], "stops"), ("b", [6, 5], ending)):
        searcher.suggest(name)
        train(searcher, name, losses, how)
    assert [ended["stopped"] for ended in searcher._ended] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("script", [TUNING, WITHOUT_SCHEDULER], ids=["ASHA", "no scheduler"])
def test_inside_a_real_tuner(tmp_path, script):
    # These settings keep Ray from contacting anything but this machine.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    quiet = {"HOME": str(tmp_path), "RAY_USAGE_STATS_ENABLED": "0", "RAY_ADDRESS": "local"}
    environment = os.environ | quiet | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    command = [sys.executable, "-c", script, str(tmp_path)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr[-3000:]
