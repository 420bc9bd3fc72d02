"""Jobs with their events, checkpoints and trials, in one SQLite file or in PostgreSQL."""

from tempering_services.store.database import default_state
from tempering_services.store.events import EventPage, NewEvent, StoredEvent
from tempering_services.store.jobs import FINISHED, Entry, Store
from tempering_services.store.listings import JobQuery
