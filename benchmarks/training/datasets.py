"""The rows of three problems, each split into those to train on, to choose by, and to test on."""

import numpy as np
from numpy.typing import NDArray

Rows = tuple[NDArray, NDArray]
Splits = tuple[Rows, ...]


def mnist_1d() -> Splits:
    """Greydanus and Kobak's digits of 40 samples, which their package generates."""
    from mnist1d.data import make_dataset

    data = make_dataset()
    inputs = np.r_[data["x"], data["x_test"]][:, :, None]
    return _split(inputs, np.r_[data["y"], data["y_test"]], 3000)


def friedman() -> Splits:
    """Friedman's first regression problem: five inputs that matter, and five that do not."""
    random = np.random.default_rng(0)
    x = random.random((4000, 10))
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]
    y = (y - 14 + 0.1 * random.standard_normal(len(y))) / 5
    return _split(2 * x - 1, y[:, None].astype(np.float32), 2000)


def marked_sums() -> Splits:
    """Hochreiter and Schmidhuber's adding problem: sum the two marked numbers of a sequence."""
    random = np.random.default_rng(0)
    numbers, marks = random.random((3500, 12)), random.random((3500, 12)).argsort(axis=1) < 2
    sums = (numbers * marks).sum(axis=1, keepdims=True).astype(np.float32)
    return _split(np.stack([numbers, marks], axis=2), sums, 1500)


def _split(inputs: NDArray, targets: NDArray, trained: int) -> Splits:
    ends = [trained, trained + 1000]
    parts = np.split(inputs.astype(np.float32), ends), np.split(targets, ends)
    return tuple(zip(*parts, strict=True))
