"""Ray Tune's population-based training, as a program that `population.py` starts.

    python -m benchmarks.training.tune_pbt FOLDER AT_ONCE CASES

It runs the cases, given as JSON, one after another on one Ray, and writes their outcomes into
FOLDER. The scheduler has its defaults, but perturbs 12 times in a training and in step, so that
every line has the same number of epochs. Actors are reused. For the sleeper the members are not
kept in step, which is far quicker, since Tune ends the actors of members that wait.

Start it only with the environment that `population.run_tune` gives it.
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
from benchmarks.training.trainings import TRAININGS, Case, epochs, final_test_loss

PERTURBATIONS = 12
# Tune cannot rank a NaN, so a member that has diverged reports this.
DIVERGED = 1e30


class Member(tune.Trainable):
    def setup(self, config: dict[str, Any]) -> None:
        self._folder = Path(tempfile.mkdtemp(dir=config["root"]))
        self._epochs: Iterator[float] | None = None

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self.setup(new_config)
        return True

    def step(self) -> dict[str, float]:
        case, rate = Case(*self.config["case"]), self.config["rate"]
        if case.training == "sleeper":
            if not self.iteration:
                Path(self.config["root"], f"started {self.trial_id}").touch()
            self._epochs = self._epochs or sleeper.epochs(self._folder, rate)
            return {"loss": next(self._epochs), "test_loss": 0.0}
        self._epochs = self._epochs or epochs(case, self._folder, rate, self.config["decay"])
        loss = next(self._epochs)
        report = {"loss": loss if math.isfinite(loss) else DIVERGED}
        if self.iteration + 1 == case.steps:
            report["test_loss"] = final_test_loss(case, self._folder)
        return report

    def save_checkpoint(self, checkpoint_dir: str) -> None:
        shutil.copytree(self._folder, checkpoint_dir, dirs_exist_ok=True)

    def load_checkpoint(self, checkpoint: Any) -> None:
        shutil.copytree(checkpoint, self._folder, dirs_exist_ok=True)
        self._epochs = None


def run(folder: str, case: Case) -> dict[str, float]:
    random.seed(case.seed)
    np.random.seed(case.seed)
    ranges = TRAININGS.get(case.training, TRAININGS["mnist1d"]).parameters
    space = {name: tune.loguniform(each["low"], each["high"]) for name, each in ranges.items()}
    scheduler = PopulationBasedTraining(
        time_attr="training_iteration",
        perturbation_interval=max(1, case.steps // PERTURBATIONS),
        hyperparam_mutations=space,
        synch=case.training != "sleeper",
    )
    began = time.time()
    results = tune.Tuner(
        Member,
        param_space=space | {"case": list(case), "root": folder},
        tune_config=tune.TuneConfig(
            metric="loss",
            mode="min",
            scheduler=scheduler,
            num_samples=case.members,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            storage_path=folder, stop={"training_iteration": case.steps}, verbose=0
        ),
    ).fit()
    seconds = time.time() - began
    assert not results.errors, results.errors
    starts = [path.stat().st_mtime for path in Path(folder).glob("started *")]
    return {
        "test_loss": results.get_best_result().metrics["test_loss"],
        "seconds": seconds - (min(starts, default=began) - began),
        "starting": max(starts, default=0) - min(starts, default=0),
    }


def run_all(folder: str, at_once: str, cases: str) -> None:
    ray.init(
        num_cpus=int(at_once),
        include_dashboard=False,
        _node_ip_address="127.0.0.1",
        _temp_dir=os.path.join(folder, "ray"),
    )
    outcomes = [run(folder, Case(*case)) for case in json.loads(cases)]
    Path(folder, "outcomes.json").write_text(json.dumps(outcomes))
    ray.shutdown()


if __name__ == "__main__":
    run_all(*sys.argv[1:])
