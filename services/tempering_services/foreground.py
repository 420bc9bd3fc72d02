"""Runs one job while the caller waits, for `tempering run` and `solve(engine="ray")`."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from tempering import Result, Spec, SpecError
from tempering._run.interface import Improvement, offers
from tempering._run.interface.draws import stored_draws
from tempering._run.interface.files import FileStoreError, TemporaryFileStore, copy_files
from tempering._run.interface.trials import HeldAttachments
from tempering_services.admission import admit, kind_of
from tempering_services.engine import EngineName, open_engine
from tempering_services.errors import Interrupted
from tempering_services.journal import Journal, new_id
from tempering_services.protocol import OnStatus
from tempering_services.reports import with_report
from tempering_services.resumption import find_or_add
from tempering_services.store import FINISHED, Store
from tempering_services.turn import CallerContext, Turn

# The replicas of a wider ladder share this many actors, since each actor takes about 130 MB.
MOST_REPLICA_ACTORS = 64
PROGRESS_SECONDS = 0.25
# A result gets its own copy of kept files up to this size, so that it outlasts the state folder.
COPIED_BYTES = 256 << 20

OnBest = Callable[[Improvement], object]
OnProgress = Callable[[Result], object]


def run_job(
    spec: Spec,
    *,
    engine: EngineName,
    state: Path | None = None,
    function: Callable[..., Any] | None = None,
    job_id: str | None = None,
    on_status: OnStatus | None = None,
    on_best: OnBest | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Run a job to its end. With `state`, resume the job that the same spec began there.

    The spec may have another `stop` or `parallel` than it had then.
    The callbacks are called in the caller's thread. Ctrl-C raises `Interrupted`.
    """
    if kind_of(spec) == "external":
        raise SpecError("objective.external", "needs a server to ask: use `tempering submit`")
    say = on_status or (lambda _: None)
    with closing(Store(state)) as store:
        journal = Journal(store)
        if state:
            entry = find_or_add(journal, spec, job_id or new_id(), say, function)
        else:
            entry = journal.add(job_id or new_id(), admit(spec, store), None, "")
        job = entry.result
        if job.state == "succeeded":
            say(f"This job has already ended in {state}; showing its result")
            if offers(spec).runs_code:
                say("If its data or installed packages have changed since, use another folder")
            return _with_attachments(store, job)
        if job.evaluations:
            say(f"Carrying on from {job.evaluations:,} evaluations")
        spec = admit(spec, store)
        try:
            limit = entry.width if entry.kind == "trials" else MOST_REPLICA_ACTORS + 1
            with closing(open_engine(engine, limit, on_status, only=spec)) as opened:
                turn = Turn(journal, opened, job.id, CallerContext(spec, function))
                _follow(turn, journal, on_best, on_progress)
        except KeyboardInterrupt:
            job = store.entry(job.id).result
            if job.state not in FINISHED:
                job = journal.change(with_report(journal, job), "paused" if state else "cancelled")
                raise Interrupted(_with_attachments(store, job)) from None
        return _with_attachments(store, store.entry(job.id).result)


def _with_attachments(store: Store, job: Result) -> Result:
    has_draws = job.posterior and store.kind(job.id) == "rounds"
    draws = stored_draws(store.spec(job.id), store.checkpoint(job.id)) if has_draws else None
    folders, place = store.files.folders(job.id), store.files.place
    files = {file for folder in folders.values() for file in folder.values()}
    if files and not place.is_temporary and sum(file.size for file in files) <= COPIED_BYTES:
        with suppress(FileStoreError):
            copy_files(files, place, own := TemporaryFileStore())
            place = own
    return job._with(HeldAttachments(store.trials(job.id), folders, draws, place))


def _follow(
    turn: Turn, journal: Journal, on_best: OnBest | None, on_progress: OnProgress | None
) -> None:
    """Run the turn in another thread, so that this one is free for callbacks and Ctrl-C."""
    woken, outcome = threading.Event(), Future[None]()
    outcome.add_done_callback(lambda _: woken.set())
    seen, over = journal.store.last_event(turn.id), False
    with journal.subscribed(turn.id, woken.set):
        try:
            threading.Thread(target=_run_turn, args=(turn, outcome), daemon=True).start()
            while not over:
                woken.wait(PROGRESS_SECONDS)
                woken.clear()
                over = outcome.done()
                if on_best:
                    seen = _report_improvements(journal.store, turn.id, seen, on_best)
                if on_progress:
                    on_progress(journal.store.entry(turn.id).result)
        except BaseException:
            turn.halt(now=True)
            # A second Ctrl-C stops the wait for the final checkpoint.
            with suppress(KeyboardInterrupt):
                outcome.exception()
            raise
    outcome.result()


def _run_turn(turn: Turn, outcome: Future[None]) -> None:
    try:
        turn.run()
    except BaseException as error:
        outcome.set_exception(error)
    else:
        outcome.set_result(None)


def _report_improvements(store: Store, job_id: str, seen: int, on_best: OnBest) -> int:
    while events := store.events(job_id, seen, limit=500).events:
        for event in events:
            if event.kind == "best":
                on_best(Improvement.model_validate_json(event.data))
        seen = events[-1].id
    return seen
