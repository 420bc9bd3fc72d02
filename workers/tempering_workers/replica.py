"""The replica actor. Each order brings the replica's whole state, so an actor can be replaced."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from tempering import Spec
from tempering._compiling import compile_kernels
from tempering_workers.environment import restore_environment

if TYPE_CHECKING:
    from tempering._runner import Order, Report, Runner


class Replica:
    """Advances one replica of one job at a time. A `lease` names that use of the actor."""

    def __init__(self) -> None:
        restore_environment()
        self._loaded: tuple[str, Runner] | None = None
        self._busy = threading.Lock()
        self._is_warm = False

    def warm(self) -> None:
        """Load the kernels before a job needs them."""
        with self._busy:
            compile_kernels()
            self._is_warm = True

    def alive(self) -> None:
        """Returns once the actor answers."""

    def load(self, lease: str, spec: Spec, function: Callable[..., Any] | None) -> None:
        from tempering._runner import Runner

        # A coordinator that died may have left an order running.
        if self._loaded:
            self._loaded[1].halt()
        with self._busy:
            if not self._is_warm:
                compile_kernels(spec)
                self._is_warm = True
            self._loaded = lease, Runner(spec, function)

    def advance(self, lease: str, orders: list[Order]) -> list[Report] | None:
        """Carry out the orders. None says that the actor has restarted and needs `load`."""
        with self._busy:
            runner = self._runner(lease)
            return [runner.advance(order) for order in orders] if runner else None

    def halt(self, lease: str) -> None:
        """End the running order at its next evaluation."""
        if runner := self._runner(lease):
            runner.halt()

    def unload(self, lease: str) -> None:
        """Let go of the job's data."""
        self.halt(lease)
        with self._busy:
            if self._runner(lease):
                self._loaded = None

    def _runner(self, lease: str) -> Runner | None:
        loaded = self._loaded
        return loaded[1] if loaded and loaded[0] == lease else None
