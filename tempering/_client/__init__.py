"""The HTTP client."""

from tempering._client.client import Client, Event, Job
from tempering._client.connection import ServerError

__all__ = ["Client", "Event", "Job", "ServerError"]
