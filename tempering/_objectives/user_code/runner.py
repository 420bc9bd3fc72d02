"""Running a job's trials on this node, one after another."""

import math
import os
import sys
import time
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from tempering._core.file_store import CopyHalted, FileStoreError
from tempering._core.job_files import JobFiles
from tempering._objectives.user_code.calling import failure, import_function
from tempering._objectives.user_code.commands import Command
from tempering._objectives.user_code.functions import ChildFunction, DirectFunction
from tempering._objectives.user_code.handed_files import HandedFiles
from tempering._objectives.user_code.job_folder import JobFolder
from tempering._objectives.user_code.masking import SecretMask
from tempering._objectives.user_code.orders import POLL_SECONDS, TrialOrder, TrialReport
from tempering._objectives.user_code.output_folder import OutputFolder
from tempering._objectives.user_code.pickling import pickle_function
from tempering._spec import Spec, SpecError
from tempering._spec.environment import ENVIRONMENT_FIELDS

# A function's imports do not count towards its `timeout`, or slow ones would fail every trial. They
# may take as long as a trial, and at least this long.
LOADING_SECONDS = 60.0
# While the file store is full or out of reach, a trial that needs it tries again this often.
RETRY_SECONDS = 2.0


class TrialRunner:
    """Runs trials in child processes, so that whatever one does, it fails alone."""

    def __init__(
        self,
        spec: Spec,
        function: Callable[..., Any] | bytes | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """`function` may be one that `pickle_function` has already pickled."""
        if sys.platform == "win32":
            cause = "trials in child processes are not supported on Windows; use WSL, or give"
            raise SpecError("objective", f"{cause} `solve` a function and no `timeout`")
        pickled = pickle_function(function) if callable(function) else function
        self._timeout = spec.objective.timeout or math.inf
        # A member of a population waits for the others, so its timeout is for one step.
        self._times_steps, self._has_stepped = spec.population is not None, False
        self._job_folder = JobFolder(spec, environment)
        self.versions = self._job_folder.versions
        self._code: Command | ChildFunction
        if spec.objective.command:
            self._code = Command(spec, self._job_folder)
        else:
            source = pickled or self._job_folder.locate(spec.objective.python or "")
            self._code = ChildFunction(spec, source, self._job_folder)

    def advance(self, order: TrialOrder | None) -> TrialReport:
        if order or (self._times_steps and self._has_stepped):
            self._began = self._ordered = time.monotonic()
        try:
            report = self._code.advance(order)
        except (OSError, ValueError) as error:
            # The arguments may be too long, or the system may allow no more processes.
            self.halt()
            return TrialReport(ended=True, error=f"the trial could not run: {error}")
        self._has_stepped = bool(report.intermediate)
        return report if report.ended else self._end_if_overdue() or report

    def excuse(self, seconds: float) -> None:
        """So much of the trial's time went to keeping its files, and is no part of its timeout."""
        self._began += seconds

    def _end_if_overdue(self) -> TrialReport | None:
        now, loading = time.monotonic(), self._code.loading
        if loading:
            self._began = now
        allowed = max(self._timeout, LOADING_SECONDS) if loading else self._timeout
        if now <= (self._ordered if loading else self._began) + allowed:
            return None
        report = self.halt()
        report.error = f"{'loading the code ' * loading}timed out after {allowed:g} s"
        report.unusable = loading
        return report

    def halt(self) -> TrialReport:
        return self._code.halt()

    def close(self) -> None:
        """End every process of this runner, and remove its temporary folder."""
        self._code.close()
        self._job_folder.close()


class RunnerWithFolders:
    """Gives each trial a folder, and reports its changes with each value.

    While the file store cannot be used the trial waits, and its runner has nothing to report.
    """

    def __init__(
        self, runner: TrialRunner | DirectFunction, spec: Spec, files: JobFiles | None
    ) -> None:
        self._files, self._mask = files, SecretMask(spec._environment.secrets.values())
        self.versions = runner.versions if isinstance(runner, TrialRunner) else {}
        """Those of the job's packages."""
        self._runner, self._keeps_all = runner, spec.objective.keep == "all"
        self._folder: OutputFolder | None = None
        self._watches_reading, self._handed = spec.population is not None, HandedFiles([])
        self._waiting: TrialOrder | TrialReport | None = None
        self._retry_at = self._reported_at = 0.0

    def advance(self, order: TrialOrder | None) -> TrialReport:
        if order:
            self._waiting = order
        elif self._waiting and time.monotonic() < self._retry_at:
            time.sleep(POLL_SECONDS)
            return TrialReport()
        try:
            report = self._proceed()
        except FileStoreError as error:
            if not error.may_pass:
                raise
            self._retry_at = time.monotonic() + RETRY_SECONDS
            return TrialReport()
        self._waiting = None
        return report

    def _proceed(self) -> TrialReport:
        if isinstance(order := self._waiting, TrialOrder):
            try:
                self._folder = folder = OutputFolder(order.files, self._files, self._mask)
                if self._watches_reading:
                    self._handed = HandedFiles(os.path.join(folder.path, n) for n in order.files)
            except OSError as error:
                if isinstance(error, CopyHalted) or getattr(error, "may_pass", False):
                    raise
                return TrialReport(ended=True, error=f"its folder could not be made: {error}")
            order = replace(order, files={}, folder=folder.path)
        if isinstance(order, TrialReport):
            report = order
        else:
            self._waiting = report = self._runner.advance(order)
            self._reported_at = time.monotonic()
            self._note_reading(report)
        self._with_files(report, wanted=bool(report.ended or report.intermediate))
        if report.intermediate and isinstance(self._runner, TrialRunner):
            self._runner.excuse(time.monotonic() - self._reported_at)
        return report

    def halt(self) -> TrialReport:
        self._waiting = None
        self._handed.close()
        report = self._runner.halt()
        try:
            return self._with_files(report, wanted=self._keeps_all)
        except FileStoreError as error:
            report.warnings = [f"what it wrote after its last value was not kept: {error}"]
            return self._with_files(report, wanted=False)

    def close(self) -> None:
        self._runner.close()
        self._handed.close()
        self._with_files(TrialReport(ended=True), wanted=False)

    def _note_reading(self, report: TrialReport) -> None:
        """This comes before looking for changes, which reads the files."""
        if report.intermediate or report.ended:
            report.unread = self._handed.are_unread()
            self._handed.close()

    def _with_files(self, report: TrialReport, wanted: bool) -> TrialReport:
        if folder := self._folder:
            if wanted:
                report.files, report.warnings = folder.changes(), folder.warnings()
                report.lack_of_room = folder.lack_of_room
            if report.ended:
                self._folder = None
                folder.close()
        return self._mask.apply(report)


def open_trial_runner(
    spec: Spec,
    function: Callable[..., Any] | bytes | None,
    files: JobFiles | None = None,
    variables: Mapping[str, str] | None = None,
) -> RunnerWithFolders:
    """A function object is called in this process, unless it is pickled or needs one of its own.

    Without `files`, nothing of a trial's folder is kept. `variables` are for child processes.
    """
    needs_process = any(map(spec.objective.is_set, ("timeout", *ENVIRONMENT_FIELDS)))
    if spec.objective.torch:
        from tempering._objectives.user_code.torch_replicas.runner import open_replica_runner

        is_direct = callable(function) and not needs_process
        return open_replica_runner(spec, function, files, variables or {}, is_direct)
    if callable(function) and not needs_process:
        return RunnerWithFolders(DirectFunction(spec, function), spec, files)
    return RunnerWithFolders(TrialRunner(spec, function, variables), spec, files)


def load_function(spec: Spec) -> Callable[..., Any]:
    """Import a `python` objective into this process, as a cheap one needs."""
    assert spec.objective.python
    job_folder = JobFolder(spec)
    try:
        function = import_function(job_folder.locate(spec.objective.python), job_folder.path)
    except (Exception, SystemExit) as error:
        job_folder.close()
        raise SpecError("objective.python", failure(error)["error"]) from error

    def loaded(**parameters: Any) -> Any:
        return function(**parameters)

    weakref.finalize(loaded, job_folder.close)
    return loaded
