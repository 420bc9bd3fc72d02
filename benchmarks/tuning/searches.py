"""The same search by Tempering and by Optuna's samplers, and running many of them on two cores."""

import functools
import importlib.util
import json
import math
import multiprocessing
import re
import time
import warnings
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import optuna
from threadpoolctl import threadpool_limits

import tempering
from tempering.integrations.optuna import TemperingSampler

ADAPTER = "Tempering in Optuna"
PEERS = {
    "Optuna TPE": optuna.samplers.TPESampler,
    "Optuna TPE, Hyperband": optuna.samplers.TPESampler,
    "Optuna GP": optuna.samplers.GPSampler,
    "Optuna NSGA-II": optuna.samplers.NSGAIISampler,
    "Optuna NSGA-II of 20": functools.partial(optuna.samplers.NSGAIISampler, population_size=20),
}
SAMPLERS = PEERS | {ADAPTER: TemperingSampler}


def search(searcher, parameters, loss, trials, seed, **fields):
    """Run `trials` trials of `loss`, which records its own values. `fields` go into our spec.

    With a `direction` among them, the values are named, and one called `excess` is a constraint.
    """
    if searcher not in SAMPLERS:
        spec = {"seed": seed, "parameters": parameters, "stop": {"evaluations": trials}}
        objective = {"early_stopping": "early stopping" in searcher, **fields.pop("objective", {})}
        result = tempering.solve(spec | fields | {"objective": objective}, function=loss)
        assert not result.failed_evaluations, result.warnings
        return

    def objective(trial):
        value = loss(**suggest(trial, parameters))
        if isinstance(value, Generator):
            return last_value(trial, value)
        if isinstance(value, dict) and "excess" in value:
            trial.set_constraint("excess", value["excess"])
        return [value[name] for name in fields["direction"]] if isinstance(value, dict) else value

    new_study(searcher, seed, len(fields.get("direction", "1"))).optimize(objective, trials)


def last_value(trial, curve):
    for step, value in enumerate(curve, 1):
        trial.report(value, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


def new_study(searcher, seed, objectives=1):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pruner = optuna.pruners.HyperbandPruner if "Hyperband" in searcher else optuna.pruners.NopPruner
    return optuna.create_study(
        # Hyperband deals trials to its brackets by the study's name.
        study_name=f"seed {seed}",
        sampler=SAMPLERS[searcher](seed=seed),
        pruner=pruner(),
        directions=["minimize"] * objectives,
    )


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
    parser.add_argument("--only", help="run only the searchers whose names match this pattern")
    return parser.parse_args()


def chosen(searchers, flags):
    return [name for name in searchers if re.search(flags.only or "", name)]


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
    if folder and run[0] in PEERS:
        name = "-".join(map(str, [function.__module__, *run]))
        saved = folder / f"optuna-{optuna.__version__}" / f"{name}.json"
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
    if with_torch and importlib.util.find_spec("torch"):
        importlib.import_module("torch").set_num_threads(1)
    threadpool_limits(1)
