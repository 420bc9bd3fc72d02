"""What goes to an engine, and what comes back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from tempering._result import Improvement, Result
from tempering._spec import Spec

if TYPE_CHECKING:
    from tempering._trials import Trial
    from tempering_services.cluster.view import Cluster

Kind = Literal["rounds", "trials", "external"]
OnStatus = Callable[[str], object]

# Begins the warning of a job that lacks resources.
WAITING = "waiting for"
# Ends that warning if the cluster has them, and other jobs could give way.
HELD = "other work holds them"


def is_wait(warning: str) -> bool:
    return warning.startswith(WAITING)


def without_waits(result: Result) -> Result:
    return result.model_copy(update={"warnings": [w for w in result.warnings if not is_wait(w)]})


class Assignment(NamedTuple):
    """A job, and where to carry on from. `width` is its number of replicas or trials at once."""

    id: str
    kind: Kind
    spec: Spec
    width: int
    function: Callable[..., Any] | None = None
    checkpoint: bytes | None = None
    trials: Sequence[Trial] = ()
    seconds: float = 0.0
    stored: Result | None = None


class JobUpdate(NamedTuple):
    """What a job has done since its last news. It is stored as a whole or not at all."""

    result: Result
    improvements: Sequence[Improvement] = ()
    checkpoint: bytes | None = None
    trials: Sequence[Trial] = ()
    lost_actors: int = 0


Publish = Callable[[JobUpdate], None]


class Attempt(Protocol):
    """A job on an engine, until it ends or is halted."""

    def run(self, publish: Publish) -> None: ...

    def halt(self, now: bool) -> None:
        """From another thread: stop at once, or else after the round or the trials in flight."""


class Engine(Protocol):
    def prepare(self, assignment: Assignment) -> Attempt: ...

    def actors(self) -> tuple[int, int]:
        """How many there are, and how many of them serve a job."""

    def cluster(self) -> Cluster:
        """The nodes and the jobs on them, as last seen. This never waits."""

    def close(self) -> None: ...
