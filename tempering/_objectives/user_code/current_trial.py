"""How a trial's code finds its folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from tempering._objectives.user_code.orders import TrialOrder

OUTPUT = "TEMPERING_OUTPUT"
_folder: ContextVar[str] = ContextVar("trial_folder", default="")


def trial_folder() -> Path:
    """The folder for what the running trial writes, such as checkpoints and its model.

    Returns:
        A folder of the trial's own. If the trial is run again after a crash, it finds there what it
        had saved. The files of the best trials are kept, and `Result.save_files` copies them out.

    Raises:
        RuntimeError: No trial is running in this thread.

    Example:
        >>> import tempfile, tempering
        >>> def train(rate):
        ...     (tempering.trial_folder() / "model.txt").write_text(str(rate))
        ...     return (rate - 0.3) ** 2
        >>> spec = {"parameters": {"rate": {"low": 0, "high": 1}}, "stop": {"evaluations": 3}}
        >>> result = tempering.solve(spec, function=train)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in result.save_files(folder)]
        ['model.txt']
    """
    if not (folder := _folder.get() or os.environ.get(OUTPUT)):
        raise RuntimeError("trial_folder() is for the code of a trial, while that trial runs")
    return Path(folder)


def trial_variables(order: TrialOrder) -> dict[str, str]:
    return {"TEMPERING_TRIAL": str(order.number), OUTPUT: order.folder}


@contextmanager
def inside_trial(folder: str, alone: bool) -> Iterator[None]:
    """Give this thread a folder. Threads share their variables, so only one `alone` sets that."""
    token, before = _folder.set(folder), os.environ.get(OUTPUT)
    try:
        if alone:
            os.environ[OUTPUT] = folder
        yield
    finally:
        _folder.reset(token)
        if alone:
            os.environ.pop(OUTPUT, None)
            os.environ.update({} if before is None else {OUTPUT: before})
