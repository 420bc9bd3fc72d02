"""The store in PostgreSQL, which several servers may share. Only this package imports psycopg."""

from importlib.util import find_spec

from tempering_services.errors import StoreError

if find_spec("psycopg") is None:
    raise StoreError("--store: PostgreSQL needs its driver: pip install 'tempering[postgresql]'")
