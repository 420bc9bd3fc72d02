"""Telling an objective that has broken down from one that fails in a part of its space.

A full disk or an expired licence makes every trial fail, and so can a hard region. After an
unlikely run of failures the search therefore repeats its best point as a control. If that fails as
well, the run is an outage: the job stops, and its failures say nothing about their points.
"""

import math
from collections.abc import Iterable

from tempering._core.trial import Trial

# A job gives up when this many trials have failed and none has succeeded, and a shorter run of
# failures is never suspect. Fewer would give up on objectives that fail in most of their space.
LEAST_RUN = 10
# A run is suspect once it is this unlikely at the job's earlier rate of failures. A larger chance
# notices an outage sooner, and spends more trials on controls.
RUN_CHANCE = 1e-6
# A job whose last trials, this many or more, have all failed says so in a warning.
NOTABLE_RUN = 3


class FailureRecord:
    """The failures of a job."""

    def __init__(self) -> None:
        self.count = 0
        self.in_outage = False
        self.outage_trials: set[int] = set()
        self._first: Trial | None = None
        self._run: list[Trial] = []
        self._successes = 0
        self._worked: set[str] = set()

    def is_repeat(self, trial: Trial) -> bool:
        """Whether an earlier trial succeeded at the same point."""
        return trial.rung is None and repr(trial.parameters) in self._worked

    def is_control_due(self, unfinished: Iterable[Trial]) -> bool:
        return self._is_suspect() and not any(map(self.is_repeat, unfinished))

    def add(self, trial: Trial) -> None:
        """Take in an ended trial. One that was stopped early neither succeeded nor failed."""
        if trial.state == "succeeded":
            self._successes += 1
            self._worked.add(repr(trial.parameters))
            self._run, self.in_outage = [], False
        elif trial.state == "failed":
            self.in_outage |= self.is_repeat(trial) and self._is_suspect()
            self.count += 1
            self._first = self._first or trial
            self._run.append(trial)
            if self.in_outage:
                self.outage_trials.update(failure.number for failure in self._run)

    def _is_suspect(self) -> bool:
        """Whether the current run of failures is too long to be put down to chance."""
        if not self._successes or len(self._run) < LEAST_RUN:
            return False
        excused = self.outage_trials.union(failure.number for failure in self._run)
        earlier = self.count - len(excused)
        rate = (earlier + 1) / (earlier + self._successes + 2)
        return len(self._run) * math.log(rate) <= math.log(RUN_CHANCE)

    def is_hopeless(self) -> bool:
        return self.in_outage or (not self._successes and self.count >= LEAST_RUN)

    def cause(self) -> str | None:
        """Why the job fails, if that is because of its trials."""
        if self.in_outage:
            return (
                f"the last {len(self._run)} trials failed, even at a point that had worked before. "
                f"Mend the cause and resume the job; {self._latest()}"
            )
        return f"no trial gave a finite value; {self._earliest()}" if self._first else None

    def warnings(self, ended: bool) -> list[str]:
        found = [self._earliest()] if self._first else []
        if ended and self._successes and len(self._run) >= NOTABLE_RUN and not self.in_outage:
            found.append(f"the last {len(self._run)} trials failed; {self._latest()}")
        return found

    def _earliest(self) -> str:
        assert self._first
        return f"trial {self._first.number} was the first to fail: {self._first.error}"

    def _latest(self) -> str:
        return f"trial {self._run[-1].number} was the latest to fail: {self._run[-1].error}"


def outage_trials(trials: Iterable[Trial]) -> set[int]:
    """The numbers of the stored trials that failed in an outage."""
    record = FailureRecord()
    for trial in trials:
        record.add(trial)
    return record.outage_trials
