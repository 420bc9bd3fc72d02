"""How many runners a job of trials gets on the local engine, and which GPUs each of them sees."""

from collections.abc import Callable
from typing import Any

from tempering._core.errors import SpecError
from tempering._core.job_files import JobFiles
from tempering._core.threads import cores
from tempering._objectives.kinds import offers
from tempering._objectives.user_code import open_trial_runner, pickle_function
from tempering._objectives.user_code.gpus import Gpus, GpuShare, find_gpus
from tempering._objectives.user_code.runner import RunnerWithFolders
from tempering._spec import Spec
from tempering._spec.torch_fields import process_count, threads_of

_FIELD = "objective.resources.gpus"


class LocalPlan:
    """`most` is the limit that this machine sets on the job's runners, if it sets one."""

    def __init__(
        self,
        spec: Spec,
        function: Callable[..., Any] | None,
        machine: Callable[[], Gpus] = find_gpus,
    ) -> None:
        self._asked = spec.objective.resources.gpus
        self._function: Callable[..., Any] | bytes | None = function
        self._gpus = machine() if self._asked else Gpus([])
        memory = (
            "objective.resources.memory is not reserved on the local engine; use the Ray engine"
        )
        self.warnings = [memory] if spec.objective.resources.memory else []
        has_weights = offers(spec).weights
        if self._asked > len(self._gpus):
            self.warnings.append(
                f"{_FIELD} is not reserved in full, since this machine has {len(self._gpus)} GPU(s)"
            )
        if function and self._gpus:
            self._move_to_children(function, is_needed=has_weights or spec.parallel > 1)
        self.most = self._gpus.room(self._asked)
        if has_weights and spec.parallel == 1 and self.most is None:
            # Replicas share the cores, or else the process that has their function.
            self.most = 1 if function else max(cores() // threads_of(spec), 1)
        elif self.most and self.most < spec.parallel:
            self.warnings.append(
                f"only {self.most} of the {spec.parallel} in `parallel` run at once, since "
                f"{_FIELD} is {self._asked:g} and this machine has {len(self._gpus)} GPU(s)"
            )

    @property
    def reserves_gpus(self) -> bool:
        return len(self._gpus) > 0

    def take_gpus(self) -> GpuShare | None:
        """The share of one more runner, or None while other work holds the GPUs."""
        return self._gpus.take(self._asked)

    def give_back(self, share: GpuShare) -> None:
        self._gpus.give_back(share)

    def open(self, spec: Spec, share: GpuShare, files: JobFiles | None) -> RunnerWithFolders:
        """`spec` may know the versions of packages that an earlier runner has installed."""
        return open_trial_runner(spec, self._function, files, share.variables)

    def _move_to_children(self, function: Callable[..., Any], is_needed: bool) -> None:
        """The GPUs that are visible are a property of a process, and not of a thread."""
        try:
            self._function = pickle_function(function) if is_needed else function
        except SpecError:
            self._gpus = Gpus([])
            self.warnings.append(
                f"{_FIELD} is not reserved, since the function cannot be copied to another process"
            )


def runner_count(spec: Spec) -> int:
    """How many runners a job of trials can keep busy, on any engine."""
    return process_count(spec) if offers(spec).weights else spec.parallel
