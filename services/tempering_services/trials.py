"""The library's driver of trials, with each trial stored as it starts and ends."""

import time
from typing import Protocol

from tempering._code import TrialRunnerProtocol
from tempering._result import Improvement
from tempering._trials import TrialSearch, run_trials
from tempering_services.work import News, Publish, Work

# How often the time spent is stored while no trial starts or ends.
QUIET_SECONDS = 2.0


class Runners(Protocol):
    def ready(self) -> list[TrialRunnerProtocol]:
        """Those that can take a trial."""

    def waiting_for(self) -> str | None:
        """What the job lacks, if it can run no trial."""

    def count_losses(self) -> int: ...

    def close(self) -> None: ...


class Trials:
    """One turn of a search in trials. The stored trials are its checkpoint."""

    def __init__(self, work: Work, runners: Runners) -> None:
        self._work = work
        self._runners = runners
        self._ready: list[TrialRunnerProtocol] = []
        self._halt: bool | None = None
        self._news_due = 0.0

    def halt(self, now: bool) -> None:
        self._halt = now

    def run(self, publish: Publish) -> None:
        work = self._work
        self._publish = publish
        try:
            search = TrialSearch(work.spec, work.id, trials=work.trials, seconds=work.seconds)
            self._ready[:] = self._runners.ready()
            run_trials(search, self._ready, self._watch)
        finally:
            self._runners.close()
        publish(News(search.result()))

    def _watch(self, search: TrialSearch, improvement: Improvement | None) -> bool:
        self._tell(search, improvement)
        if self._halt is None:
            self._ready[:] = self._runners.ready()
            return True
        self._ready.clear()
        return not self._halt and search.running > 0

    def _tell(self, search: TrialSearch, improvement: Improvement | None) -> None:
        changed = search.take_changes()
        if not (changed or improvement or time.monotonic() >= self._news_due):
            return
        result = search.result()
        if lack := self._runners.waiting_for():
            result = result.model_copy(update={"warnings": [*result.warnings, lack]})
        # A job has ended only when its trials in flight have.
        result = result.model_copy(update={"state": "running", "stop_reason": None, "error": None})
        improvements = [improvement] if improvement else []
        self._publish(News(result, improvements, None, changed, self._runners.count_losses()))
        self._news_due = time.monotonic() + QUIET_SECONDS
