"""A cached property without the lock that Python 3.11 shares among all instances of a class.

With that lock, one job's slow property makes every other job wait, and a fork may copy it locked.
"""

import functools
from typing import Any, TypeVar

T = TypeVar("T")


class cached_property(functools.cached_property[T]):
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))
