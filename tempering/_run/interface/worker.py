"""The worker of `tempering work`."""

from tempering._run.client.connection import Connection
from tempering._run.client.worker import LeaseWorker
