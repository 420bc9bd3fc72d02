"""The weights that a job with `objective.torch` has found, put into a model of your own.

It needs the extra `torch`. The weights are kept as safetensors, so loading them runs no code.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import torch

from tempering._core.folders import write_files
from tempering._core.result import Result
from tempering._objectives.user_code.torch_replicas import tensor_files
from tempering._objectives.user_code.torch_replicas.orders import BEST_WEIGHTS, DRAWS_FOLDER
from tempering._run.client.job import Job

__all__ = ["load", "load_draws"]

_Model = TypeVar("_Model", bound=torch.nn.Module)
# A running job may find better weights between the reading of its result and that of its file.
_READINGS = 3


def load(result: Result | Job, model: _Model) -> _Model:
    """Put a job's best weights and buffers into `model`, and return it in evaluation mode.

    Args:
        result: The `Result` of a job with `objective.torch`, or such a `Job` of a `Client`. A job
            that has not ended gives the best of its last checkpoint.
        model: A module like the one that the job built, on any device.

    Returns:
        `model`, whose mean loss is now the result's `best.value`.

    Raises:
        LookupError: The job has no weights, or has replaced those of this result by better ones.
        RuntimeError: The names or shapes of `model` differ from those of the weights.

    Example:
        >>> import tempering, torch
        >>> from tempering.integrations.torch import load
        >>> X = torch.linspace(-1, 1, 50)[:, None]
        >>> def build():
        ...     loss = lambda model, x, y: ((model(x) - y) ** 2).mean()
        ...     data = torch.utils.data.TensorDataset(X, 2 * X)
        ...     return {"model": torch.nn.Linear(1, 1), "loss": loss, "data": data}
        >>> spec = {"objective": {"torch": True}, "stop": {"steps": 200}}
        >>> model = load(tempering.solve(spec, function=build), torch.nn.Linear(1, 1))
        >>> round(model.weight.item(), 2)
        2.0
    """
    for _ in range(_READINGS if isinstance(result, Job) else 1):
        found = _as_it_stands(result)
        number = found.best.trial if found.best else None
        files = [] if number is None else found._attachments.files(number)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            paths = write_files((each for each in files if each[0] == BEST_WEIGHTS), folder)
            if not (paths and found.best):
                raise LookupError(f"weights: {_lack(found, 'weights', '`objective.torch`')}")
            weights, facts = tensor_files.read(paths[0])
            if facts["value"] == found.best.value:
                return _filled(model, weights)
    raise LookupError("weights: the job has found better ones since; load them from the `Job`")


def load_draws(result: Result | Job, model: _Model) -> Iterator[_Model]:
    """Put each draw of a job with `objective.torch` and `[sample]` into `model`, and yield it.

    Args:
        result: The job's `Result`, or its `Job` of a `Client`.
        model: A module like the one that the job built, on any device.

    Returns:
        An iterator that yields the same `model` for each draw, in the order in which they were
        made, and in evaluation mode. So use it before you take the next, or `copy.deepcopy` it.

    Raises:
        LookupError: The job has no draws of weights.
        RuntimeError: The names or shapes of `model` differ from those of the weights.

    Example:
        >>> import tempering, torch
        >>> from tempering.integrations.torch import load_draws
        >>> X = torch.linspace(-1, 1, 50)[:, None]
        >>> def build():
        ...     loss = lambda model, x, y: ((model(x) - y) ** 2).mean() / 2
        ...     data = torch.utils.data.TensorDataset(X, 2 * X)
        ...     return {"model": torch.nn.Linear(1, 1), "loss": loss, "data": data}
        >>> spec = {"objective": {"torch": True}, "sample": {"draws": 20}, "stop": {"steps": 200}}
        >>> result = tempering.solve(spec, function=build)
        >>> torch.stack([model(X) for model in load_draws(result, torch.nn.Linear(1, 1))]).shape
        torch.Size([20, 50, 1])
    """
    found = _as_it_stands(result)
    if not (found.posterior and found.best and found.best.trial is not None):
        raise LookupError(f"draws: {_lack(found, 'draws', '`objective.torch` and `[sample]`')}")
    return _draws(found, found.posterior.draws, model)


def _draws(result: Result, count: int, model: _Model) -> Iterator[_Model]:
    """Each replica holds the draws that it made while it was on the coldest rung."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        paths: list[Path] = []
        for number in range(result.replicas or 0):
            files = result._attachments.files(number)
            wanted = (each for each in files if each[0].startswith(f"{DRAWS_FOLDER}/"))
            paths += write_files(wanted, Path(folder) / str(number))
        for name in sorted({path.name for path in paths}):
            draws = dict(
                d for path in paths if path.name == name for d in tensor_files.draws_in(path)
            )
            yield from (_filled(model, draws[number]) for number in sorted(draws) if number < count)


def _as_it_stands(result: Result | Job) -> Result:
    if not isinstance(result, Result | Job):
        raise TypeError(f"result: should be a Result or a Job, not {type(result).__name__}")
    return result.status() if isinstance(result, Job) else result


def _lack(result: Result, what: str, needs: str) -> str:
    if result.error:
        return f"this job has none, since it failed: {result.error}"
    return f"this job has no {what}. They need {needs} in the spec, and time to be made"


def _filled(model: _Model, weights: tensor_files.Named) -> _Model:
    tensor_files.fill(model, weights)
    return model.eval()
