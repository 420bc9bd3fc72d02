"""One replica: a model that steps, is valued, and is saved where it lives.

Every step seeds the random generators from the job's seed, the replica and the step's number. So it
does not matter where a round ends, or which other replicas share the process.
"""

import math
import random
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from tempering._objectives.user_code.torch_replicas import tensor_files
from tempering._objectives.user_code.torch_replicas.moves import Stepper, Tensors, heat
from tempering._objectives.user_code.torch_replicas.orders import (
    BEST_WEIGHTS,
    CHECKPOINT,
    FIRST_WEIGHTS,
    Comparison,
    ReplicaOrder,
)
from tempering._objectives.user_code.torch_replicas.training import Epochs, Training

# The streams of random numbers that follow from a job's seed.
BUILDING, STEPPING, SHUFFLING, COMPARING, VALUING = range(5)
# So many single weights are reported with a draw, to tell how well the draws mix.
WATCHED_WEIGHTS = 8


def seed_of(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0])


def seed_generators(seed: int) -> None:
    """Seed all that a model or a data set may draw from. `torch.manual_seed` is far slower."""
    torch.default_generator.manual_seed(seed)
    if torch.cuda.is_initialized():
        torch.cuda.manual_seed_all(seed)
    np.random.seed(seed % 2**32)
    random.seed(seed)


class ModelReplica:
    def __init__(self, training: Training, seed: int, number: int, batch: int) -> None:
        self._training, self._model, self._batch = training, training.model, batch
        self._seed, self._first_seed = seed, seed_of(seed, STEPPING, number)
        self._valuing_seed = seed_of(seed, VALUING)
        self._epochs = Epochs(training.data.count, [seed, SHUFFLING, number])
        # Parts that `build` put in evaluation mode, such as a frozen backbone, stay in it.
        modules = list(self._model.modules())
        self._frozen = [m for m in modules if not m.training] if self._model.training else []
        self._recurrent = [m for m in modules if isinstance(m, torch.nn.RNNBase)]
        self._mode = ""
        self._set_mode("evaluating")
        # A first batch shapes any lazy layers, and shows a fault of the loss at once.
        training.mean_loss(training.data, np.arange(min(batch, training.data.count)), batch)
        self._parameters = [p for p in self._model.parameters() if p.requires_grad]
        if not self._parameters:
            raise ValueError("`model` has no parameter that requires a gradient")
        self._weights = [_real(p.detach()) for p in self._parameters]
        buffers = self._model.named_buffers()
        self._statistics = [n for n, _ in buffers if n.endswith(("running_mean", "running_var"))]
        self._stepper = Stepper(self._weights, training.data.count)
        self._step = self._position = self._divergences = 0
        self._best_value: float | None = None
        self._best: tensor_files.Named = {}
        self._is_best_saved = False

    def begin(self, start: Mapping[str, Any], folder: Path) -> None:
        parameters = dict(self._model.named_parameters())
        for name, value in start.items():
            if name not in parameters:
                known = ", ".join(parameters)
                raise ValueError(f"a rung's `start` names {name!r}, but the model has {known:.200}")
            with torch.no_grad():
                parameters[name].copy_(torch.tensor(value, dtype=torch.float64))
        self._best = tensor_files.copied(self._model.state_dict())
        tensor_files.write(folder / FIRST_WEIGHTS, self._best, None)

    def describe(self) -> dict[str, float]:
        training = self._training
        validation = training.validation or training.data
        seed_generators(self._valuing_seed)
        return {
            "rows": training.data.count,
            "validation_rows": validation.count,
            "size": sum(w.numel() for w in self._weights),
            "scale": self._stepper.scale,
            "fingerprint": training.data.fingerprint() + validation.fingerprint(),
            "on_gpu": float(training.device.type != "cpu"),
            "validates": float(training.validation is not None),
        }

    def follow(self, order: ReplicaOrder, folder: Path) -> dict[str, float]:
        if order.restarts:
            self._go_back(tensor_files.read(folder / FIRST_WEIGHTS)[0])
        while self._step < order.until:
            self._advance(order)
            self._step += 1
        found: dict[str, float] = {}
        if order.comparison or order.evaluates:
            found = self._measure(order)
        # Weights that have just diverged are gone, and the best ones in their place are no draw.
        if order.draw and math.isfinite(found["part.0"]):
            number, file = order.draw
            weights = tensor_files.copied(self._model.state_dict())
            tensor_files.add_draw(folder, file, number, weights)
            found |= {f"weight.{at}": value for at, value in enumerate(self._watched())}
        if order.saves:
            self._save(folder)
        rate = self._stepper.numbers.get("rate", math.nan)
        return found | {"rate": rate, "divergences": self._divergences}

    def _advance(self, order: ReplicaOrder) -> None:
        setting, training, stepper = order.setting, self._training, self._stepper
        self._set_mode("sampling" if setting.move == "posterior" else "training")
        seed, size = self._first_seed + self._step, min(setting.batch, training.data.count)
        seed_generators(seed)
        batch = training.data.batch(self._epochs.take(self._position, size))
        self._position += size
        try:
            value, gradients = self._differentiate(batch)
        except Exception as error:
            # If the best weights raise too, the fault is the code's. Otherwise these have diverged.
            self._go_back(self._best)
            value, gradients = self._differentiate(batch)
            self._note_divergence(error)

        def fall() -> float:
            seed_generators(seed)
            try:
                return value.item() - training.loss(batch).item()
            except (ArithmeticError, RuntimeError, ValueError):
                return -math.inf

        share = heat(self._step, order.cycle)
        if setting.move == "adam":
            stepper.adam(gradients, setting, self._step, share)
            stepper.average(self._averaged(), self._step)
        elif setting.move == "langevin":
            stepper.langevin(gradients, setting, self._step, share, fall)
        else:
            stepper.posterior(gradients, setting)

    def _differentiate(self, batch: Any) -> tuple[torch.Tensor, Tensors]:
        for parameter in self._parameters:
            parameter.grad = None
        value = self._training.loss(batch)
        if value.requires_grad:
            value.backward()
        gradients = [p.grad for p in self._parameters]
        if all(gradient is None for gradient in gradients):
            raise ValueError("`loss` does not depend on the weights of the model that it is given")
        return value, [
            torch.zeros_like(w) if g is None else _real(g.to_dense() if g.is_sparse else g)
            for w, g in zip(self._weights, gradients, strict=True)
        ]

    def _set_mode(self, mode: str) -> None:
        """A likelihood is that of the model as it predicts: no dropout, and fixed statistics."""
        if mode == self._mode:
            return
        self._mode = mode
        self._model.train(mode == "training")
        for module in self._frozen:
            module.training = False
        for module in self._recurrent if mode == "sampling" else ():
            module.training, module.dropout = True, 0.0  # cuDNN has no gradients in the other mode.

    def _averaged(self) -> Tensors:
        """The weights, and the statistics of batch normalization, which belong to them."""
        return [*self._weights, *map(self._model.get_buffer, self._statistics)]

    def _note_divergence(self, error: Exception | None = None) -> None:
        cause = f"{type(error).__name__}: {error}" if error else "its value is not finite"
        self._divergences += 1
        if self._divergences == 1:
            message = f"At step {self._step} the replica went back to its best weights: {cause}"
            print(message[:1000], file=sys.stderr)

    def _go_back(self, weights: tensor_files.Named) -> None:
        tensor_files.fill(self._model, weights)
        self._stepper.forget()

    def _measure(self, order: ReplicaOrder) -> dict[str, float]:
        self._set_mode("evaluating")
        found: dict[str, float] = {}
        error = None
        try:
            if order.comparison:
                found |= self._compare(order.comparison, order.setting.batch)
            if order.evaluates:
                found["value"] = self._evaluate(is_last=order.until == order.cycle[1])
        except Exception as raised:
            if not self._step:
                raise
            error = raised
        if self._step and (error or not all(map(math.isfinite, found.values()))):
            self._go_back(self._best)
            # This raises if the fault is the code's. The values are of weights that are gone.
            if error and order.comparison:
                self._compare(order.comparison, order.setting.batch)
            if error and order.evaluates:
                self._value()
            self._note_divergence(error)
            found = {"part.0": math.nan, "value": math.nan}
        return found | {"best": math.nan if self._best_value is None else self._best_value}

    def _compare(self, comparison: Comparison, batch: int) -> dict[str, float]:
        data, seed = self._training.data, seed_of(self._seed, COMPARING, self._step)
        numbers = np.arange(data.count)
        if comparison.rows < data.count:
            numbers = np.random.default_rng(seed).choice(data.count, comparison.rows, replace=False)
        seed_generators(seed)
        parts, found = np.array_split(numbers, comparison.parts), {}
        for at, part in enumerate(parts):
            share = len(part) * len(parts) / len(numbers)
            found[f"part.{at}"] = self._training.mean_loss(data, part, batch) * share
        norms = torch.stack([norm.double() for norm in torch._foreach_norm(self._weights)])
        return found | {"norm": float(torch.linalg.vector_norm(norms))}

    def _evaluate(self, is_last: bool) -> float:
        """A warm replica is judged by the average of its weights, which is what cooling gives."""
        if (average := self._stepper.tensors.get("average")) is None:
            return self._offer(self._value())
        tensors = self._averaged()
        own = [tensor.clone() for tensor in tensors]
        torch._foreach_copy_(tensors, average)
        value = self._offer(self._value())
        torch._foreach_copy_(tensors, own)
        return min(value, self._offer(self._value())) if is_last else value

    def _value(self) -> float:
        training = self._training
        rows = training.validation or training.data
        seed_generators(self._valuing_seed)
        return training.mean_loss(rows, np.arange(rows.count), self._batch)

    def _offer(self, value: float) -> float:
        if math.isfinite(value) and (self._best_value is None or value < self._best_value):
            self._best = tensor_files.copied(self._model.state_dict())
            self._best_value, self._is_best_saved = value, False
        return value

    def _watched(self) -> list[float]:
        flat = torch.cat([w.reshape(-1) for w in self._weights])
        places = np.unique(np.linspace(0, len(flat) - 1, WATCHED_WEIGHTS).astype(np.int64))
        return [float(flat[place]) for place in places]

    def _state(self) -> dict[str, torch.Tensor]:
        """Unlike a `state_dict`, this has every buffer, and tied weights once."""
        return dict([*self._model.named_parameters(), *self._model.named_buffers()])

    def _save(self, folder: Path) -> None:
        if not self._is_best_saved:
            tensor_files.write(folder / BEST_WEIGHTS, self._best, {"value": self._best_value})
            self._is_best_saved = True
        stepper = self._stepper
        tensors = {f"model/{name}": tensor for name, tensor in self._state().items()}
        for name, some in stepper.tensors.items():
            tensors |= {f"{name}/{at}": tensor for at, tensor in enumerate(some)}
        facts = {
            "counts": [self._step, self._position, self._divergences],
            "numbers": stepper.numbers,
            "scale": stepper.scale,
            "lengths": {name: len(some) for name, some in stepper.tensors.items()},
        }
        tensor_files.write(folder / CHECKPOINT, tensor_files.copied(tensors), facts)

    def restore(self, folder: Path) -> None:
        tensors, facts = tensor_files.read(folder / CHECKPOINT)
        for name, tensor in self._state().items():
            if (saved := tensors.get(f"model/{name}")) is None or saved.shape != tensor.shape:
                raise ValueError(f"the model has changed since its checkpoint: see {name!r}")
            tensor.detach().copy_(saved.to_sparse() if tensor.is_sparse else saved)
        self._step, self._position, self._divergences = facts["counts"]
        stepper, device = self._stepper, self._training.device
        stepper.numbers, stepper.scale = facts["numbers"], facts["scale"]
        stepper.tensors = {
            name: [tensors[f"{name}/{at}"].to(device, copy=True) for at in range(length)]
            for name, length in facts["lengths"].items()
        }
        best, facts = tensor_files.read(folder / BEST_WEIGHTS)
        self._best, self._best_value = tensor_files.copied(best), facts["value"]
        self._is_best_saved = True


def _real(tensor: torch.Tensor) -> torch.Tensor:
    return torch.view_as_real(tensor) if tensor.is_complex() else tensor
