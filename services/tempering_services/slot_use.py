"""A job of trials keeps to its grant of slots, and tells the scheduler how it uses them."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

from tempering_services.protocol import Assignment, Grant, Publish, SlotUse, Supply

if TYPE_CHECKING:
    from tempering._run.interface.trials import Search

# A job that has left a runner idle for this long has no further trial to give it for now.
UNUSED_SECONDS = 0.5


class SlotReporter:
    """Another thread sets `grant`. Without a scheduler, the job has `parallel` slots."""

    def __init__(self, assignment: Assignment) -> None:
        self.grant = assignment.grant or Grant(serial=0, slots=assignment.width)
        self._width, self._is_scheduled = assignment.width, assignment.grant is not None
        self._reported: SlotUse | None = None
        self._spec, self._begun = assignment.spec, 0
        self._idle_since, self._has_more = math.inf, True

    def watch(self, search: Search, has_idle_runner: bool) -> None:
        """Note whether the search takes every runner that it is offered."""
        now, begun = time.monotonic(), search.evaluations + search.running
        if begun > self._begun or search.spec is not self._spec:
            self._idle_since, self._has_more = math.inf, True
        self._idle_since = min(self._idle_since, now) if has_idle_runner else math.inf
        self._has_more &= now - self._idle_since < UNUSED_SECONDS
        self._spec, self._begun, self._width = search.spec, begun, search.width

    def report(self, publish: Publish, grant: Grant, running: int, supply: Supply) -> None:
        """The job must start no trial from now on that this grant does not allow."""
        usable = self._width if self._has_more else max(running, 1)
        if supply.most is not None:
            usable = min(usable, max(supply.most, running))
        use = SlotUse(grant, running, self._width, usable, supply)
        if self._is_scheduled and use != self._reported:
            self._reported = use
            publish(use)
