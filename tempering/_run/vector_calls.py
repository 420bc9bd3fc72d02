"""How `minimize` and `sample` call a function of one vector: singly, in batches, or by workers."""

import os
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from tempering._algorithms.ladder.rungs import BATCH_WIDTH, DEFAULT_WIDTH
from tempering._compiler.errors import NotCompilable
from tempering._core.coroutines import Batch, Failure, Pointwise, WrongShape
from tempering._core.native import Floats, Native
from tempering._objectives.kinds.callback import VectorFunction
from tempering._objectives.kinds.vectorized import pair_of, rows_of, values_of
from tempering._objectives.user_code import differentiation
from tempering._objectives.user_code.values import as_array
from tempering._spec import SpecError

Layout = Literal["rows", "columns"]
"""What a vectorized function has for each point."""
Map = Callable[..., Any]

_ARGUMENTS = {"rows": "vectorize", "columns": "vectorized"}


class VectorCalls:
    def __init__(self, workers: Any, layout: Layout | None) -> None:
        self._layout, self._count = layout, _worker_count(workers)
        # Python's own `map` runs nothing at once, so it is the same as having no workers.
        self._map = workers if callable(workers) and workers is not map else None
        self.are_batched = bool(layout or self._map)

    def fields(self) -> dict[str, Any]:
        """Those of the spec. Unless calls are batched, each worker serves one replica's thread."""
        if self.are_batched:
            return {}
        replicas = self._count if self._count > DEFAULT_WIDTH else None
        return {"parallel": self._count, "method": {"replicas": replicas}}

    def check_no_map(self) -> None:
        if self._map:
            raise NotCompilable("`workers` is to map it, which a formula would bypass")

    def constraint(self, number: int, given: Any) -> Any:
        """One of SciPy's constraints, with a function of one point."""
        if not (self._layout and all(hasattr(given, name) for name in ("fun", "lb", "ub"))):
            return given
        batch = partial(_columns, given.fun, f"constraints[{number}]")
        return SimpleNamespace(fun=Pointwise(batch, is_auxiliary=True), lb=given.lb, ub=given.ub)

    @contextmanager
    def opened(
        self,
        function: Callable[..., Any],
        jac: Any = None,
        args: tuple[Any, ...] = (),
        constraints: Native | None = None,
    ) -> Iterator[VectorFunction]:
        """The function as the search calls it. `jac` is as for `minimize`."""
        value, gradient = _bound(function, args), _bound(jac, args) if callable(jac) else None
        library = jac if isinstance(jac, str) and jac in ("torch", "jax") else None
        if self._layout:
            value = partial(_values, value, self._layout, library or jac is True)
            gradient = gradient and partial(_columns, gradient, "jac")
        elif library:
            value = differentiation.value_and_gradient(value, library)
        with self._workers() as mapped:
            gradient = gradient and self._of_one_point(gradient, mapped, is_auxiliary=True)
            yield VectorFunction(self._of_one_point(value, mapped), gradient, constraints)

    def _of_one_point(self, function: Any, mapped: Map | None, is_auxiliary: bool = False) -> Any:
        if self._layout:
            batch = partial(_in_parts, mapped, self._count, function) if mapped else function
            return Pointwise(batch, is_auxiliary)
        if self._map:
            return Pointwise(partial(_each, self._map, function), is_auxiliary)
        return (lambda x: next(iter(mapped(function, [x])))) if mapped else function

    @contextmanager
    def _workers(self) -> Iterator[Map | None]:
        if self._map or self._count == 1:
            yield self._map
            return
        with ProcessPoolExecutor(self._count) as processes:
            # The processes start now, before any of the search's threads could hold a lock.
            processes.submit(int).result()
            yield processes.map


def _worker_count(workers: Any) -> int:
    """A map is taken to have a worker for each point of a batch."""
    if callable(workers):
        return 1 if workers is map else BATCH_WIDTH
    if not isinstance(workers, int | np.integer) or not (workers > 0 or workers == -1):
        raise SpecError("workers", "must be a number of processes, -1 for all, or a map function")
    return int(workers) if workers > 0 else os.cpu_count() or 1


def _bound(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[[Any], Any]:
    return partial(_with_args, function, args) if args else function


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> Any:
    return function(x, *args)


def _values(function: Any, layout: Layout, gradient: bool | str, points: Floats) -> list[Any]:
    """The value at each point, in a pair with its gradient if there is one."""
    count, field = len(points), _ARGUMENTS[layout]
    given = points if layout == "rows" else np.ascontiguousarray(points.T)
    if not gradient:
        return values_of(function(given), count, field)
    if isinstance(gradient, str):
        values, slopes = differentiation.values_and_gradients(function, gradient, given)
    else:
        values, slopes = pair_of(function(given), field)
    rows = rows_of(as_array(slopes).T, count, field, "gradients")
    return list(zip(values_of(values, count, field), rows, strict=True))


def _columns(function: Any, field: str, points: Floats) -> list[Any]:
    returned, count = as_array(function(np.ascontiguousarray(points.T))), len(points)
    if count > 1 and (returned.shape[-1:] != (count,) or returned.ndim > 2):
        cause = f"for {count} points at once it must give a column for each"
        raise WrongShape(field, f"{cause}, and gave the shape {returned.shape}")
    return list(returned.reshape(-1, count).T)


def _in_parts(mapped: Map, workers: int, batch: Batch, points: Floats) -> list[Any]:
    parts = np.array_split(points, min(workers, len(points)))
    return [answer for answers in mapped(batch, parts) for answer in answers]


def _attempt(function: Callable[[Floats], Any], x: Floats) -> Any:
    try:
        return function(x)
    except (Exception, SystemExit) as error:
        # Not every exception can be sent between processes.
        text = traceback.format_exception_only(error)[-1].strip()
        return Failure(RuntimeError(f"in a worker, {text}"))


def _each(mapped: Map, function: Callable[[Floats], Any], points: Floats) -> list[Any]:
    """A point that raises fails alone, and does not cost the others their values."""
    answers = list(mapped(partial(_attempt, function), list(points)))
    if len(answers) != len(points):
        raise WrongShape("workers", f"the map gave {len(answers)} values for {len(points)} points")
    return answers
