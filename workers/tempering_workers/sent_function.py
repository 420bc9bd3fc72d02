"""Wraps a user's function so that it can be sent to the actors."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import cloudpickle

from tempering import SpecError


class SentFunction:
    """Keeps the function pickled until it is used, so that only actors import the user's code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            self._pickled = cloudpickle.dumps(function)
        except Exception as error:
            raise SpecError("function", f"must be copied to Ray's actors, but: {error}") from error

    @cached_property
    def function(self) -> Callable[..., Any]:
        try:
            return cloudpickle.loads(self._pickled)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise SpecError("function", f"cannot be loaded on a node: {cause}") from None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)
