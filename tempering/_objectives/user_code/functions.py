"""Trials that are calls of a Python function, in this process or in a child."""

import contextlib
import json
import os
import pickle
import socket
import sys
import time
from collections.abc import Callable, Generator, Mapping
from typing import Any

import numpy as np

from tempering._objectives.user_code import calling
from tempering._objectives.user_code.current_trial import inside_trial, trial_variables
from tempering._objectives.user_code.job_folder import JobFolder
from tempering._objectives.user_code.orders import POLL_SECONDS, TrialOrder, TrialReport
from tempering._objectives.user_code.process import Process
from tempering._spec import Parameter, Spec

# How long a generator's `finally` may take when it is stopped, before its process is ended.
CLOSING_SECONDS = 0.3
# This many reads empty a full pipe, and still end if a background thread never stops printing.
DRAINING_READS = 32


class DirectFunction:
    """Calls in the caller's own process, so that a closure's side effects are seen."""

    def __init__(self, spec: Spec, function: Callable[..., Any]) -> None:
        self._spec, self._function = spec, function
        self._trial: Generator[calling.Message, None, None] | None = None
        self._folder, self._output = os.getcwd(), ""

    def advance(self, order: TrialOrder | None) -> TrialReport:
        if order:
            keywords = _keywords(self._spec, order)
            self._output = order.folder
            self._trial = calling.call(
                self._function, keywords, _convention(self._spec), order.last
            )
        assert self._trial
        with inside_trial(self._output, alone=self._spec.parallel == 1):
            report = TrialReport(**next(self._trial))
        if report.ended:
            self._return_to_folder()
        return report

    def _return_to_folder(self) -> None:
        """Threads share one working folder, so a change is undone only where there is one."""
        if self._spec.parallel == 1:
            with contextlib.suppress(OSError):
                os.chdir(self._folder)

    def halt(self) -> TrialReport:
        # A generator that fails as it closes has been stopped all the same.
        with contextlib.suppress(Exception), inside_trial(self._output, self._spec.parallel == 1):
            if self._trial:
                self._trial.close()
        self._return_to_folder()
        return TrialReport(ended=True)

    def close(self) -> None:
        self.halt()


class ChildFunction:
    """Calls in a child process, which is kept while trials succeed, so that it imports once."""

    def __init__(self, spec: Spec, source: str | bytes, job_folder: JobFolder) -> None:
        """`source` is a reference such as `train.py:loss`, or a pickled function."""
        self._spec, self._source, self._job_folder = spec, source, job_folder
        self._process: Process | None = None
        self._answers = bytearray()
        self._unsent = bytearray()
        self._at_yield = False
        self.loading = False

    def advance(self, order: TrialOrder | None) -> TrialReport:
        if order:
            self._ensure_process()
            self._request("start", trial_variables(order), _keywords(self._spec, order), order.last)
        elif self._at_yield:
            self._request("carry on")
        report = self._await_answer(POLL_SECONDS) or TrialReport()
        self._at_yield = bool(report.intermediate)
        assert self._process
        return self._finish(report) if report.ended else self._process.streams.add_news(report)

    def halt(self) -> TrialReport:
        closed = None
        if self._at_yield:
            self._request("halt")
            closed = self._await_answer(CLOSING_SECONDS)
        return self._finish(closed or TrialReport(ended=True, error="halted"), force=not closed)

    def close(self) -> None:
        if self._process:
            with contextlib.suppress(OSError):
                self._channel.shutdown(socket.SHUT_WR)
            # An idle child now exits by itself, flushing its files and running its exit handlers.
            self._await_answer(CLOSING_SECONDS)
            self._discard()

    def _discard(self) -> None:
        assert self._process
        self._process.close()
        self._channel.close()
        self._process = None
        self._answers.clear()
        self._unsent.clear()

    def _ensure_process(self) -> None:
        if self._process:
            self._drain()
            if not self._process.ended:
                return
            self._discard()
        self._channel, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", calling.__file__, str(theirs.fileno())]
            self._process = self._job_folder.start(command, {}, channel=theirs)
        self._process.listen(self._channel.fileno(), self._answers.extend)
        self.loading = True
        self._request(self._job_folder.import_path(), self._source, _convention(self._spec))

    def _request(self, *request: Any) -> None:
        self._unsent += pickle.dumps(request)

    def _send(self) -> None:
        """Never blocks: a child that is busy importing may be waiting for its output to be read."""
        try:
            del self._unsent[: self._channel.send(self._unsent, socket.MSG_DONTWAIT)]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()

    def _await_answer(self, seconds: float) -> TrialReport | None:
        assert self._process
        deadline = time.monotonic() + seconds
        while (message := self._take_message()) is None:
            if self._process.ended:
                return TrialReport(ended=True, error=f"the process {self._process.describe_end()}")
            if (left := deadline - time.monotonic()) <= 0:
                return None
            if self._unsent:
                self._send()
            self._process.read(0.0001 if self._unsent else left)
        return TrialReport(**message)

    def _take_message(self) -> calling.Message | None:
        while end := self._answers.find(b"\n") + 1:
            message: calling.Message = json.loads(self._answers[:end])
            del self._answers[:end]
            self.loading = False
            if "loaded" not in message:
                return message
        return None

    def _drain(self) -> None:
        assert self._process
        for _ in range(DRAINING_READS):
            if not self._process.read(0):
                break

    def _finish(self, report: TrialReport, force: bool = False) -> TrialReport:
        self._at_yield = False
        if not (process := self._process):
            return report
        self._drain()
        # A failure may have left the process broken for good, as a fault on a GPU does.
        given = report.value.values() if isinstance(report.value, dict) else [report.value]
        failed = report.error or not np.isfinite([v for v in given if v is not None]).all()
        if force:
            self._discard()
        elif failed or process.ended or (report.value is None and process.has_children()):
            self.close()
        return process.streams.finish(report)


def array_kinds(parameters: Mapping[str, Parameter]) -> dict[str, str]:
    """The parameters that a function of PyTorch or JAX gets as arrays, and their types."""
    return {
        name: each.type
        for name, each in parameters.items()
        if each.choices is None and not each.permutation and (each.shape or each.type == "float")
    }


def _convention(spec: Spec) -> calling.Convention:
    return {
        "gradient": spec.objective.gradient,
        "arrays": array_kinds(spec.parameters),
        "residuals": spec.objective.returns == "residuals",
    }


def _keywords(spec: Spec, order: TrialOrder) -> dict[str, Any]:
    declared = order.declared or spec.parameters
    return {
        name: value if declared[name].permutation or not declared[name].shape else np.array(value)
        for name, value in order.parameters.items()
    }
