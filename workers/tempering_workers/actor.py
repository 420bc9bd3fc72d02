"""What every actor does beside its work."""

import threading

import ray

from tempering._compiling import compile_kernels
from tempering._spec import load_spec
from tempering_workers.environment import restore_environment

# Work runs in order on one thread. These threads answer while it is busy.
SIDE_THREADS = {"control": 1, "watch": 1}
control = ray.method(concurrency_group="control")


class BaseActor:
    def __init__(self) -> None:
        restore_environment()

    def warm(self) -> None:
        """Load the kernels of the default ladder before a job needs them."""
        box = {"x": {"low": 0, "high": 1}}
        compile_kernels(load_spec({"parameters": box, "objective": {"expression": "x"}}))

    @control
    def alive(self) -> None:
        """Returns if the actor can be reached."""

    @ray.method(concurrency_group="watch")
    def watch(self) -> None:
        """Never returns, so that its caller learns of the actor's death without asking again."""
        threading.Event().wait()


def node_id() -> str:
    return str(ray.get_runtime_context().get_node_id())
