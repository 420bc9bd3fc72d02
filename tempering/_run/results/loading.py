"""`tempering.load`."""

import os
from collections.abc import Iterable
from typing import IO

from tempering._core.attachments import HeldAttachments
from tempering._core.folders import NamedChunks
from tempering._core.result import Result
from tempering._run.results.archive import read_archive
from tempering._run.results.local import LocalAnalysis


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote, with this or any earlier release.

    It can predict, profile and plot, and has its draws and trials. Loading runs no code and opens
    no other file, even if the saved spec names some, and neither does any call on the result.

    Args:
        path: The file.

    Returns:
        A `Result` that equals the one that was saved.

    Raises:
        ValueError: The file is damaged, is not a saved result, is too large, or comes from a later
            release. The message says which.
        OSError: The file cannot be opened.

    >>> import tempfile, tempering
    >>> spec = {"parameters": {"x": {"low": -5, "high": 5}}}
    >>> result = tempering.solve(spec | {"objective": {"expression": "(x - 2)**2"}})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/search.zip")
    ...     tempering.load(f"{folder}/search.zip") == result
    True
    """
    with open(os.fspath(path), "rb") as file:
        return load_from(file, os.fspath(path))


def load_from(file: IO[bytes], name: str) -> Result:
    job = read_archive(file, name)
    job.result._analysis = LocalAnalysis.of_file(job)
    return job.result._with(_SavedAttachments(job.trials, draws=job.draws))


class _SavedAttachments(HeldAttachments):
    def files(self, trial: int) -> Iterable[NamedChunks]:
        raise LookupError("files: a saved result does not hold its trials' files")
