"""The moves. Each is a module with `remember`, which makes its memory, and the kernel `advance`.

A rung's settings, other than its step and temperature, are the memory's fields of the same names.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:
    from tempering._kernels.descent import Descent
    from tempering._kernels.problem import Problem
    from tempering._kernels.record import Record
    from tempering._kernels.walker import Walker

NAMES = (
    *("gd", "ld", "mala", "walk", "hop", "dive", "sweep", "evolve"),
    *("sgd", "sgld", "svrg_ld", "adavar", "annealed", "proximal"),
)
"""The moves over a box. Those of a `linear` fit work on sets of columns, in `tempering._sparse`."""


class Move(Protocol):
    def remember(self, problem: Problem) -> Record:
        """What the move carries from round to round, as it is at the start."""

    def advance(self, problem: Problem, walker: Walker, memory: Any, descent: Descent) -> None:
        """Take steps until the round is over."""


def move_named(name: str) -> Move:
    return cast(Move, importlib.import_module(f"{__name__}.{name}"))
