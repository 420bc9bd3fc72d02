"""Recursion without Python's stack, which a sum of a thousand terms would overflow."""

from collections.abc import Generator
from typing import Any, TypeVar

T = TypeVar("T")
Recursive = Generator[Any, Any, T]
"""A function that calls another by yielding it, and is sent the result."""


def finish(call: Recursive[T]) -> T:
    stack: list[Recursive[Any]] = [call]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as ended:
            stack.pop()
            result = ended.value
    return result
