"""The HTTP client, for the command line."""

from tempering._run.client import Client, Job
from tempering._run.client.connection import UNREACHABLE, is_loopback
