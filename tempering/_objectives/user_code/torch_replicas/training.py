"""What a user's `build` returns, checked: a model, its loss, and rows of data in batches."""

import inspect
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader, IterableDataset, Subset, TensorDataset, default_collate

from tempering._core.errors import suggestion

REQUIRED = ("model", "loss", "data")
KEYS = (*REQUIRED, "validation")
# So many rows, spread over the data, tell whether two replicas have the same data.
FINGERPRINT_ROWS = 8


class Rows:
    """A data set that has a length, and gives its rows by their numbers."""

    def __init__(self, key: str, given: Any) -> None:
        self._given, self._tensors = given, _tensors_of(given)
        if isinstance(given, DataLoader):
            raise TypeError(f"`{key}` is a DataLoader; give its `dataset`, and set objective.batch")
        if self._tensors is not None:
            lengths = {len(tensor) for tensor in self._tensors}
            if len(lengths) > 1:
                raise ValueError(f"the tensors of `{key}` have {sorted(lengths)} rows")
            self.count = len(given) if isinstance(given, Subset) else lengths.pop()
        elif isinstance(given, IterableDataset | Mapping | str) or not (
            hasattr(given, "__len__") and hasattr(given, "__getitem__")
        ):
            raise TypeError(
                f"`{key}` should be a Dataset with a length and rows by number, such as a "
                f"TensorDataset, not {type(given).__name__}"
            )
        else:
            self.count = len(given)
        if not self.count:
            raise ValueError(f"`{key}` has no rows")
        is_subset = self._tensors is not None and isinstance(given, Subset)
        self._chosen = torch.as_tensor(given.indices) if is_subset else None

    def batch(self, numbers: np.ndarray) -> Any:
        """The rows, collated as a `DataLoader` would."""
        if self._tensors is None:
            many = getattr(self._given, "__getitems__", None)
            wanted = numbers.tolist()
            return default_collate(many(wanted) if many else [self._given[n] for n in wanted])
        index = torch.from_numpy(numbers)
        index = index if self._chosen is None else self._chosen[index]
        return [tensor.index_select(0, index.to(tensor.device)) for tensor in self._tensors]

    def fingerprint(self) -> int:
        numbers = np.linspace(0, self.count - 1, FINGERPRINT_ROWS).astype(np.int64)
        found = self.count
        for tensor in _tensors_in(self.batch(numbers)):
            dense = tensor.detach().cpu().to_dense().contiguous().view(-1)
            found = zlib.crc32(dense.view(torch.uint8).numpy().tobytes(), found)
        return found


class Training:
    def __init__(self, built: Any) -> None:
        _check_keys(built)
        self.model: torch.nn.Module = built["model"]
        self._loss: Callable[..., Any] = built["loss"]
        if not isinstance(self.model, torch.nn.Module):
            raise TypeError(f"`model` should be a torch.nn.Module, not {self.model!r:.80}")
        if not callable(self._loss) or _is_criterion(self._loss):
            raise TypeError(
                "`loss` should be a function of the model and a batch, such as "
                f"lambda model, x, y: cross_entropy(model(x), y), not {self._loss!r:.80}"
            )
        self.data = Rows("data", built["data"])
        given = built.get("validation")
        self.validation = None if given is None else Rows("validation", given)
        self.device = next((p.device for p in self.model.parameters()), torch.device("cpu"))
        self._takes_names: bool | None = None
        self._needs_gradients = False

    def move_to(self, device: torch.device) -> None:
        self.model.to(device)
        self.device = device

    def loss(self, batch: Any) -> torch.Tensor:
        if self.device.type != "cpu":
            batch = _moved(batch, self.device)
        if isinstance(batch, list | tuple):
            value = self._loss(self.model, *batch)
        elif isinstance(batch, Mapping) and self._takes_keywords(batch):
            value = self._loss(self.model, **batch)
        else:
            value = self._loss(self.model, batch)
        if not isinstance(value, torch.Tensor) or value.numel() != 1 or value.is_complex():
            what = f"shape {[*value.shape]}" if isinstance(value, torch.Tensor) else repr(value)
            raise TypeError(
                f"`loss` should give the mean over a batch, as a tensor of one real number, but "
                f"gave {what:.80}"
            )
        return value

    def mean_loss(self, rows: Rows, numbers: np.ndarray, batch: int) -> float:
        """Each row counts alike, also those of a last batch that is short."""
        total = 0.0
        for first in range(0, len(numbers), batch):
            some = numbers[first : first + batch]
            total += self._value(rows.batch(some)) * len(some)
        return total / len(numbers)

    def _value(self, batch: Any) -> float:
        """A loss may take derivatives itself, as that of a differential equation does."""
        if not self._needs_gradients:
            try:
                with torch.no_grad():
                    return self.loss(batch).item()
            except RuntimeError as error:
                if "grad" not in str(error):
                    raise
                self._needs_gradients = True
        return self.loss(batch).item()

    def _takes_keywords(self, batch: Mapping[str, Any]) -> bool:
        """Rows that are dictionaries come as keywords if the loss has those, and else whole."""
        if self._takes_names is None:
            try:
                inspect.signature(self._loss).bind(self.model, **batch)
            except (TypeError, ValueError):
                self._takes_names = False
            else:
                self._takes_names = True
        return self._takes_names


class Epochs:
    """Row numbers without end. Each epoch has every row once, and no batch is short."""

    def __init__(self, count: int, seed: list[int]) -> None:
        self._count, self._seed = count, seed
        self._epoch, self._order = -1, np.zeros(0, np.int64)

    def take(self, position: int, size: int) -> np.ndarray:
        epoch, first = divmod(position, self._count)
        if epoch != self._epoch:
            self._order = np.random.default_rng([*self._seed, epoch]).permutation(self._count)
            self._epoch = epoch
        found = self._order[first : first + size]
        if lacking := size - len(found):
            return np.concatenate([found, self.take(position + len(found), lacking)])
        return found


def _check_keys(built: Any) -> None:
    wanted = "a dictionary with `model`, `loss`, `data` and perhaps `validation`"
    if not isinstance(built, Mapping):
        raise TypeError(f"the function should return {wanted}, not {type(built).__name__}")
    for key in built:
        if key not in KEYS:
            hint = suggestion(str(key), KEYS) or f"; it should return {wanted}"
            raise ValueError(f"the function returned the unknown key {key!r}{hint}")
    for key in REQUIRED:
        if key not in built:
            raise ValueError(f"the function returned no `{key}`; it should return {wanted}")


def _is_criterion(loss: Any) -> bool:
    """PyTorch's own losses take an output and a target, and not a model."""
    return str(getattr(loss, "__module__", "")).startswith("torch.nn.")


def _tensors_of(given: Any) -> tuple[torch.Tensor, ...] | None:
    """The tensors of a data set whose rows are only slices of them, which is quicker to read."""
    if type(given) is Subset:
        given = given.dataset if type(given.dataset) is TensorDataset else None
    if type(given) is TensorDataset:
        given = tuple(given.tensors)
    elif isinstance(given, torch.Tensor):
        given = (given,)
    is_columns = isinstance(given, tuple) and all(isinstance(t, torch.Tensor) for t in given)
    return given if is_columns and given else None


def _tensors_in(batch: Any) -> Iterator[torch.Tensor]:
    if isinstance(batch, torch.Tensor):
        yield batch
    elif isinstance(batch, Mapping | list | tuple):
        for part in batch.values() if isinstance(batch, Mapping) else batch:
            yield from _tensors_in(part)


def _moved(batch: Any, device: torch.device) -> Any:
    if isinstance(batch, torch.Tensor):
        return batch.to(device, non_blocking=True)
    if isinstance(batch, Mapping):
        return {name: _moved(part, device) for name, part in batch.items()}
    if isinstance(batch, list | tuple):
        parts = [_moved(part, device) for part in batch]
        return type(batch)(*parts) if hasattr(batch, "_fields") else parts
    return batch
