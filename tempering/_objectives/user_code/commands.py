"""Trials that are runs of a program."""

import json
import time

from tempering._objectives.user_code.arguments import fill_command, with_whole_numbers
from tempering._objectives.user_code.current_trial import trial_variables
from tempering._objectives.user_code.job_folder import JobFolder
from tempering._objectives.user_code.named_readings import NamedReadings
from tempering._objectives.user_code.orders import POLL_SECONDS, TrialOrder, TrialReport
from tempering._objectives.user_code.process import Process
from tempering._objectives.user_code.residual_readings import ResidualReadings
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
        return self._process.streams.add_news(TrialReport(intermediate=self._readings.take()))

    def halt(self) -> TrialReport:
        report = TrialReport(ended=True)
        if self._process:
            self._process.close()
            self._process.streams.finish(report)
            self._process = None
        return report

    def close(self) -> None:
        self.halt()

    def _start(self, order: TrialOrder) -> None:
        objective = self._spec.objective
        assert objective.command
        self._readings, self._last = NamedReadings(self._spec), order.last
        self._residuals = ResidualReadings() if objective.returns == "residuals" else None
        declared = order.declared or self._spec.parameters
        folder = self._job_folder
        start = folder.start_in_lockstep if self._spec.population else folder.start
        self._process = start(
            fill_command(
                objective.command, declared, with_whole_numbers(declared, order.parameters)
            ),
            {"TEMPERING_PARAMETERS": json.dumps(order.parameters), **trial_variables(order)},
            on_stdout=(self._residuals or self._readings).feed,
        )

    def _conclude(self, process: Process) -> TrialReport:
        report = self.halt()
        readings, metric = self._readings, self._readings.metric
        report.intermediate = readings.take()
        readings.fall_back_on(report.stderr)
        report.value, unreadable = readings.last(), readings.first.unreadable
        if report.value is None and not unreadable:
            report.value = self._last
        if not process.started:
            report.error = process.describe_end()
            report.unusable = "{" not in (self._spec.objective.command or [""])[0]
        elif not process.succeeded:
            report.error = _quoting(f"the command {process.describe_end()}", report)
        elif self._residuals:
            try:
                report.value = self._residuals.residuals()
            except ValueError as error:
                report.error = _quoting(f"the command {error}", report)
        elif unreadable:
            report.error = f"the command's last value is not one number: {unreadable}"
        elif report.value is None:
            wanted = f"{metric}=<number>" if metric else "line that is only a number"
            report.error = _quoting(f"the command printed no {wanted}", report)
        return report


def _quoting(cause: str, report: TrialReport) -> str:
    end = (report.stderr.strip() or report.stdout.strip())[-QUOTED_CHARACTERS:]
    return f"{cause}: {end}" if end else cause
