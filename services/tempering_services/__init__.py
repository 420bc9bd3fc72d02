"""Running jobs: the engines, the pool of actors, the job queue and the store."""

from tempering_services.errors import (
    BadRequest,
    ClusterError,
    Conflict,
    DiskFull,
    Interrupted,
    NotFound,
    NotHeld,
    NoTrialNow,
    QueueFull,
    ServiceError,
    StoreError,
    StoreLost,
)
from tempering_services.foreground import run_job
from tempering_services.service import Health, Service
from tempering_services.store import EventPage, StoredEvent, default_state
