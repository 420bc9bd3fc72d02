"""What the benchmarks of PyTorch models share: trainings as jobs, plain loops, and two cores."""

import itertools
import math
import multiprocessing
import statistics
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import nn
from torch.utils.data import TensorDataset

import tempering
from benchmarks.training.torch_trainings import TRAININGS


def solve(name: str, seed: int, steps: int, **fields: Any) -> tempering.Result:
    training = TRAININGS[name]
    data, validation, _ = training.data()

    def build() -> dict[str, Any]:
        return {
            "model": training.model(),
            "loss": lambda model, x, y: training.loss(model(x), y),
            "data": TensorDataset(*data),
            "validation": TensorDataset(*validation),
        }

    return solve_module(build, seed, steps, training.batch, **fields)


def solve_module(build: Any, seed: int, steps: int, batch: int, **fields: Any) -> tempering.Result:
    spec = {"seed": seed, "objective": {"torch": True, "batch": batch}, "stop": {"steps": steps}}
    result = tempering.solve(spec | fields, function=build)
    assert result.state == "succeeded", result.error
    return result


def plain_run(
    name: str, seed: int, steps: int, optimizer_of: Callable[..., Any], cools: bool = False
) -> tuple[float, nn.Module]:
    """Train in a plain loop. Returns the lowest validation loss of an epoch, and its model."""
    training = TRAININGS[name]
    (inputs, targets), (held_inputs, held_targets), _ = training.data()
    torch.manual_seed(seed)
    model, kept, least = training.model(), training.model(), math.inf
    optimizer, counter = optimizer_of(model.parameters()), itertools.count()
    rate = optimizer.param_groups[0]["lr"]
    for _ in range(round(steps * training.batch / len(inputs))):
        model.train()
        for rows in torch.randperm(len(inputs)).split(training.batch):
            if cools:
                optimizer.param_groups[0]["lr"] = (
                    rate * math.cos(next(counter) / steps * math.pi / 2) ** 2
                )
            optimizer.zero_grad()
            training.loss(model(inputs[rows]), targets[rows]).backward()
            optimizer.step()
        model.eval()
        with torch.no_grad():
            if (value := training.loss(model(held_inputs), held_targets).item()) < least:
                least = value
                kept.load_state_dict(model.state_dict())
    return least, kept.eval()


def on_two_cores(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    """The workers are forked, so that they have the data that were made before."""
    torch.set_num_threads(1)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        return pool.starmap(function, cases, chunksize=1)


def mean_and_error(values: Iterable[float]) -> tuple[float, float]:
    found = list(values)
    error = statistics.stdev(found) / len(found) ** 0.5 if len(found) > 1 else math.nan
    return statistics.fmean(found), error
