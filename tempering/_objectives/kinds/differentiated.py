"""A function of named parameters as a function of one vector of PyTorch or JAX."""

from collections.abc import Callable, Mapping
from typing import Any

from tempering._core.native import Floats
from tempering._objectives.user_code import differentiation
from tempering._objectives.user_code.functions import array_kinds
from tempering._spec.space import Space


class Differentiated:
    """Real parameters become the library's arrays. Integers and choices stay as they are."""

    def __init__(self, function: Callable[..., Any], space: Space, library: str) -> None:
        self._function, self._space = function, space
        self._library = differentiation.library(library)
        self._kinds: Mapping[str, str] = array_kinds(space.declared)
        self._plain = differentiation.with_arrays(function, library, self._kinds)

    def value(self, inputs: Floats) -> Any:
        return self._plain(**self._space.arguments(inputs))

    def value_and_gradient(self, inputs: Floats) -> tuple[Any, Any]:
        if not self._has_reals(inputs):
            return self.value(inputs), 0 * inputs
        with self._library.settings():
            return self._library.value_and_gradient(self._of_vector(inputs), inputs)

    def linearized(self, inputs: Floats) -> tuple[Any, Any]:
        """What the function returns, and its Jacobian, or None if that is zero."""
        if not self._has_reals(inputs):
            return self.value(inputs), None
        with self._library.settings():
            return self._library.linearized(self._of_vector(inputs), inputs)

    def _has_reals(self, inputs: Floats) -> bool:
        return any(self._kinds.get(name) == "float" for name in self._space.arguments(inputs))

    def _of_vector(self, inputs: Floats) -> Callable[[Any], Any]:
        space, given = self._space, self._space.arguments(inputs)

        def argument(name: str, vector: Any) -> Any:
            if (kind := self._kinds.get(name)) == "float":
                return vector[space.slices[name]].reshape(space.declared[name].shape)
            return self._library.array(given[name], kind) if kind else given[name]

        return lambda vector: self._function(**{name: argument(name, vector) for name in given})
