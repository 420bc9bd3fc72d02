"""Three unlike trainings, each as a generator that saves all its state before every value."""

import functools
import itertools
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.training import datasets, networks
from benchmarks.training.networks import Network, convolution, dense, lstm

CHECKPOINT = "checkpoint.pickle"


class Training(NamedTuple):
    title: str
    parameters: dict[str, dict[str, Any]]
    data: Callable[[], datasets.Splits]
    network: Network
    optimizer: Callable[..., None]
    batch: int


class Case(NamedTuple):
    training: str
    seed: int
    members: int
    steps: int
    data_folder: str
    """Where `save_data` has put the rows, so that no other process has to generate them."""


def log_range(low: float, high: float) -> dict[str, Any]:
    return {"low": low, "high": high, "scale": "log"}


CONVOLUTIONS = convolution(1, 16, 5), convolution(16, 16, 3), convolution(16, 16, 3)
TRAININGS = {
    "mnist1d": Training(
        "MNIST-1D: three convolutions, SGD with momentum",
        {"rate": log_range(1e-4, 1), "decay": log_range(1e-5, 0.1)},
        datasets.mnist_1d,
        Network([*CONVOLUTIONS, dense(80, 10, relu=False)], networks.cross_entropy),
        networks.momentum_sgd,
        batch=100,
    ),
    "friedman": Training(
        "Friedman's regression: a perceptron, AdamW",
        {"rate": log_range(1e-5, 0.3), "decay": log_range(1e-4, 1)},
        datasets.friedman,
        Network([dense(10, 64), dense(64, 64), dense(64, 1, relu=False)], networks.squared_error),
        networks.adamw,
        batch=50,
    ),
    # This one is kept out of the tuning of the population's rules.
    "adding": Training(
        "The adding problem: an LSTM, RMSprop",
        {"rate": log_range(1e-5, 0.3), "decay": log_range(1e-8, 1e-2)},
        datasets.marked_sums,
        Network([lstm(2, 16), dense(16, 1, relu=False)], networks.squared_error),
        networks.rmsprop,
        batch=50,
    ),
}


def save_data(training: str, data_folder: str) -> None:
    Path(data_folder, training).write_bytes(pickle.dumps(TRAININGS[training].data()))


@functools.cache
def _saved_data(training: str, data_folder: str) -> datasets.Splits:
    return pickle.loads(Path(data_folder, training).read_bytes())


def epochs(case: Case, folder: Path, rate: float, decay: float) -> Iterator[float]:
    """Go on from the folder's checkpoint, if it has one, and yield each validation loss."""
    training, path = TRAININGS[case.training], folder / CHECKPOINT
    (inputs, targets), validation, _ = _saved_data(case.training, case.data_folder)
    network = training.network
    state: networks.State = {"mean": 0.0, "square": 0.0, "updates": 0, "epochs": 0}
    state["weights"] = network.first_weights(case.seed)
    if path.exists():
        state = pickle.loads(path.read_bytes())
    for epoch in itertools.count(state["epochs"]):
        order = np.random.default_rng([case.seed, epoch]).permutation(len(inputs))
        with np.errstate(all="ignore"):
            for rows in order.reshape(-1, training.batch):
                state["updates"] += 1
                gradient = network.gradient(state["weights"], inputs[rows], targets[rows])
                training.optimizer(state, gradient, float(rate), float(decay))
            value = network.evaluate(state["weights"], *validation)
        path.write_bytes(pickle.dumps(state | {"epochs": epoch + 1}))
        yield value


def final_test_loss(case: Case, folder: Path) -> float:
    """The loss of a finished training on the test rows, which no search sees."""
    state = pickle.loads((folder / CHECKPOINT).read_bytes())
    assert state["epochs"] == case.steps
    test = _saved_data(case.training, case.data_folder)[2]
    with np.errstate(all="ignore"):
        return TRAININGS[case.training].network.evaluate(state["weights"], *test)
