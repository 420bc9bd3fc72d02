"""An exceeded quota, which SQLite reports as any failed write while the disk has room."""

import errno
import os
import resource
from contextlib import closing, contextmanager

import pytest

from tempering_services import DiskFull, StoreError
from tempering_services.store.database import SqliteDatabase


@contextmanager
def failing_writes(monkeypatch, number):
    """Only root can set a quota. A limit on the size of files fails SQLite's writes alike."""

    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("number", "kind"), [(errno.EDQUOT, DiskFull), (errno.EIO, StoreError)])
def test_a_quota_is_a_full_disk_and_another_fault_is_not(tmp_path, monkeypatch, number, kind):
    with closing(SqliteDatabase(tmp_path)) as database:
        with pytest.raises(StoreError) as caught, failing_writes(monkeypatch, number):
            database.erase("CREATE TABLE more (x)")
        assert type(caught.value) is kind
        assert database.read("PRAGMA integrity_check") == [("ok",)]
        assert (tmp_path / "reserve").exists() == (kind is StoreError)
