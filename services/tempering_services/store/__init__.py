"""Jobs with their events, checkpoints and trials, in one SQLite file."""

from tempering_services.store.database import default_state
from tempering_services.store.events import Event, EventPage, NewEvent
from tempering_services.store.jobs import FINISHED, Entry, Store

__all__ = ["FINISHED", "Entry", "Event", "EventPage", "NewEvent", "Store", "default_state"]
