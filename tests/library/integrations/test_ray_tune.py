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


@pytest.mark.slow
def test_inside_a_real_tuner(tmp_path):
    # These settings keep Ray from contacting anything but this machine.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    quiet = {"HOME": str(tmp_path), "RAY_USAGE_STATS_ENABLED": "0", "RAY_ADDRESS": "local"}
    environment = os.environ | quiet | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    command = [sys.executable, "-c", TUNING, str(tmp_path)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr[-3000:]
