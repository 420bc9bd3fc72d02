"""Decides which job in a state folder a foreground run carries on.

A run's key is `run:`, the digest of the spec that began it and, if it runs the user's code, the
digest of that code. The first release stored no digest of code.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from tempering import Spec
from tempering._run.interface import Stop, offers
from tempering_services.admission import admit
from tempering_services.dependencies import code_digest, function_digest
from tempering_services.journal import Journal, digest_of
from tempering_services.protocol import OnStatus
from tempering_services.store import FINISHED, Entry, Store

PREFIX = "run:"


class EarlierRun(NamedTuple):
    """A job whose spec differs from the given one at most in `stop` and `parallel`."""

    entry: Entry
    digest: str
    code: str | None


def find_or_add(
    journal: Journal,
    spec: Spec,
    job_id: str,
    say: OnStatus,
    function: Callable[..., Any] | None = None,
) -> Entry:
    """Return the job to carry on, with the spec's limits, or else a new job."""
    digest = digest_of(spec)
    code = code_digest(spec) if offers(spec).runs_code else function and function_digest(function)
    if earlier := _choose(_earlier_runs(journal.store, spec), spec, digest, code, say):
        job = earlier.result
        if job.best or job.state not in FINISHED:
            return _with_limits(journal, earlier, spec)
        # The job ended without a result, so it starts afresh: the user may have fixed the cause in
        # a file that the spec only names.
        journal.delete(job.id)
    key = f"{PREFIX}{digest}:{code}" if code else f"{PREFIX}{digest}"
    return journal.add(job_id, admit(spec, journal.store), key, digest)


def _earlier_runs(store: Store, spec: Spec) -> list[EarlierRun]:
    @cache
    def digest_with(stop: str | None, parallel: int | None) -> str:
        limits = {"stop": Stop.model_validate_json(stop or "{}"), "parallel": parallel or 1}
        return digest_of(spec.model_copy(update=limits))

    return [
        EarlierRun(store.entry(job_id), digest, key.partition(f"{digest}:")[2] or None)
        for job_id, key, digest, stop, parallel in store.submissions(PREFIX)
        if digest == digest_with(stop, parallel)
    ]


def _choose(
    runs: list[EarlierRun], spec: Spec, digest: str, code: str | None, say: OnStatus
) -> Entry | None:
    """Prefer the job that this very spec began, and then the one that has come furthest."""
    same_code = [run for run in runs if run.code in (code, None)]
    fitting = [run for run in same_code if run.digest == digest or not _is_past(run.entry, spec)]
    if not fitting:
        if same_code:
            say("The earlier job has had more evaluations than `stop` allows: starting a new job")
        elif runs:
            say("Source files that the objective uses have changed: starting a new job")
        return None
    chosen = max(fitting, key=lambda run: (run.digest == digest, run.entry.result.evaluations))
    if chosen.code != code:
        say("Warning: an older release began this job, so edits to imported modules go unnoticed")
    return chosen.entry


def _is_past(entry: Entry, spec: Spec) -> bool:
    return spec.stop.evaluations is not None and entry.result.evaluations > spec.stop.evaluations


def _with_limits(journal: Journal, entry: Entry, spec: Spec) -> Entry:
    job, store = entry.result, journal.store
    if job.state == "succeeded" and (store.stop(job.id) == spec.stop or _is_past(entry, spec)):
        return entry
    if entry.kind == "trials":
        store.set_width(job.id, spec.parallel)
    journal.change(job, "queued", stop=spec.stop)
    return store.entry(job.id)
