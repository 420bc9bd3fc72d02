"""The replicas of one process. It is called as a trial's function is, once for each order."""

import copy
import math
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from tempering._objectives.user_code.current_trial import trial_folder
from tempering._objectives.user_code.torch_replicas.orders import (
    CHECKPOINT,
    HostSettings,
    ReplicaOrder,
)
from tempering._objectives.user_code.torch_replicas.replica import (
    BUILDING,
    ModelReplica,
    seed_generators,
    seed_of,
)
from tempering._objectives.user_code.torch_replicas.training import Training

# The random generators are the process's, so jobs in its threads take turns.
_turn = threading.Lock()


class Host:
    def __init__(self, build: Callable[[], Any], settings: HostSettings) -> None:
        self._build, self._settings, self._threads = build, settings, settings.threads
        self._replicas: dict[int, ModelReplica] = {}
        self._models: dict[int, torch.nn.Module] = {}

    def __call__(self, order: ReplicaOrder) -> dict[str, float | None]:
        with _turn, _settings_restored(self._threads), torch.enable_grad():
            found = self._open(order) if order.opens else {}
            found |= self._replicas[order.replica].follow(order, trial_folder())
        return {name: value if math.isfinite(value) else None for name, value in found.items()}

    def _open(self, order: ReplicaOrder) -> dict[str, float]:
        number, folder = order.replica, trial_folder()
        is_saved = (folder / CHECKPOINT).exists()
        for other in list(self._replicas):
            if other not in order.neighbours or (other == number and not is_saved):
                del self._replicas[other], self._models[other]
        if number not in self._replicas:
            self._replicas[number] = self._built(number)
        replica, starts = self._replicas[number], self._settings.starts
        if is_saved:
            replica.restore(folder)
        else:
            replica.begin(starts[number] if starts else {}, folder)
        return replica.describe()

    def _built(self, number: int) -> ModelReplica:
        settings = self._settings
        seed = seed_of(settings.seed, BUILDING, number)
        seed_generators(seed)
        torch.manual_seed(seed)  # This one also reaches a GPU that is not in use yet.
        training = Training(self._build())
        self._threads = torch.get_num_threads()  # `build` may have chosen another number.
        taken = {id(p) for model in self._models.values() for p in model.parameters()}
        if any(id(parameter) in taken for parameter in training.model.parameters()):
            training.model = copy.deepcopy(training.model)
        if settings.wants_gpu and torch.cuda.is_available():
            training.move_to(torch.device("cuda"))
        self._models[number] = training.model
        return ModelReplica(training, settings.seed, number, settings.batch)


@contextmanager
def _settings_restored(threads: int) -> Iterator[None]:
    """The bits depend on the number of threads. The caller gets that and its generators back."""
    before = torch.get_num_threads()
    states = torch.get_rng_state(), np.random.get_state(), random.getstate()
    if threads != before:
        torch.set_num_threads(threads)
    try:
        yield
    finally:
        if torch.get_num_threads() != before:
            torch.set_num_threads(before)
        torch.set_rng_state(states[0])
        np.random.set_state(states[1])
        random.setstate(states[2])
