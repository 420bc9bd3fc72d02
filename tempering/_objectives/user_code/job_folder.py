"""The folder and the environment in which a job's code runs on this node."""

import math
import os
import socket
import tempfile
from collections.abc import Mapping, Sequence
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
    return environment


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
