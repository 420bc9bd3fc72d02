"""An even scan of a small box, before a search of a Python function is taken to have converged.

Descents that agree say that no wide basin is lower. They say little of a narrow well, which a few
thousand points find in up to four dimensions. A formula's search takes far more than those anyway.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tempering._algorithms.rounds.orders import ReevaluationOrder, ReevaluationReport
from tempering._algorithms.search.state import SearchState
from tempering._algorithms.search.stopping import has_converged
from tempering._core.native import Floats
from tempering._core.result import StopReason

# More points find narrower wells, and every converged search pays for them.
_POINTS_A_COORDINATE, _MOST_COORDINATES = 1000, 4


class Scan:
    def __init__(self) -> None:
        self._is_done = False

    @staticmethod
    def suits(state: SearchState) -> bool:
        """A coordinate with a missing bound has no range to cover, and a fit has its own checks."""
        domain = state.domain
        is_small = 0 < domain.continuous <= np.count_nonzero(domain.width) <= _MOST_COORDINATES
        is_plain = not (state.is_statistical or state.reevaluator or state.spec.method.rungs)
        return bool(is_small and is_plain and not domain.unit.any())

    def is_due(self, state: SearchState, reason: StopReason | None) -> bool:
        if self._is_done or not state.progress.best or reason not in (None, "converged"):
            return False
        return has_converged(state, state.space.size)

    def orders(self, state: SearchState) -> list[ReevaluationOrder]:
        domain, varies = state.domain, state.domain.width > 0
        count = min(_POINTS_A_COORDINATE * int(varies.sum()), state.evaluations_left)
        shares = np.zeros((count, varies.size))
        shares[:, varies] = _even_points(count, int(varies.sum()), state.seed)
        whole = np.minimum(np.floor(shares * (domain.width + 1)), domain.width)
        positions = domain.low + np.where(domain.step > 0, whole, shares * domain.width)
        parts = np.array_split(np.minimum(positions, domain.high), state.width)
        return [
            ReevaluationOrder(
                replica=replica.remembering(""),
                evaluations=len(part),
                seconds=(state.spec.stop.seconds or math.inf) - state.progress.seconds,
                positions=part,
            )
            for replica, part in zip(state.replicas, parts, strict=True)
        ]

    def settle(self, state: SearchState, reports: list[ReevaluationReport]) -> None:
        found = [reading.found for report in reports for reading in report.readings]
        best = min(found, key=lambda each: each.value, default=None)
        state.progress.add([replace(reports[0], best=best), *reports[1:]], state.observed)
        self._is_done = True

    def save(self) -> dict[str, Any]:
        return {"is_done": self._is_done}

    def restore(self, saved: dict[str, Any]) -> None:
        self._is_done = saved["is_done"]


def _even_points(count: int, size: int, seed: int) -> Floats:
    """Roberts's additive recurrence, with a random shift. Random points leave wider gaps."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 1))
    strides = ratio ** -np.arange(1.0, size + 1)
    shift = np.random.default_rng([seed, 2]).random(size)
    return np.asarray((shift + np.outer(np.arange(count), strides)) % 1)
