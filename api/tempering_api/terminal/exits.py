"""Converts a command's errors to an exit status and a one-sentence message."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tempering_api.terminal.text import paragraph

SUCCEEDED, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class BadInput(Exception):
    """A command cannot be carried out as it was given."""


@contextmanager
def reported_errors() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("TEMPERING_DEBUG"):
            raise
        message, status = _explain(error)
        print(paragraph("Error", message), file=sys.stderr)
        sys.exit(status)


def _explain(error: Exception) -> tuple[str, int]:
    # These are imported only after an error, so that a successful command does not wait for them.
    from tempering import ServerError, SpecError
    from tempering._run.interface.client import UNREACHABLE
    from tempering._run.interface.files import FileStoreError
    from tempering_services import ServiceError

    if isinstance(error, ServerError) and str(error).startswith(UNREACHABLE):
        return f"{error}\nStart one with `tempering serve`, or set TEMPERING_URL.", BAD_INPUT
    if isinstance(error, BadInput | SpecError | ServerError | ServiceError | FileStoreError):
        return str(error), BAD_INPUT
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}", BAD_INPUT
    hint = "This was not expected. Set TEMPERING_DEBUG=1 to see where it happened."
    return f"{type(error).__name__}: {error}\n{hint}", FAILED
