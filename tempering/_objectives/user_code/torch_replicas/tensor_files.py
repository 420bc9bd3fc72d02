"""A replica's files, which are all safetensors: its checkpoint, its best weights and its draws."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from tempering._objectives.user_code.torch_replicas.orders import DRAWS_FOLDER

Named = dict[str, torch.Tensor]


def copied(tensors: Mapping[str, Any]) -> Named:
    """Copies in main memory. Tied weights are copied under each name, as safetensors needs."""
    for name, tensor in tensors.items():
        if not isinstance(tensor, torch.Tensor):
            cause = f"only tensors can be saved, and {name!r} is a {type(tensor).__name__}"
            raise TypeError(f"the model's state_dict cannot be kept: {cause}")
    return {
        name: tensor.detach().to("cpu", copy=True).to_dense().contiguous()
        for name, tensor in tensors.items()
    }


def fill(model: torch.nn.Module, weights: Named) -> None:
    """Load a `state_dict` that was `copied`."""
    sparse = {name for name, tensor in model.named_buffers() if tensor.is_sparse}
    model.load_state_dict({n: t.to_sparse() if n in sparse else t for n, t in weights.items()})


def write(path: Path, tensors: Named, facts: Any) -> None:
    """The file is replaced and not rewritten, since tensors that were read from it may map it."""
    path.parent.mkdir(exist_ok=True)
    save_file(tensors, unfinished := f"{path}.part", {"tempering": json.dumps(facts)})
    os.replace(unfinished, path)


def read(path: Path) -> tuple[Named, Any]:
    return load_file(path), facts_of(path)


def facts_of(path: Path) -> Any:
    with safe_open(path, "pt") as opened:
        return json.loads(opened.metadata()["tempering"])


def add_draw(folder: Path, file: int, number: int, weights: Named) -> None:
    """A file has a leading axis of draws, so that thousands of them need not as many files."""
    path = folder / DRAWS_FOLDER / f"{file:04}.safetensors"
    stacked = {name: tensor[None] for name, tensor in weights.items()}
    numbers: list[int] = []
    if path.exists():
        earlier, numbers = read(path)
        stacked = {name: torch.cat([earlier[name], stacked[name]]) for name in stacked}
    write(path, stacked, [*numbers, number])


def draws_in(path: Path) -> Iterator[tuple[int, Named]]:
    """The number and the weights of each draw in a file."""
    stacked, numbers = read(path)
    for at, number in enumerate(numbers):
        yield number, {name: tensor[at] for name, tensor in stacked.items()}
