"""The errors that the service raises. Each message is written for the user."""

from tempering import Result


class ServiceError(Exception):
    """The base of the service's errors."""


class NotFound(ServiceError):
    """The job or the trial does not exist."""


class BadRequest(ServiceError):
    """An argument has an invalid value."""


class Conflict(ServiceError):
    """The job's state does not allow this."""


class NoTrialNow(Conflict):
    """No trial can be handed out now, but one may be later.

    Either the job is paused, or all the trials that it may hand out are running.
    """


class QueueFull(ServiceError):
    """The number of queued jobs has reached the service's limit."""


class StoreError(ServiceError):
    """The state folder or the database cannot be used."""


class StoreLost(StoreError):
    """The database, or the server that holds a job, cannot be reached for now."""

    may_be_stored = False
    """Whether the connection broke while a transaction was being committed."""


class NotHeld(StoreError):
    """Another server holds the job, so this one cannot write to it."""


class DiskFull(StoreError):
    """The disk is full. What was stored before is unharmed."""


class ClusterError(ServiceError):
    """Ray cannot be started or reached."""


class ActorLost(ServiceError):
    """An actor that a job needs has died. The job restarts from its stored state."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a job. `result` holds the best so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
