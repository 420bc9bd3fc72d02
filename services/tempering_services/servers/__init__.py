"""Which server acts on a job. With SQLite there is one; with PostgreSQL there may be several."""

from tempering_services.servers.routing import on_holder
from tempering_services.servers.sole import LocalJobs, Servers, open_servers
