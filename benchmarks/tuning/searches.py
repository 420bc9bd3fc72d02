"""The same search by Tempering and by Optuna's samplers, and running many of them on two cores."""

import functools
import json
import math
import multiprocessing
import time
import warnings
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import optuna
from threadpoolctl import threadpool_limits

import tempering

SAMPLERS = {"Optuna TPE": optuna.samplers.TPESampler, "Optuna GP": optuna.samplers.GPSampler}


def search(searcher, parameters, loss, trials, seed):
    """Run `trials` trials of `loss`, which records its own values. Optuna prunes none."""
    if searcher not in SAMPLERS:
        spec = {"seed": seed, "parameters": parameters, "stop": {"evaluations": trials}}
        objective = {"early_stopping": "early stopping" in searcher}
        result = tempering.solve(spec | {"objective": objective}, function=loss)
        assert not result.failed_evaluations, result.warnings
        return

    def last_value(trial):
        value = loss(**suggest(trial, parameters))
        return list(value)[-1] if isinstance(value, Generator) else value

    new_study(searcher, seed).optimize(last_value, n_trials=trials)


def new_study(searcher, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna.create_study(sampler=SAMPLERS[searcher](seed=seed))


def suggest(trial, parameters):
    """Ask Optuna for a point. A conditional parameter must come after those in its `when`."""
    point = {}
    for name, declared in parameters.items():
        if any(
            point.get(other) not in values for other, values in declared.get("when", {}).items()
        ):
            continue
        if "choices" in declared:
            point[name] = trial.suggest_categorical(name, declared["choices"])
        else:
            draw = trial.suggest_int if declared.get("type") == "int" else trial.suggest_float
            log = declared.get("scale") == "log"
            point[name] = draw(name, declared["low"], declared["high"], log=log)
    return point


def run_flags(parser):
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--keep", type=Path, help="a folder that saves each of the peers' runs for reuse"
    )
    parser.add_argument(
        "--seconds", type=float, default=math.inf, help="start no run after this time"
    )
    return parser.parse_args()


def run_all(function, runs, flags):
    """`function(searcher, task, seed)` for each run, in two processes of one thread each."""
    run_one = functools.partial(load_or_run, function, flags.keep, time.time() + flags.seconds)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        found = dict(zip(runs, pool.map(run_one, runs), strict=True))
    if left := sum(figures is None for figures in found.values()):
        raise SystemExit(
            f"{left} of {len(runs)} runs are left: run this again with the same --keep"
        )
    return found


def load_or_run(function, folder, deadline, run):
    """A peer's saved figures, or those of a new run, or None if the deadline has passed."""
    saved = None
    if folder and run[0] in SAMPLERS:
        saved = folder / f"optuna-{optuna.__version__}" / ("-".join(map(str, run)) + ".json")
        if saved.exists():
            return json.loads(saved.read_text())
    if time.time() > deadline:
        return None
    use_one_thread(with_torch=run[0] == "Optuna GP")
    figures = function(*run)
    if saved:
        saved.parent.mkdir(parents=True, exist_ok=True)
        saved.with_suffix(".part").write_text(json.dumps(figures))
        saved.with_suffix(".part").replace(saved)
    return figures


@functools.cache
def use_one_thread(with_torch):
    warnings.simplefilter("ignore")
    if with_torch:
        import torch

        torch.set_num_threads(1)
    threadpool_limits(1)
