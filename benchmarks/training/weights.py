"""A ladder over a PyTorch model's weights: against Adam, on the paper's wells, and its step's time.

Each training makes as many steps in every run, chooses its weights by the validation loss, and is
scored by their test loss. The digits had no part in choosing the ladder's constants.
"""

import argparse
import functools
import math
import pickle
import statistics
import time
from typing import Any
from unittest import mock

import numpy as np
import torch
from torch import nn
from torch.nn.functional import cross_entropy

from benchmarks.report import print_table, verdict
from benchmarks.training.modules import mean_and_error, on_two_cores, plain_run, solve, solve_module
from benchmarks.training.torch_trainings import TRAININGS
from tempering._objectives.user_code.torch_replicas.runner import ReplicaRunner
from tempering.integrations.torch import load

STEPS = {"mnist1d": 720, "friedman": 800, "adding": 600, "digits": 480}
# As many as the default ladder has replicas. They span the rates that suit these trainings.
RATES = (0.003, 0.01, 0.03, 0.1)
ROWS = ("the default ladder", "exchange off", "Adam", "Adam with a cosine schedule")
ONLINE_STEPS = 2000
# Only the deepest well has values this low.
DEEP_VALUE = -0.11
PLAIN_SECONDS, JOB_SECONDS = 1.2, 2.8
WANTED_RATIO, WANTED_BYTES = 1.1, 10_000


def chosen_loss(name: str, row: str, seed: int) -> float:
    training, steps = TRAININGS[name], STEPS[name]
    if row in ROWS[:2]:
        result = solve(name, seed, steps, method={"exchange": row == ROWS[0]})
        model = load(result, training.model())
    else:
        optimizers = (functools.partial(torch.optim.Adam, lr=rate, fused=True) for rate in RATES)
        runs = [plain_run(name, seed, steps, each, row == ROWS[3]) for each in optimizers]
        model = min(runs, key=lambda run: run[0])[1]
    inputs, targets = training.data()[2]
    return training.loss(model(inputs), targets).item()


def compare_losses(name: str, seeds: range) -> None:
    TRAININGS[name].data()
    found = on_two_cores(chosen_loss, [(name, row, seed) for row in ROWS for seed in seeds])
    losses = np.reshape(found, (len(ROWS), -1))
    rows = [
        [row, *mean_and_error(own), np.median(own), verdict(losses[0].mean() <= own.mean())]
        for row, own in zip(ROWS, losses, strict=True)
    ]
    rows[0][-1] = rows[1][-1] = ""
    header = ["", "test loss", "standard error", "median", "the ladder is no worse"]
    print_table(f"{name}, {STEPS[name]} steps", header, rows)


class Place(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.x = nn.Parameter(torch.zeros(2))


def wells_loss(model: Place, rows: torch.Tensor) -> torch.Tensor:
    x = model.x
    wall = (x - x.clamp(-1, 5)).square().sum()
    # Exponents that underflow are slow, and add nothing.
    exponents = ((rows - x).square().sum(1) / -0.02).clamp(min=-60)
    return wall - exponents.exp().mean() / (0.02 * math.pi)


def online_arrival(method: dict[str, Any], rows: torch.Tensor, seed: int) -> float:
    """The first evaluation, of one in 200 steps, at which the weights are in the deepest well."""
    from benchmarks.published.wells import DEEPEST

    def build() -> dict[str, Any]:
        return {"model": Place(), "loss": wells_loss, "data": rows}

    stop = {"steps": ONLINE_STEPS, "target": DEEP_VALUE}
    result = solve_module(build, seed, ONLINE_STEPS, 1000, method=method, stop=stop)
    is_near = np.linalg.norm(load(result, Place()).x.detach().numpy() - DEEPEST) < 0.3
    return result.evaluations / 2 if is_near and result.stop_reason == "target" else math.inf


def compare_online(seeds: range) -> None:
    from benchmarks.published.online import online_spec
    from benchmarks.published.wells import arrival_steps

    spec, many = online_spec(), range(5 * len(seeds))
    rows = torch.tensor(np.column_stack([*spec["objective"]["data"].values()])).float()
    alone = spec["method"] | {"exchange": False}
    arrivals = {
        "the module": on_two_cores(online_arrival, [(spec["method"], rows, s) for s in many]),
        "exchange off": on_two_cores(online_arrival, [(alone, rows, s) for s in seeds]),
        "the formula": arrival_steps(spec, len(many), 0.3),
    }
    table = [
        [row, len(steps), *(f"{np.mean(np.array(steps) <= mark):.0%}" for mark in (1000, 2000))]
        for row, steps in arrivals.items()
    ]
    print_table("The online experiment", ["", "runs", "by step 1,000", "by step 2,000"], table)


def large_training(clock: list[float]) -> dict[str, Any]:
    """A perceptron of 1,007,610 weights. `clock` gains the time of each step."""

    def loss(model: nn.Module, x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        if model.training:
            clock.append(time.perf_counter())
        return cross_entropy(model(x), y)

    fixed = torch.Generator().manual_seed(0)
    x, y = torch.randn(10_500, 784, generator=fixed), torch.randint(10, (10_500,), generator=fixed)
    layers = nn.Linear(784, 680), nn.ReLU(), nn.Linear(680, 680), nn.ReLU(), nn.Linear(680, 10)
    parts = {"data": (x[500:], y[500:]), "validation": (x[:500], y[:500])}
    return {"model": nn.Sequential(*layers), "loss": loss, **parts}


def plain_step_seconds(optimizer_of: Any) -> float:
    clock: list[float] = []
    built = large_training(clock)
    model, (x, y) = built["model"], built["data"]
    optimizer = optimizer_of(model.parameters())
    while len(clock) < 10 or clock[-1] - clock[5] < PLAIN_SECONDS:
        rows = torch.randint(len(x), (100,))
        optimizer.zero_grad()
        built["loss"](model, x[rows], y[rows]).backward()
        optimizer.step()
    return (clock[-1] - clock[5]) / (len(clock) - 6)


def our_step_seconds(method: dict[str, Any], seed: int) -> float:
    """The time includes any evaluations, exchanges and checkpoints between the steps."""
    clock: list[float] = []
    stop = {"steps": 5000, "seconds": JOB_SECONDS}
    solve_module(lambda: large_training(clock), seed, 5000, 100, method=method, stop=stop)
    return (clock[-1] - clock[5]) / (len(clock) - 6)


def exchange_bytes() -> int:
    """The orders and the reports of all replicas, pickled, in the largest round that exchanges."""
    sizes: dict[int, int] = {}
    advance = ReplicaRunner.advance

    def measured(runner: ReplicaRunner, order: Any) -> Any:
        report, given = advance(runner, order), order.parameters["order"]
        if given.comparison:
            size = len(pickle.dumps(order)) + len(pickle.dumps(report))
            sizes[given.until] = sizes.get(given.until, 0) + size
        return report

    with mock.patch.object(ReplicaRunner, "advance", measured):
        solve_module(lambda: large_training([]), 0, 20, 100, method="sgdxsgld")
    return max(sizes.values())


def compare_steps(seeds: range) -> None:
    torch.set_num_threads(1)
    rung = {"rungs": [{"move": "sgd", "step": 0.01}]}
    pairs = {
        "the default ladder, against Adam": ({}, torch.optim.Adam),
        "exchange off": ({"exchange": False}, None),
        "an `sgd` rung, against SGD": (rung, functools.partial(torch.optim.SGD, lr=0.01)),
    }
    times: dict[str, list[tuple[float, float]]] = {row: [] for row in pairs}
    for seed in seeds:
        for row, (method, optimizer) in pairs.items():
            if optimizer:
                plain = plain_step_seconds(optimizer)
            times[row].append((our_step_seconds(method, seed), plain))
    rows = []
    for row, found in times.items():
        ratio = statistics.median(ours / plain for ours, plain in found)
        rows.append([row, *1000 * np.median(found, axis=0), ratio, verdict(ratio <= WANTED_RATIO)])
    header = ["", "ms a step", "in a plain loop", "median ratio", "within 1.1"]
    print_table("A million weights, on one thread", header, rows)
    size = exchange_bytes()
    print(f"\nAn exchange of two replicas sends {size:,} bytes: {verdict(size < WANTED_BYTES)}")


def main(parser: argparse.ArgumentParser) -> None:
    others = {"online": compare_online, "step": compare_steps}
    parser.add_argument("--parts", nargs="+", choices=[*STEPS, *others], default=[*STEPS, *others])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for part in options.parts:
        others.get(part, functools.partial(compare_losses, part))(seeds)
