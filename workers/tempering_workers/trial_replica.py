"""The replica actor of a job made of trials. Users' code runs in its child processes."""

from collections.abc import Callable
from typing import Any

from tempering import Spec
from tempering._code import TrialOrder, TrialReport, TrialRunner
from tempering_workers.environment import restore_environment


class TrialReplica:
    """Runs one job's trials, one at a time. After a restart it answers None until loaded again."""

    def __init__(self) -> None:
        restore_environment()
        self._runner: TrialRunner | None = None

    def load(self, spec: Spec, function: Callable[..., Any] | None) -> None:
        self.close()
        self._runner = TrialRunner(spec, function)

    def advance(self, order: TrialOrder | None) -> TrialReport | None:
        return self._runner.advance(order) if self._runner else None

    def halt(self) -> TrialReport | None:
        return self._runner.halt() if self._runner else None

    def close(self) -> None:
        if self._runner:
            self._runner.close()
            self._runner = None
