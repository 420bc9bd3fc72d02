"""The interface of an engine, and the records that it receives and returns.

The scheduler gives a job a `Turn` on an `Engine`. A turn consists of one `Attempt`, and of another
after each loss of an actor that ends one. An attempt starts from an `Assignment` and publishes
`JobUpdate` records. An attempt at trials also gets `Grant`s of slots, and publishes its `SlotUse`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from tempering import Result, Spec
from tempering._run.interface import Improvement, JobChange

if TYPE_CHECKING:
    from tempering._run.interface.files import JobFiles, StoredFile
    from tempering._run.interface.trials import FolderContent, FolderUpdates, TakenChanges, Trial
    from tempering_services.cluster.view import Cluster

Kind = Literal["rounds", "trials", "external"]
OnStatus = Callable[[str], object]

# The warning of a job that waits for resources begins with this text.
WAITING = "waiting for"
# That of a job whose files cannot be stored or read is this text, and then the cause.
WAITING_FOR_FILES = f"{WAITING} its kept files: "
# That warning ends with this text if the cluster has the resources and other jobs hold them.
HELD = "other work holds them"
# A retired runner is kept this long, because it may have received an order just as it was retired.
RETIRED_SECONDS = 1.0


def is_wait(warning: str) -> bool:
    return warning.startswith(WAITING)


def without_waits(result: Result) -> Result:
    return result.model_copy(update={"warnings": [w for w in result.warnings if not is_wait(w)]})


class Grant(NamedTuple):
    """How many trials a job may run at once. `serial` tells one grant from the next."""

    serial: int
    slots: int
    due: int = 0
    """The slots that it will have once others have freed theirs."""

    def runners(self, supply: Supply) -> int:
        """Runners are started ahead of their slots, unless they would hold resources meanwhile."""
        return self.slots if supply.reserves else max(self.slots, self.due)


class Supply(NamedTuple):
    """The trial runners that an engine has for a job."""

    runners: int
    most: int | None = None
    """If it can get no more than so many for now."""
    reserves: frozenset[str] = frozenset()
    """The resources that each runner holds, such as "GPU"."""
    is_starved: bool = False
    """The cluster has the resources for another runner, and other work holds them."""


class SlotUse(NamedTuple):
    """What a job does with the last grant that it has seen. This is not stored."""

    grant: Grant
    running: int
    wanted: int
    """Its `parallel`."""
    usable: int
    """The slots for which it has both trials and resources now."""
    supply: Supply


class Assignment(NamedTuple):
    """A job for an engine to run, with the stored state to resume from.

    `width` is the job's number of replicas, or of parallel trials.
    """

    id: str
    kind: Kind
    spec: Spec
    width: int
    function: Callable[..., Any] | None = None
    checkpoint: bytes | None = None
    trials: Sequence[Trial] = ()
    seconds: float = 0.0
    stored: Result | None = None
    folders: dict[int, FolderContent] | None = None
    """What the unfinished trials had saved."""
    files: JobFiles | None = None
    """Where the files of those folders are, and new ones go, if the job runs users' code."""
    grant: Grant | None = None
    """Its first slots, if it is a job of trials that shares the engine with others."""
    quota: int | None = None
    """The most actors that its owner may have."""


class JobUpdate(NamedTuple):
    """What a job has done since its previous update. It is stored in one transaction."""

    result: Result
    improvements: Sequence[Improvement] = ()
    checkpoint: bytes | None = None
    trials: Sequence[Trial] = ()
    lost_actors: int = 0
    folders: FolderUpdates | None = None
    added_files: Sequence[StoredFile] = ()
    """Files that were stored meanwhile. Those that no folder names are removed."""
    steering: TakenChanges | None = None


Publish = Callable[[JobUpdate | SlotUse], None]


class Attempt(Protocol):
    """One execution of an assignment. It lasts until the job ends, is halted or loses an actor."""

    def run(self, publish: Publish) -> None: ...

    def halt(self, now: bool) -> None:
        """Stop at once if `now` is true, and otherwise after the current round or trials.

        This is called from another thread than `run`.
        """

    def steer(self, changes: Sequence[JobChange]) -> None:
        """Follow new changes to a job of trials. This too is called from another thread."""

    def grant(self, grant: Grant) -> None:
        """Change the number of slots of a job of trials. Another thread calls this too."""


class Engine(Protocol):
    """Runs jobs, either on Ray or in threads of this process."""

    def prepare(self, assignment: Assignment) -> Attempt: ...

    def actors(self) -> tuple[int, int]:
        """Return the number of actors, and the number of those that serve a job."""

    def cluster(self) -> Cluster:
        """Return the last known nodes and the jobs on them. This never blocks."""

    def close(self) -> None: ...
