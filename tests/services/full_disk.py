"""A service on a disk that really fills up. `test_store` runs this on a small one of its own."""

import shutil
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tempering_services import DiskFull, Service
from tests.services.jobs import external, one_number

# Larger than the reserve, when it is stored.
BULKY = one_number({"model": "y ~ a", "data": {"y": [1 / 3] * 320_000}})


def fill_up(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while filler.write(bytes(4096)):
            pass


def main(disk):
    with Service(disk / "state") as service:
        kept = service.submit(external()).id
        service.tell(kept, service.ask(kept).number, 0.5)
        bulky = service.submit(BULKY).id
        with pytest.raises(DiskFull, match="is full"):
            service.submit(BULKY)
        # The first few still fit in the room that the log has taken.
        with pytest.raises(DiskFull, match="is full"):
            for _ in range(1000):
                fill_up(disk)
                before = service.jobs()
                service.submit(external())
        assert "is full" in service.health().problem
        assert service.jobs() == before
    fill_up(disk)
    with Service(disk / "state") as service:
        assert service.jobs() == before
        fill_up(disk)
        service.delete(bulky)
        assert shutil.disk_usage(disk).free > 2**20
        service.tell(kept, service.ask(kept).number, 0.25)
        assert [trial.value for trial in service.trials(kept)] == [0.5, 0.25]
        assert service.health().problem is None
        assert service._store.database.read("PRAGMA integrity_check") == [("ok",)]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
