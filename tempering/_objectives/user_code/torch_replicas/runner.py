"""Running replicas on this node, with the means by which a trial's function is run.

A replica is a trial that stays: each of its orders is answered by one intermediate value. A runner
may hold several, which take turns in one process.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tempering._core.file_store import CopyHalted
from tempering._core.job_files import JobFiles
from tempering._objectives.user_code import calling
from tempering._objectives.user_code.functions import DirectFunction
from tempering._objectives.user_code.orders import RunnerLost, TrialOrder, TrialReport
from tempering._objectives.user_code.output_folder import OutputFolder
from tempering._objectives.user_code.pickling import pickle_function
from tempering._objectives.user_code.runner import RunnerWithFolders, TrialRunner
from tempering._objectives.user_code.torch_replicas.orders import HostSettings, ReplicaOrder
from tempering._spec import Parameter, Spec
from tempering._spec.files import sent_name
from tempering._spec.torch_fields import batch_of, threads_of

ORDER = "order"
"""The one parameter of a replica's `TrialOrder`, which is its `ReplicaOrder`."""
_DECLARED = {ORDER: Parameter()}


class HostCall:
    """The function that such a trial calls. It loads PyTorch and `build` where it is called."""

    def __init__(self, spec: Spec, source: Callable[[], Any] | bytes | None) -> None:
        assert spec.seed is not None
        self._source = source or str(spec.objective.torch)
        self._host: Any = None
        self._settings = HostSettings(
            seed=spec.seed,
            batch=batch_of(spec),
            threads=threads_of(spec),
            wants_gpu=spec.objective.resources.gpus > 0,
            starts=[rung.start for rung in spec.method.rungs or []],
        )

    def __call__(self, order: ReplicaOrder) -> Any:
        if self._host is None:
            try:
                from tempering._objectives.user_code.torch_replicas.host import Host
            except ModuleNotFoundError as error:
                advice = "pip install 'tempering[torch]'"
                raise ImportError(f"{error}; objective.torch needs `{advice}`") from None
            self._host = Host(self._build(), self._settings)
        return self._host(order)

    def _build(self) -> Callable[[], Any]:
        if callable(self._source):
            return self._source
        if isinstance(self._source, bytes):
            return calling.unpickle_function(self._source)
        file, _, name = self._source.rpartition(":")
        is_sent = file.endswith(".py") and Path(sent_name(file)).exists()
        return calling.import_function(f"{sent_name(file) if is_sent else file}:{name}", Path.cwd())


class ReplicaRunner(RunnerWithFolders):
    """Keeps a folder for each replica that it holds, whose changes it reports with a checkpoint."""

    def __init__(
        self, runner: TrialRunner | DirectFunction, spec: Spec, files: JobFiles | None
    ) -> None:
        """`runner` calls a `HostCall`."""
        super().__init__(runner, spec, files)
        self._folders: dict[int, OutputFolder] = {}
        self._is_calling = False

    def _proceed(self) -> TrialReport:
        if isinstance(order := self._waiting, TrialOrder):
            self._order: ReplicaOrder = order.parameters[ORDER]
            try:
                folder = self._open(order) if self._order.opens else self._folders[order.number]
            except KeyError:
                raise RunnerLost("it no longer holds the replica") from None
            except OSError as error:
                if isinstance(error, CopyHalted) or getattr(error, "may_pass", False):
                    raise
                return TrialReport(ended=True, error=f"its folder could not be made: {error}")
            order = replace(order, files={}, folder=folder.path, declared=_DECLARED)
        if isinstance(order, TrialReport):
            report = order
        else:
            self._is_calling = True
            self._waiting = report = self._runner.advance(order)
            self._is_calling = not report.ended
        if not report.ended:
            return TrialReport()
        if report.value is not None and not report.error:
            if self._order.saves:
                folder = self._folders[self._order.replica]
                report.files, report.warnings = folder.changes(), folder.warnings()
            report.ended, report.intermediate, report.value = False, [report.value], None
        return self._mask.apply(report)

    def _open(self, order: TrialOrder) -> OutputFolder:
        for number in list(self._folders):
            if number == order.number or number not in self._order.neighbours:
                self._folders.pop(number).close()
        self._folders[order.number] = OutputFolder(order.files, self._files, self._mask)
        return self._folders[order.number]

    def halt(self) -> TrialReport:
        """Let go of the replicas. An idle process stays, so that it need not build them again."""
        if self._is_calling:
            self._runner.halt()
        self._waiting, self._is_calling = None, False
        while self._folders:
            self._folders.popitem()[1].close()
        return TrialReport(ended=True)

    def close(self) -> None:
        self.halt()
        self._runner.close()


def open_replica_runner(
    spec: Spec,
    function: Callable[..., Any] | bytes | None,
    files: JobFiles | None,
    variables: Mapping[str, str],
    is_direct: bool,
) -> ReplicaRunner:
    """Replicas seed their process's random generators, so two runners never share a process."""
    if is_direct and spec.parallel == 1:
        return ReplicaRunner(DirectFunction(spec, HostCall(spec, function)), spec, files)
    source = pickle_function(function) if callable(function) else function
    return ReplicaRunner(TrialRunner(spec, HostCall(spec, source), variables), spec, files)
