"""Trials that are leased to workers, which keep them only for as long as they report."""

import time
from typing import Any

from tempering._algorithms.trials.search import TrialSearch
from tempering._core.trial import Trial, TrialLease
from tempering._objectives.user_code.orders import TrialReport


class LeasedSearch(TrialSearch):
    """The search of an `external` job. A trial that is asked for without a lease has none.

    A lease is stored with its trial, and the time of its last renewal is not. So every lease runs
    afresh when the search is loaded, and a server's absence is never held against a worker.
    """

    def __init__(self, *arguments: Any, **named: Any) -> None:
        self._offered: TrialLease | None = None
        self._renewed: dict[int, float] = {}
        super().__init__(*arguments, **named)

    @property
    def has_leases(self) -> bool:
        return any(trial.lease for trial in self._trials.values())

    def lease(self, lease: TrialLease) -> Trial | None:
        """Hand out a trial. Asking again with the same lease gives the same one."""
        running = (each for each in self._open.values() if each.state == "running")
        trial = next((each for each in running if each.lease and each.lease.id == lease.id), None)
        self._offered = lease
        try:
            trial = trial or self.ask()
        finally:
            self._offered = None
        if trial:
            self._renewed[trial.number] = time.monotonic()
        return trial

    def renew(self, number: int, serial: int, report: TrialReport) -> Trial:
        """Renew a running trial's lease, and take the report unless it was taken before."""
        self._renewed[number] = time.monotonic()
        trial = self._trials[number]
        if trial.lease and serial > trial.lease.reports:
            self._change(trial, lease=trial.lease.model_copy(update={"reports": serial}))
            self.note_files(report.files)
            self.take_report(number, report)
        return self._trials[number]

    def give_back(self, number: int) -> Trial:
        """Queue a trial whose worker was told to leave. That costs it no attempt."""
        trial = self._trials[number]
        return self._change(trial, state="queued", attempts=trial.attempts - 1)

    def expire(self) -> None:
        super().expire()
        now, renewed = time.monotonic(), self._renewed
        self._renewed = {}
        for trial in list(self._open.values()):
            if trial.state == "running" and trial.lease:
                last = self._renewed[trial.number] = renewed.get(trial.number, now)
                if now > last + trial.lease.seconds:
                    cause = f"its worker was silent for {trial.lease.seconds:g} s"
                    self.take_back(trial.number, cause)

    def _started(self) -> dict[str, Any]:
        return super()._started() | {"lease": self._offered}
