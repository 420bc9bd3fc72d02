"""Gathering the points that many kernels wait for into one call of a vectorized function.

A kernel asks for one value at a time, from deep within machine code. So each runs as a greenlet,
which can be suspended there. Once all of them wait, the function is called with all their points.
They take turns in a fixed order in one thread, so the batches are the same in every run.
"""

import contextvars
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from greenlet import getcurrent, greenlet

from tempering._core.errors import SpecError
from tempering._core.native import Floats

Batch = Callable[[Floats], Sequence[Any]]
"""Takes a row for each point, and gives an answer for each."""


class WrongShape(SpecError):
    """A vectorized function did not answer for each point. No other points would mend that."""


class SharedFailure(Exception):
    """The function raised for a batch, so another point may be to blame. See `alone`."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


@dataclass(frozen=True)
class Failure:
    """In place of an answer, what the function raised."""

    error: BaseException
    is_shared: bool = False


@dataclass(frozen=True)
class Pointwise:
    """A vectorized function, as a function of one point."""

    batch: Batch
    is_auxiliary: bool = False
    """True for a constraint or a gradient, whose calls are not counted and so may be repeated."""

    def __call__(self, point: Floats) -> Any:
        return self.settled(self.answers(point[None])[0], point)

    def answers(self, points: Floats) -> Sequence[Any]:
        """Wait for a batch that holds these points. Each answer may be a `Failure`."""
        current = getcurrent()
        if type(current) is _Coroutine and not current.is_alone:
            return current.parent.switch(self, points)
        return self.batch(points.copy())

    def settled(self, answer: Any, point: Floats) -> Any:
        if type(answer) is not Failure:
            return answer
        if not answer.is_shared:
            raise answer.error
        if not self.is_auxiliary:
            raise SharedFailure(answer.error)
        return alone(self, point)


class _Coroutine(greenlet):
    parent: greenlet
    is_alone = False


def alone(call: Callable[[Floats], Any], point: Floats) -> Any:
    """Make a call again that ended in a `SharedFailure`, with no other point in its batch."""
    current = cast(_Coroutine, getcurrent())
    current.is_alone = True
    try:
        return call(point)
    finally:
        current.is_alone = False


def run_together(tasks: Sequence[Callable[[], None]], halt: Callable[[], None]) -> None:
    """Run the tasks to their ends. If that is cut short, `halt` must make them end soon."""
    coroutines = [_Coroutine(task) for task in tasks]
    waiting: dict[int, tuple[Batch, list[_Coroutine], list[Floats]]] = {}

    def note(coroutine: _Coroutine, request: tuple[Pointwise, Floats] | None) -> None:
        if request:
            function, rows = request
            if (key := id(function.batch)) not in waiting:
                waiting[key] = function.batch, [], []
            _, members, blocks = waiting[key]
            members.append(coroutine)
            blocks.append(rows)

    try:
        for coroutine in coroutines:
            coroutine.gr_context = contextvars.copy_context()
            note(coroutine, coroutine.switch())
        while waiting:
            # Kernels may also wait for constraints or a gradient. The longest queue goes first.
            batch, members, blocks = waiting.pop(max(waiting, key=lambda k: len(waiting[k][1])))
            answers, end = _answers(batch, np.concatenate(blocks)), 0
            for coroutine, rows in zip(members, blocks, strict=True):
                start, end = end, end + len(rows)
                note(coroutine, coroutine.switch(answers[start:end]))
    except BaseException:
        halt()
        # Machine code cannot be abandoned halfway, so each kernel is made to return.
        for coroutine in coroutines:
            while coroutine:
                with suppress(BaseException):
                    coroutine.throw(KeyboardInterrupt)
        raise


def _answers(batch: Batch, points: Floats) -> Sequence[Any]:
    try:
        return batch(points)
    except WrongShape:
        raise
    except (Exception, SystemExit) as error:
        return [Failure(error, is_shared=len(points) > 1)] * len(points)
