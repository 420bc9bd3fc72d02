"""Where SQLite and PostgreSQL differ by nature, the store does not."""

from datetime import UTC, datetime, timedelta

import pytest

from tempering._run.interface import Update
from tempering_services import NotFound
from tempering_services.store import NewEvent, events
from tests.services.jobs import external, finished, shell

NAMES = ["b", "Z", "é", "a b", "a-c", "100%", "what?", "\uffff0", "_"]


def test_any_text_is_kept_searched_and_sorted_by_its_code_points(open_service):
    service = open_service(start=False)
    ids = [service.submit(external().model_copy(update={"name": name})).id for name in NAMES]
    listed, cursor = service.jobs(limit=4, sort="name")
    listed += service.jobs(cursor=cursor, sort="name")[0]
    assert [job.name for job in listed] == sorted(NAMES, key=str.casefold)
    assert [job.name for job in service.jobs(name="%")[0]] == ["100%"]
    assert service.jobs(owner="\0") == ([], None)
    with pytest.raises(NotFound):
        service.cancel("a\0b")
    key, spec = "k\0\uffff", external()
    assert service.submit(spec, key).id == service.submit(spec, key).id
    told = service.tell(ids[0], service.ask(ids[0]).number, error="a\0b")
    service.tell(ids[0], service.ask(ids[0]).number, -1e308)
    service.ask(ids[0])
    service.changes.update(ids[0], Update(tags=["x"]))
    service.cancel(ids[0])
    assert service.trial(ids[0], told.number) == told
    assert [trial.state for trial in service.trials(ids[0])][-1] == "queued"
    best, cursor = service.jobs(limit=1, sort="best")
    assert (best[0].id, best[0].diagnostics) == (ids[0], None)
    assert len(service.jobs(cursor=cursor, sort="best")[0]) == len(NAMES)
    now = datetime.now(UTC)
    assert service._store.ended_before(now + timedelta(seconds=2)) == [ids[0]]
    assert service._store.ended_before(now - timedelta(seconds=60)) == []
    assert service.use_by_owner()[None].jobs.keys() <= {"queued", "running"}


def test_large_numbers_fit_and_late_events_are_thinned(open_service, monkeypatch):
    monkeypatch.setattr(events, "KEPT_WHOLE", 3)
    service = open_service(start=False)
    job = service.submit(external())
    service._store.update(job, [NewEvent("progress", 2**62 + n, "{}") for n in range(6)])
    assert [event.id for event in service.events(job.id).events] == [1, 2, 3, 7]


def test_kept_files_are_counted_read_and_removed(service, tmp_path):
    job = finished(service, service.submit(shell('echo > "$TEMPERING_OUTPUT/a"; echo $0', 1)).id)
    assert repr(service.folder_sizes(job.id)) == "[(0, 1, 1)]"
    assert [*service.file(job.id, 0, "a")[1]] == [b"\n"]
    service.delete(job.id)
    assert not (tmp_path / "state" / "files" / job.id).exists()
