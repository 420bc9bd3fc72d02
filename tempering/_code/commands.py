"""Trials that are runs of a program."""

import json
import re
import time

from tempering._code.arguments import fill_command, with_whole_numbers
from tempering._code.job_folder import JobFolder
from tempering._code.orders import POLL_SECONDS, TrialOrder, TrialReport
from tempering._code.process import KEPT_BYTES, Process
from tempering._code.readings import Readings
from tempering._spec import Spec

# The cause of a failure quotes this much of standard error. The trial's record keeps more.
QUOTED_CHARACTERS = 500


class Command:
    loading = False

    def __init__(self, spec: Spec, job_folder: JobFolder) -> None:
        self._spec, self._job_folder = spec, job_folder
        self._process: Process | None = None

    def advance(self, order: TrialOrder | None) -> TrialReport:
        if order:
            self._start(order)
        assert self._process
        deadline = time.monotonic() + POLL_SECONDS
        while not (self._process.ended or self._readings.fresh) and time.monotonic() < deadline:
            self._process.read(deadline - time.monotonic())
        if self._process.ended:
            return self._conclude(self._process)
        return TrialReport(intermediate=self._readings.take())

    def halt(self) -> TrialReport:
        report = TrialReport(ended=True)
        if self._process:
            self._process.close()
            report.stdout, report.stderr = self._process.take_output()
            self._process = None
        return report

    def close(self) -> None:
        self.halt()

    def _start(self, order: TrialOrder) -> None:
        objective = self._spec.objective
        assert objective.command
        self._readings = Readings(objective.metric)
        declared = self._spec.parameters
        self._process = self._job_folder.start(
            fill_command(
                objective.command, declared, with_whole_numbers(declared, order.parameters)
            ),
            {
                "TEMPERING_PARAMETERS": json.dumps(order.parameters),
                "TEMPERING_TRIAL": str(order.number),
            },
            on_stdout=self._readings.feed,
        )

    def _conclude(self, process: Process) -> TrialReport:
        report = self.halt()
        readings, metric = self._readings, self._spec.objective.metric
        report.intermediate = readings.take()
        if metric and not readings.count:
            readings = _logged(metric, report.stderr) or readings
        report.value = readings.last
        if not process.started:
            report.error = process.describe_end()
            report.unusable = "{" not in (self._spec.objective.command or [""])[0]
        elif not process.succeeded:
            report.error = _quoting(f"the command {process.describe_end()}", report)
        elif readings.unreadable:
            report.error = f"the command's last value is not one number: {readings.unreadable}"
        elif report.value is None:
            wanted = f"{metric}=<number>" if metric else "line that is only a number"
            report.error = _quoting(f"the command printed no {wanted}", report)
        return report


def _logged(metric: str, stderr: str) -> Readings | None:
    """Read the metric from the end of standard error, where logging libraries write."""
    readings, kept = Readings(metric), stderr.encode()
    # A first line that was cut short could turn `val_loss` into `loss`.
    readings.feed(re.sub(rb"^\S*", b"", kept) if len(kept) >= KEPT_BYTES else kept)
    readings.feed(b"")
    return readings if readings.count or readings.unreadable else None


def _quoting(cause: str, report: TrialReport) -> str:
    end = (report.stderr.strip() or report.stdout.strip())[-QUOTED_CHARACTERS:]
    return f"{cause}: {end}" if end else cause
