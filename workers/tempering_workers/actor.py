"""The base class of all actors, with the calls that warm an actor and check that it is alive."""

import threading

import ray

from tempering._run.interface import load_spec
from tempering._run.interface.files import JobFiles
from tempering._run.interface.rounds import SMALL_FORMULA, compile_kernels
from tempering_workers.environment import restore_environment
from tempering_workers.relayed_files import RelayedFileStore

# An actor's ordinary calls run in order on one thread. These extra threads answer while that thread
# is busy.
SIDE_THREADS = {"control": 1, "watch": 1, "files": 1}
control = ray.method(concurrency_group="control")


class BaseActor:
    def __init__(self) -> None:
        restore_environment()
        self._relayed = RelayedFileStore()
        self.files = JobFiles(self._relayed, job="")
        """The kept files of the actor's job, once the driver has opened a `FileRelay` to it."""

    def warm(self) -> None:
        """Load the kernels of the default ladder before a job needs them."""
        compile_kernels(load_spec(SMALL_FORMULA), alone=True)

    def unload(self) -> None:
        """Forget the job. The answer shows that the actor has ended all its earlier calls."""

    def open_files(self, job: str, limit: int, are_temporary: bool) -> None:
        self.files.job, self.files.limit, self._relayed.is_temporary = job, limit, are_temporary

    @ray.method(concurrency_group="files")
    def exchange_files(self, *answer: bytes) -> tuple[bytes, int]:
        return self._relayed.exchange(answer)

    @ray.method(concurrency_group="files")
    def take_file_pieces(self) -> list[bytes]:
        return self._relayed.take_pieces()

    @control
    def close_files(self) -> None:
        self.files.halt()
        self._relayed.close()

    @control
    def alive(self) -> None:
        """Do nothing. A caller uses this as a ping."""

    @ray.method(concurrency_group="watch")
    def watch(self) -> None:
        """Block for ever. The call fails when the actor dies, so its caller need not poll."""
        threading.Event().wait()


def node_id() -> str:
    return str(ray.get_runtime_context().get_node_id())
