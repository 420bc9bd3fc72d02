"""The HTTP client."""

from tempering._run.client.client import Client
from tempering._run.client.connection import ServerError
from tempering._run.client.job import Event, Job
