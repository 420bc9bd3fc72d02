"""What the service refuses or cannot do. Each message is written for the user."""

from tempering import Result


class ServiceError(Exception):
    """The base of the service's errors."""


class NotFound(ServiceError):
    """No such job or trial."""


class BadRequest(ServiceError):
    """An argument that makes no sense."""


class Conflict(ServiceError):
    """The job's state does not allow this."""


class NoTrialNow(Conflict):
    """The job is paused, or every trial that may be handed out is out. That can pass."""


class QueueFull(ServiceError):
    """As many jobs wait as the service allows."""


class StoreError(ServiceError):
    """The state folder cannot be used."""


class DiskFull(StoreError):
    """Nothing more can be stored; what was stored is unharmed."""


class ClusterError(ServiceError):
    """Ray cannot be started or reached."""


class ActorLost(ServiceError):
    """An actor died that a job needs. The job goes on from what is stored."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a job. `result` holds the best so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
