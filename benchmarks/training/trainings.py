"""Three unlike trainings, each as a generator that saves a checkpoint before every value.

A checkpoint holds all the state, and with it the test loss, which no search sees.
"""

import functools
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

CHECKPOINT = "checkpoint.pt"

Rows = tuple[torch.Tensor, torch.Tensor]


class Training(NamedTuple):
    title: str
    parameters: dict[str, dict[str, Any]]
    data: Callable[[], tuple[Rows, Rows, Rows]]
    """The rows to train on, to choose by, and to test on."""
    model: Callable[[], nn.Module]
    optimizer: Callable[..., torch.optim.Optimizer]
    loss: Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
    batch: int


def log_range(low: float, high: float) -> dict[str, Any]:
    return {"low": low, "high": high, "scale": "log"}


def split(inputs: torch.Tensor, targets: torch.Tensor, sizes: list[int]) -> Any:
    return tuple(zip(inputs.split(sizes), targets.split(sizes), strict=True))


@functools.cache
def mnist_1d() -> tuple[Rows, Rows, Rows]:
    from mnist1d.data import make_dataset

    data = make_dataset()
    inputs = torch.tensor(np.r_[data["x"], data["x_test"]], dtype=torch.float32)[:, None]
    return split(inputs, torch.tensor(np.r_[data["y"], data["y_test"]]), [3000, 1000, 1000])


def convolutions() -> nn.Module:
    return nn.Sequential(
        *(nn.Conv1d(1, 16, 5, stride=2, padding=1), nn.ReLU()),
        *(nn.Conv1d(16, 16, 3, stride=2, padding=1), nn.ReLU()),
        *(nn.Conv1d(16, 16, 3, stride=2, padding=1), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(80, 10)),
    )


@functools.cache
def friedman() -> tuple[Rows, Rows, Rows]:
    """Friedman's first regression problem: five inputs that matter, and five that do not."""
    random = np.random.default_rng(0)
    x = random.random((4000, 10))
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]
    y = (y - 14 + 0.1 * random.standard_normal(len(y))) / 5
    inputs, targets = torch.tensor(2 * x - 1).float(), torch.tensor(y).float()[:, None]
    return split(inputs, targets, [2000, 1000, 1000])


def perceptron() -> nn.Module:
    return nn.Sequential(
        nn.Linear(10, 64), nn.GELU(), nn.Linear(64, 64), nn.GELU(), nn.Linear(64, 1)
    )


@functools.cache
def marked_sums() -> tuple[Rows, Rows, Rows]:
    """Hochreiter and Schmidhuber's adding problem: sum the two marked numbers of a sequence."""
    random = np.random.default_rng(0)
    numbers, marks = random.random((3500, 12)), random.random((3500, 12)).argsort(axis=1) < 2
    inputs = torch.tensor(np.stack([numbers, marks], axis=2)).float()
    return split(inputs, torch.tensor(numbers * marks).float().sum(1, True), [1500, 1000, 1000])


class Recurrent(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.cells, self.output = nn.LSTM(2, 16, batch_first=True), nn.Linear(16, 1)

    def forward(self, sequences: torch.Tensor) -> torch.Tensor:
        return self.output(self.cells(sequences)[0][:, -1])


TRAININGS = {
    "mnist1d": Training(
        "MNIST-1D: three convolutions, SGD with momentum",
        {"rate": log_range(1e-4, 1), "decay": log_range(1e-5, 0.1)},
        mnist_1d,
        convolutions,
        functools.partial(torch.optim.SGD, momentum=0.9),
        functional.cross_entropy,
        batch=100,
    ),
    "friedman": Training(
        "Friedman's regression: a perceptron, AdamW",
        {"rate": log_range(1e-5, 0.3), "decay": log_range(1e-4, 1)},
        friedman,
        perceptron,
        torch.optim.AdamW,
        functional.mse_loss,
        batch=50,
    ),
    "adding": Training(
        "The adding problem: an LSTM, RMSprop",
        {"rate": log_range(1e-5, 0.3), "decay": log_range(1e-8, 1e-2)},
        marked_sums,
        Recurrent,
        torch.optim.RMSprop,
        functional.mse_loss,
        batch=50,
    ),
}


def epochs(name: str, seed: int, folder: Path, rate: float, decay: float) -> Iterator[float]:
    """Go on from the folder's checkpoint, if it has one, and yield each validation loss."""
    torch.set_num_threads(1)
    training, path, done = TRAININGS[name], folder / CHECKPOINT, 0
    (inputs, targets), validation, test = training.data()
    torch.manual_seed(seed)
    model = training.model()
    optimizer = training.optimizer(model.parameters())
    if path.exists():
        saved = torch.load(path)
        model.load_state_dict(saved["model"])
        optimizer.load_state_dict(saved["optimizer"])
        done = saved["epochs"]
    optimizer.param_groups[0].update(lr=rate, weight_decay=decay)
    for epoch in itertools.count(done):
        order = torch.from_numpy(np.random.default_rng([seed, epoch]).permutation(len(inputs)))
        for rows in order.split(training.batch):
            optimizer.zero_grad()
            training.loss(model(inputs[rows]), targets[rows]).backward()
            optimizer.step()
        with torch.no_grad():
            value, test_loss = (float(training.loss(model(x), y)) for x, y in (validation, test))
        state = {"model": model.state_dict(), "optimizer": optimizer.state_dict()}
        torch.save(state | {"epochs": epoch + 1, "test_loss": test_loss}, path)
        yield value


def kept_test_loss(folder: str | os.PathLike[str]) -> float:
    return float(torch.load(Path(folder) / CHECKPOINT)["test_loss"])
