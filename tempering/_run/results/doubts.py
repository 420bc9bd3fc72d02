"""How the calls on a result tell their doubts, which is through Python's own warnings."""

import inspect
import warnings
from collections.abc import Iterable

from tempering._core.result import Result

BETTER_FIT = "A profile found a better fit than the best"


def warn(texts: Iterable[str]) -> None:
    """Each warning points at the first line of the stack that is not Tempering's."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("tempering."):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, RuntimeWarning, stacklevel=level)


def note_profile_warnings(result: Result | None, doubts: list[str]) -> None:
    """That there is a better fit is a doubt of the result itself, so the result keeps it."""
    if result is not None:
        better = (text for text in doubts if text.startswith(BETTER_FIT))
        result.warnings += [text for text in better if text not in result.warnings]
    warn(doubts)
