"""Writes a state folder of today's format, which every later release must open and carry on.

Run `python -m tests.services.stores.write` once for each new format. Never rewrite the folder
of a format that has been released.
"""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tempering_services import Service
from tempering_services.store.database import FILE_NAME
from tempering_services.store.migrations import MIGRATIONS
from tests.services.jobs import FOR_EVER, external, finished, rugged, searching, shell


def fill(service):
    def submit(name, spec):
        return service.submit(spec.model_copy(update={"name": name}), key=name).id

    small = {"x": {"low": -5, "high": 6, "shape": [4]}}
    finished(service, submit("finished", rugged(2000, parameters=small)))
    service.pause(searching(service, submit("paused", rugged(FOR_EVER, parameters=small))))
    finished(service, submit("trials", shell("echo $0", 3)))
    asked = submit("external", external(2))
    service.tell(asked, service.ask(asked).number, 0.5)
    service.ask(asked)


def main():
    folder = Path(__file__).with_name(f"format-{len(MIGRATIONS)}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    with tempfile.TemporaryDirectory() as state, Service(Path(state), engine="local") as service:
        service.start()
        fill(service)
        # The backup that the manual describes, taken while the service runs.
        with closing(sqlite3.connect(Path(state) / FILE_NAME)) as store:
            store.execute("VACUUM INTO ?", (str(folder / FILE_NAME),))


if __name__ == "__main__":
    main()
