"""The HTTP client, for the command line."""

from tempering._client import Client, Job
from tempering._client.connection import UNREACHABLE, is_loopback

__all__ = ["UNREACHABLE", "Client", "Job", "is_loopback"]
