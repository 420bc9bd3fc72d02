"""One run of Ray Tune's population-based training, as a program that `population.py` starts.

    python -m benchmarks.training.tune_pbt FOLDER TRAINING SEED MEMBERS STEPS

The scheduler has its defaults, but compares the members as often as a population does and in step,
so that every line has the same number of epochs. Actors are reused. Start it only with the
environment that `population.run_tune` gives it.
"""

import json
import math
import os
import random
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray import tune
from ray.tune.schedulers import PopulationBasedTraining

from benchmarks.training import sleeper
from tempering._algorithms.trials.population.policy import ROUNDS

# Tune cannot rank a NaN, so a member that has diverged reports this.
DIVERGED = 1e30
# So many members of a real training run at once, each with its own copy of PyTorch in memory.
AT_ONCE = 2


class Member(tune.Trainable):
    def setup(self, config: dict[str, Any]) -> None:
        self._folder = Path(tempfile.mkdtemp(dir=config["root"]))
        self._epochs: Iterator[float] | None = None

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self.setup(new_config)
        return True

    def step(self) -> dict[str, float]:
        config = self.config
        if config["training"] == "sleeper":
            self._epochs = self._epochs or sleeper.epochs(self._folder, config["rate"])
            return {"loss": next(self._epochs), "test_loss": 0.0}
        from benchmarks.training.trainings import epochs, kept_test_loss

        settings = config["training"], config["seed"], self._folder, config["rate"], config["decay"]
        self._epochs = self._epochs or epochs(*settings)
        loss = next(self._epochs)
        loss = loss if math.isfinite(loss) else DIVERGED
        return {"loss": loss, "test_loss": kept_test_loss(self._folder)}

    def save_checkpoint(self, checkpoint_dir: str) -> None:
        shutil.copytree(self._folder, checkpoint_dir, dirs_exist_ok=True)

    def load_checkpoint(self, checkpoint: Any) -> None:
        shutil.copytree(checkpoint, self._folder, dirs_exist_ok=True)
        self._epochs = None


def run(folder: str, training: str, seed: int, members: int, steps: int) -> None:
    from benchmarks.training.trainings import TRAININGS

    random.seed(seed)
    np.random.seed(seed)
    ranges = TRAININGS.get(training, TRAININGS["mnist1d"]).parameters
    space = {name: tune.loguniform(each["low"], each["high"]) for name, each in ranges.items()}
    ray.init(
        num_cpus=members if training == "sleeper" else AT_ONCE,
        include_dashboard=False,
        _node_ip_address="127.0.0.1",
        _temp_dir=os.path.join(folder, "ray"),
    )
    scheduler = PopulationBasedTraining(
        time_attr="training_iteration",
        perturbation_interval=max(1, steps // ROUNDS),
        hyperparam_mutations=space,
        synch=True,
    )
    began = time.monotonic()
    results = tune.Tuner(
        Member,
        param_space=space | {"training": training, "seed": seed, "root": folder},
        tune_config=tune.TuneConfig(
            metric="loss", mode="min", scheduler=scheduler, num_samples=members, reuse_actors=True
        ),
        run_config=tune.RunConfig(
            storage_path=folder, stop={"training_iteration": steps}, verbose=0
        ),
    ).fit()
    seconds = time.monotonic() - began
    assert not results.errors, results.errors
    outcome = {"test_loss": results.get_best_result().metrics["test_loss"], "seconds": seconds}
    (Path(folder) / "outcome.json").write_text(json.dumps(outcome))
    ray.shutdown()


if __name__ == "__main__":
    run(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:]))
