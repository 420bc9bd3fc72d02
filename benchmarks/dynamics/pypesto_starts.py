"""pyPESTO with Fides and AMICI from random starts, in one process for each core.

`solving` runs this file as a script, since AMICI may live in another Python's environment. It
prints a line of JSON for each seed. The clock starts once the model has been built and loaded.
"""

import json
import logging
import math
import multiprocessing
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np


def load(path: Path, models: Path) -> tuple[Any, float]:
    """The problem without its priors, and its value at the nominal parameters."""
    import petab.v1
    from pypesto.petab import PetabImporter

    tables, name = petab.v1.Problem.from_yaml(path), path.parent.name
    priors = ["objectivePriorType", "objectivePriorParameters"]
    tables.parameter_df = tables.parameter_df.drop(columns=priors, errors="ignore")
    if petab.v1.measurement_table_has_timepoint_specific_mappings(
        tables.measurement_df, allow_scalar_numeric_noise_parameters=True
    ):
        petab.v1.flatten_timepoint_specific_output_overrides(tables)  # AMICI requires this.
    importer = PetabImporter(tables, str(models / name), name, validate_petab=False)
    problem = importer.create_problem(verbose=False)
    return problem, float(problem.objective(np.array(tables.x_nominal_free_scaled)))


def descend(problem: Any, stream: list[int], target: float, best: Any, solved: Any) -> None:
    """Start Fides again and again, with pyPESTO's defaults, until this process is ended."""
    import pypesto
    from pypesto.optimize import FidesOptimizer, minimize

    def watched(x: np.ndarray) -> tuple[Any, ...]:
        found = problem.objective(x, sensi_orders=(0, 1, 2))
        with best.get_lock():
            best.value = min(best.value, found[0])
        if found[0] <= target:
            solved.set()
        return found

    random, objective = np.random.default_rng(stream), pypesto.Objective(watched, True, True)
    while True:
        start = random.uniform(problem.lb, problem.ub)
        one = pypesto.Problem(objective, problem.lb, problem.ub, x_guesses=[start])
        minimize(one, FidesOptimizer(verbose=logging.CRITICAL), n_starts=1, progress_bar=False)


def search(
    problem: Any, target: float, seed: int, seconds: float, cores: int
) -> tuple[float, float]:
    context = multiprocessing.get_context("fork")
    best, solved, began = context.Value("d", math.inf), context.Event(), time.perf_counter()
    workers = [
        context.Process(target=descend, args=(problem, [seed, core], target, best, solved))
        for core in range(cores)
    ]
    try:
        for worker in workers:
            worker.start()
        solved.wait(seconds)
        if not all(worker.is_alive() for worker in workers):
            sys.exit("A process of pyPESTO failed")
        return time.perf_counter() - began, best.value
    finally:
        for worker in workers:
            worker.kill()


def run(path: str, models: str, margin: float, seeds: int, seconds: float, cores: int) -> None:
    import pypesto.optimize  # noqa: F401  (It is imported before the clock starts.)

    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    problem, nominal = load(Path(path), Path(models))
    for seed in range(seeds):
        took, best = search(problem, nominal + margin, seed, seconds, cores)
        print(json.dumps({"seconds": took, "above": best - nominal}), flush=True)


if __name__ == "__main__":
    run(**json.loads(sys.argv[1]))
