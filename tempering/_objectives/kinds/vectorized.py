"""Functions that take many points at once, in the forms in which the search calls a function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tempering._compiler.formulas import compile_constraints
from tempering._core.coroutines import Pointwise, WrongShape
from tempering._core.native import Floats
from tempering._objectives.kinds.callback import VectorFunction
from tempering._objectives.kinds.kind import kind_of
from tempering._objectives.kinds.residuals import ResidualFunction, residuals_of_inputs
from tempering._objectives.user_code import differentiation
from tempering._objectives.user_code.functions import array_kinds
from tempering._objectives.user_code.values import as_array, residual_array
from tempering._spec import Parameter, Spec
from tempering._spec.space import Space

_FIELD = "objective.vectorized"


def _wrong(field: str, what: str, count: int, shape: tuple[int, ...]) -> WrongShape:
    cause = f"for {count} points at once the function must give {what}, and gave the shape {shape}"
    return WrongShape(field, cause)


def values_of(returned: Any, count: int, field: str) -> list[Any]:
    """A value for each point. One that is not a real number fails alone, once it is read."""
    if isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[1]) > 0:
        raise WrongShape(field, "the function gave a pair, and no gradient was announced")
    values = as_array(returned)
    if values.size != count or count not in (1, *values.shape):
        raise _wrong(field, "one number for each", count, values.shape)
    is_ordinary = type(values) is np.ndarray and values.dtype.kind in "fiu"
    return values.ravel().tolist() if is_ordinary else list(values.ravel())


def rows_of(returned: Any, count: int, field: str, what: str) -> Any:
    """An array with a leading axis of points, which a function may have dropped for one point."""
    rows = as_array(returned)
    if rows.shape[:1] != (count,) and count > 1:
        raise _wrong(field, f"{what} along an axis of that length", count, rows.shape)
    return rows if rows.shape[:1] == (count,) else rows[None]


def pair_of(returned: Any, field: str) -> tuple[Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise WrongShape(field, "the function must return its values and their derivatives")
    return returned[0], returned[1]


def _stacked(declared: Parameter, inputs: Floats) -> Any:
    """One parameter at each point. `inputs` has the parameter's own columns."""
    if (choices := declared.choices) is None:
        return inputs.astype(declared.type).reshape(len(inputs), *declared.shape)
    types = {float if type(choice) is int else type(choice) for choice in choices}
    # NumPy would turn a mixture into text, and lists into another axis.
    table = np.array(choices) if types in ({float}, {str}, {bool}) else np.fromiter(choices, object)
    return table[inputs[:, 0].astype(int)]


class _NamedBatches:
    """A function that takes the parameters of a spec by name, the inactive ones too."""

    def __init__(self, function: Callable[..., Any], spec: Spec) -> None:
        self._function, self._space = function, Space(spec.parameters)
        self._gradient, self._kinds = spec.objective.gradient, array_kinds(spec.parameters)

    def _arguments(self, points: Floats) -> dict[str, Any]:
        slices, declared = self._space.slices, self._space.declared
        return {name: _stacked(each, points[:, slices[name]]) for name, each in declared.items()}

    def _of_array(self, points: Floats) -> Callable[[Any], Any]:
        """The function at the points, given again as an array of the library that it uses."""
        space, given = self._space, self._arguments(points)
        library = differentiation.library(str(self._gradient))

        def argument(name: str, array: Any) -> Any:
            if (kind := self._kinds.get(name)) == "float":
                return array[:, space.slices[name]].reshape(given[name].shape)
            return library.array(given[name], kind) if kind else given[name]

        return lambda array: self._function(**{name: argument(name, array) for name in given})

    def _with_derivatives(self, points: Floats) -> tuple[Any, Sequence[Any]]:
        count = len(points)
        returned, slopes = pair_of(self._function(**self._arguments(points)), _FIELD)
        if not isinstance(slopes, Mapping):
            return returned, rows_of(slopes, count, _FIELD, "derivatives")
        parts = {name: rows_of(part, count, _FIELD, "derivatives") for name, part in slopes.items()}
        return returned, [{name: part[k] for name, part in parts.items()} for k in range(count)]

    def values(self, points: Floats) -> list[Any]:
        if not self._gradient:
            return values_of(self._function(**self._arguments(points)), len(points), _FIELD)
        if isinstance(self._gradient, str):
            found = differentiation.values_and_gradients(
                self._of_array(points), self._gradient, points
            )
        else:
            found = self._with_derivatives(points)
        return list(zip(values_of(found[0], len(points), _FIELD), found[1], strict=True))

    def residuals(self, points: Floats) -> list[Any]:
        if isinstance(self._gradient, str):
            return self._linearized(points)
        if self._gradient:
            returned, slopes = self._with_derivatives(points)
            return list(zip(self._residual_rows(returned, len(points)), slopes, strict=True))
        return self._residual_rows(self._function(**self._arguments(points)), len(points))

    def _residual_rows(self, returned: Any, count: int) -> list[Any]:
        rows = rows_of(returned, count, _FIELD, "residuals")
        if rows.ndim == 1 and count > 1:
            raise _wrong(_FIELD, "a row of residuals for each", count, rows.shape)
        return list(rows)

    def _linearized(self, points: Floats) -> list[Any]:
        """No point reads another, so derivatives by a shift of all of them are each one's own."""
        library, (count, size) = differentiation.library(str(self._gradient)), points.shape
        with library.settings():
            function, array = self._of_array(points), library.array(points)
            returned, slopes = library.linearized(lambda by: function(array + by), np.zeros(size))
        rows = [residual_array(row) for row in self._residual_rows(returned, count)]
        if slopes is None:
            return [(row, np.zeros((row.size, size))) for row in rows]
        # The real parts of all the points come before any imaginary part.
        parts = slopes.reshape(1 + np.iscomplexobj(as_array(returned)), count, -1, size)
        return [(row, parts[:, k].reshape(-1, size)) for k, row in enumerate(rows)]


def pointwise(spec: Spec, function: Any) -> VectorFunction | ResidualFunction:
    """A spec's vectorized function, as a function of the inputs of one point."""
    if isinstance(function, VectorFunction):
        return function
    if function is None and (load := kind_of(spec).function):
        function = load(spec)
    batches, objective = _NamedBatches(function, spec), spec.objective
    if objective.returns != "residuals":
        return VectorFunction(Pointwise(batches.values), None, compile_constraints(spec))
    return residuals_of_inputs(
        Pointwise(batches.residuals), Space(spec.parameters), bool(objective.gradient)
    )
