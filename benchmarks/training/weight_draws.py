"""Draws of a PyTorch model's weights: against exact posteriors, and as predictions on MNIST-1D.

With exchange off, only the coldest replica makes draws, so those rows run it alone.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import nn

from benchmarks.report import print_table, verdict
from benchmarks.training.modules import mean_and_error, on_two_cores, plain_run, solve, solve_module
from benchmarks.training.torch_trainings import TRAININGS
from tempering.integrations.torch import load_draws

METHODS = {"replica-exchange SGLD": {}, "exchange off": {"replicas": 1}}
NOISE, DRAWS = 0.5, 500
LINEAR_STEPS, TWO_MODE_STEPS = 5000, 10_000
NETWORK_STEPS, REPLICAS = 2400, 4
# The prior of the draws is this weight decay, for 3,000 rows.
SGD = functools.partial(torch.optim.SGD, lr=0.05, momentum=0.9, weight_decay=1 / 3000)


def draws_of(
    slopes_of: Callable[[Any], Any],
    x: np.ndarray,
    y: np.ndarray,
    seed: int,
    steps: int,
    method: dict[str, Any],
) -> np.ndarray:
    """The weights of a regression whose slopes are a function of them, with a row for each draw."""

    def model() -> nn.Module:
        return nn.Linear(x.shape[1], 1, bias=False)

    def loss(model: nn.Linear, x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        return (x @ slopes_of(model.weight[0]) - y).square().mean() / (2 * NOISE**2)

    def build() -> dict[str, Any]:
        data = torch.tensor(x).float(), torch.tensor(y).float()
        return {"model": model(), "loss": loss, "data": data}

    result = solve_module(build, seed, steps, len(x) // 5, sample={"draws": DRAWS}, method=method)
    return np.array([each.weight[0].tolist() for each in load_draws(result, model())])


def linear_errors(method: dict[str, Any], seed: int) -> tuple[float, float]:
    """Five inputs whose sizes span a factor of ten, and the worst weight's two errors."""
    random = np.random.default_rng(seed)
    x = random.standard_normal((500, 5)) * np.geomspace(0.3, 3, 5)
    y = x @ random.standard_normal(5) + NOISE * random.standard_normal(500)
    covariance = np.linalg.inv(x.T @ x / NOISE**2 + np.eye(5))
    mean, deviation = covariance @ x.T @ y / NOISE**2, np.diag(covariance) ** 0.5
    draws = draws_of(lambda w: w, x, y, seed, LINEAR_STEPS, method)
    return max(abs(draws.mean(0) - mean) / deviation), max(abs(draws.std(0) / deviation - 1))


def two_mode_errors(method: dict[str, Any], seed: int) -> tuple[float, float, float]:
    """The slope is w^2 + 0.4 w, which has two roots. Means and deviations are by mode."""

    def slopes_of(w: Any) -> Any:
        return w * w + 0.4 * w

    random = np.random.default_rng(seed)
    x = random.standard_normal((100, 1))
    y = 1.5 * x[:, 0] + NOISE * random.standard_normal(100)
    grid = np.linspace(-4, 4, 16_001)
    energy = np.square(slopes_of(grid) * x - y[:, None]).sum(0) / (2 * NOISE**2) + grid**2 / 2
    density, draws = (
        np.exp(energy.min() - energy),
        draws_of(slopes_of, x, y, seed, TWO_MODE_STEPS, method)[:, 0],
    )
    errors = []
    for side in (-1, 1):
        exact, own = density * (side * (grid + 0.2) > 0), draws[side * (draws + 0.2) > 0]
        mean, deviation = (
            np.average(grid, weights=exact),
            np.cov(grid, aweights=exact, ddof=0) ** 0.5,
        )
        moments = (own.mean(), own.std()) if own.size else (mean, deviation)
        share = own.size / draws.size - exact.sum() / density.sum()
        errors.append(np.abs([(moments[0] - mean) / deviation, moments[1] / deviation - 1, share]))
    return tuple(np.max(errors, axis=0))


def compare_exact(title: str, errors_of: Callable[..., Any], seeds: range) -> None:
    wanted = {"mean, in deviations": 0.25, "deviation": 0.2, "weight of a mode": 0.1}
    rows = []
    for row, method in METHODS.items():
        errors = np.array(on_two_cores(errors_of, [(method, seed) for seed in seeds]))
        is_met = (errors <= [*wanted.values()][: errors.shape[1]]).all(axis=1)
        cells = [f"{np.median(each):.3f}, {each.max():.3f}" for each in errors.T]
        rows.append([row, *cells, f"{is_met.sum()} of {len(seeds)}: {verdict(is_met.all())}"])
    header = ["", *[*wanted][: errors.shape[1]], "seeds within 0.25, 0.2 and 0.1"]
    print_table(f"{title}: the median and the worst error", header, rows)


def log_losses(seed: int) -> list[float]:
    training = TRAININGS["mnist1d"]
    inputs, targets = training.data()[2]

    def log_loss(models: Any) -> float:
        chances = torch.stack([model(inputs).detach().softmax(1) for model in models]).mean(0)
        return nn.functional.nll_loss(chances.log(), targets).item()

    results = [solve("mnist1d", seed, NETWORK_STEPS, sample={}, method=m) for m in METHODS.values()]
    runs = [
        plain_run("mnist1d", REPLICAS * seed + n, NETWORK_STEPS, SGD)[1] for n in range(REPLICAS)
    ]
    averaged = [log_loss(load_draws(result, training.model())) for result in results]
    return [*averaged, float(np.mean([log_loss([run]) for run in runs])), log_loss(runs)]


def compare_predictions(seeds: range) -> None:
    TRAININGS["mnist1d"].data()
    losses = np.array(on_two_cores(log_losses, [(seed,) for seed in seeds])).T
    names = [*METHODS, "one SGD run, stopped at its best epoch", f"an ensemble of {REPLICAS} such"]
    rows = [[name, *mean_and_error(own), ""] for name, own in zip(names, losses, strict=True)]
    rows[2][-1] = verdict(losses[0].mean() < losses[2].mean())
    header = ["", "test log loss", "standard error", "the draws' is lower"]
    print_table(f"MNIST-1D, {NETWORK_STEPS:,} steps of each run", header, rows)


def main(parser: argparse.ArgumentParser) -> None:
    parts = {
        "linear": functools.partial(compare_exact, "A linear model", linear_errors),
        "modes": functools.partial(compare_exact, "Two modes", two_mode_errors),
        "mnist1d": compare_predictions,
    }
    parser.add_argument("--parts", nargs="+", choices=[*parts], default=[*parts])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](range(options.first_seed, options.first_seed + options.seeds))
