"""Wraps a user's function so that it can be sent to the actors."""

import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any

from tempering import SpecError
from tempering._run.interface.trials import pickle_function


class SentFunction:
    """Keeps the function pickled until it is used, so that only actors import the user's code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.pickled = pickle_function(function)

    @cached_property
    def function(self) -> Callable[..., Any]:
        try:
            return pickle.loads(self.pickled)[0]
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise SpecError("function", f"cannot be loaded on a node: {cause}") from None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)
