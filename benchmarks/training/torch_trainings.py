"""Four unlike trainings in PyTorch. All but the digits have the data of the population's."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import nn
from torch.nn.functional import cross_entropy, mse_loss

from benchmarks.training import datasets


class Training(NamedTuple):
    data: Callable[[], Any]
    """The rows to train on, to choose by, and to test on."""
    model: Callable[[], nn.Module]
    loss: Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
    batch: int


def as_tensors(splits_of: Callable[[], Any], *shape: int) -> Callable[[], Any]:
    """`shape` is that of one row's inputs."""

    def converted(inputs: Any, targets: Any) -> tuple[torch.Tensor, torch.Tensor]:
        x, y = torch.tensor(inputs).float().reshape(-1, *shape), torch.tensor(targets)
        return x, y.float().reshape(-1, 1) if y.is_floating_point() else y.long()

    return functools.cache(lambda: [converted(*rows) for rows in splits_of()])


@functools.cache
def digits() -> Any:
    """The handwritten digits of Alpaydin and Kaynak, as scikit-learn has them."""
    from sklearn.datasets import load_digits

    images, labels = map(torch.tensor, load_digits(return_X_y=True))
    order = torch.randperm(len(labels), generator=torch.Generator().manual_seed(0))
    parts = order.split([800, 500, 497])
    return [(images[rows].float(), labels[rows]) for rows in parts]


def convolutions() -> nn.Module:
    return nn.Sequential(
        *(nn.Conv1d(1, 16, 5, stride=2, padding=1), nn.ReLU()),
        *(nn.Conv1d(16, 16, 3, stride=2, padding=1), nn.ReLU()),
        *(nn.Conv1d(16, 16, 3, stride=2, padding=1), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(80, 10)),
    )


def perceptron() -> nn.Module:
    return nn.Sequential(
        nn.Linear(10, 64), nn.GELU(), nn.Linear(64, 64), nn.GELU(), nn.Linear(64, 1)
    )


class Recurrent(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.cells, self.output = nn.LSTM(2, 16, batch_first=True), nn.Linear(16, 1)

    def forward(self, sequences: torch.Tensor) -> torch.Tensor:
        return self.output(self.cells(sequences)[0][:, -1])


def normalized() -> nn.Module:
    return nn.Sequential(
        nn.Linear(64, 64), nn.BatchNorm1d(64), nn.ReLU(), nn.Dropout(0.2), nn.Linear(64, 10)
    )


TRAININGS = {
    "mnist1d": Training(as_tensors(datasets.mnist_1d, 1, 40), convolutions, cross_entropy, 100),
    "friedman": Training(as_tensors(datasets.friedman, 10), perceptron, mse_loss, 50),
    "adding": Training(as_tensors(datasets.marked_sums, 12, 2), Recurrent, mse_loss, 50),
    "digits": Training(digits, normalized, cross_entropy, 50),
}
