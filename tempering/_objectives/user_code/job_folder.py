"""The folder and the environment in which a job's code runs on this node."""

import math
import os
import re
import socket
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from tempering._objectives.user_code.process import Listener, Process
from tempering._spec import Spec
from tempering._spec.files import file_contents, sent_name

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
EXECUTABLE_STARTS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")


class JobFolder:
    """The spec's own folder if this node has it, or else a temporary one with the job's files."""

    def __init__(self, spec: Spec, environment: Mapping[str, str] | None = None) -> None:
        self._environment = _environment(spec, environment or {})
        self._files = file_contents(spec.objective.files)
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        if spec._folder and _holds(spec._folder, self._files):
            self.path = spec._folder
        else:
            self._temporary = tempfile.TemporaryDirectory(
                prefix="tempering-", ignore_cleanup_errors=True
            )
            self.path = Path(self._temporary.name)
            _unpack(self._files, self.path)
        self._held = ExitStack()
        self.versions: Mapping[str, str] = {}
        """Those of the job's packages."""
        own = {**spec._environment.inherited, **spec.objective.env}
        self._import_first = self._environment["PYTHONPATH"] if "PYTHONPATH" in own else ""
        try:
            if spec.objective.packages:
                self._add_packages(spec)
        except BaseException:
            self.close()
            raise

    def _add_packages(self, spec: Spec) -> None:
        from tempering._objectives.user_code.packages import open_packages  # Not on Windows.

        packages = open_packages(spec, self.path, self._files, self._environment)
        self._held.callback(packages.close)
        self.versions, environment = packages.versions, self._environment
        self._import_first = _joined(packages.path, self._import_first)
        environment["PYTHONPATH"] = _joined(packages.path, environment.get("PYTHONPATH"))
        # A command's `python` must be the one that the packages were installed for.
        programs = packages.path / "bin", Path(sys.executable).parent
        environment["PATH"] = _joined(*programs, environment.get("PATH", os.defpath))

    def import_path(self) -> list[str]:
        """Where a function's process looks for modules."""
        first = filter(None, self._import_first.split(os.pathsep))
        return [*(str(self.path / folder) for folder in first), *sys.path]

    def locate(self, reference: str) -> str:
        """A `python` reference as it holds here: a file from elsewhere was sent into the folder."""
        source, _, name = reference.rpartition(":")
        if self._temporary and sent_name(source) in self._files:
            return f"{sent_name(source)}:{name}"
        return reference

    def start(
        self,
        command: Sequence[str],
        variables: Mapping[str, str],
        on_stdout: Listener | None = None,
        channel: socket.socket | None = None,
    ) -> Process:
        environment = {**self._environment, **variables}
        return Process(command, self.path, environment, on_stdout, channel)

    def start_in_lockstep(
        self, command: Sequence[str], variables: Mapping[str, str], on_stdout: Listener
    ) -> Process:
        from tempering._objectives.user_code.lockstep import LockstepProcess  # Not on Windows.

        return LockstepProcess(command, self.path, {**self._environment, **variables}, on_stdout)

    def close(self) -> None:
        self._held.close()
        if self._temporary:
            self._temporary.cleanup()


def _environment(spec: Spec, given: Mapping[str, str]) -> dict[str, str]:
    environment = {
        name: value
        for name, value in {**os.environ, **given}.items()
        if name != "TEMPERING_TOKEN" and not name.startswith("RAY_")
    }
    # Otherwise a Python program's intermediate values would all arrive at its end.
    environment["PYTHONUNBUFFERED"] = "1"
    if cpus := spec.objective.resources.cpus:
        environment.update(dict.fromkeys(THREAD_VARIABLES, str(math.ceil(cpus))))
    job = spec._environment
    # Ray fills in a reference such as ${PATH} from the node's own variables.
    for name, value in job.inherited.items():
        environment[name] = re.sub(r"\$\{(\w+)\}", lambda m: os.environ.get(m[1], ""), value)
    environment |= spec.objective.env | job.values_of(spec.objective.secrets)
    return environment | ({"TEMPERING_JOB": job.job} if job.job else {})


def _joined(*folders: Path | str | None) -> str:
    return os.pathsep.join(str(folder) for folder in folders if folder)


def _holds(folder: Path, files: Mapping[str, bytes]) -> bool:
    # A source file from outside the folder is sent under a name that the folder does not have.
    here = [name for name in files if not name.startswith(sent_name("../"))]
    try:
        return folder.is_dir() and all((folder / n).read_bytes() == files[n] for n in here)
    except OSError:
        return False


def _unpack(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if content.startswith(EXECUTABLE_STARTS):
            path.chmod(0o700)
