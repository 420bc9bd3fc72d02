"""The HTTP client."""

from tempering._run.client.client import Client, Event, Job
from tempering._run.client.connection import ServerError
