"""Decides which job in a state folder a foreground run carries on.

A run's key is `run:`, the digest of the spec that began it and, if it runs the user's code, the
digest of that code. The first release stored no digest of code. Runs that differ only in the data
that a function holds in memory are told apart by a `#` and the job's id at the end of the key.
"""

import math
from collections.abc import Callable
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from tempering import Spec
from tempering._run.interface import MoreDraws, Stop, offers
from tempering._run.interface.rounds import cheap_value_has_changed, trial_value_has_changed
from tempering_services.admission import admit, reserves_resources, spec_to_run, width_of
from tempering_services.dependencies import code_digest, function_digest
from tempering_services.journal import Journal, digest_of
from tempering_services.protocol import OnStatus
from tempering_services.store import FINISHED, Entry, Store

PREFIX = "run:"
# A function is called at the bests of at most so many earlier runs, to find one with its data.
MOST_CHECKED = 3
# A trial that took longer than this is not repeated merely to check its value.
LONGEST_CHECK_SECONDS = 30.0
_NO_DIGEST = "Warning: an older release began this job, so edits to imported modules go unnoticed"


class EarlierRun(NamedTuple):
    """A job whose spec differs from the given one at most in its limits and `parallel`."""

    entry: Entry
    digest: str
    code: str | None
    effective: int
    """The effective draws that it is now asked for, if it samples."""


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
    runs = _fitting(_earlier_runs(journal.store, spec), spec, digest, code, say)
    if function:
        chosen = _with_same_data(journal.store, runs, spec, function, say)
    else:
        chosen = runs[0] if runs else None
    if chosen:
        if chosen.code != code:
            say(_NO_DIGEST)
        job = chosen.entry.result
        if job.best or job.state not in FINISHED:
            return _with_limits(journal, chosen, spec)
        # The job ended without a result, so it starts afresh: the user may have fixed the cause in
        # a file that the spec only names.
        journal.delete(job.id)
    key = f"{PREFIX}{digest}:{code}" if code else f"{PREFIX}{digest}"
    if journal.store.keyed(key):
        key += f"#{job_id}"
    return journal.add(job_id, admit(spec, journal.store), key, digest)


def has_earlier_run(spec: Spec, state: Path) -> bool:
    """Whether this spec, with any limits, has begun a job in the folder."""
    with closing(Store(state)) as store:
        return bool(_earlier_runs(store, spec))


def _earlier_runs(store: Store, spec: Spec) -> list[EarlierRun]:
    @cache
    def digest_with(stop: str | None, parallel: int | None, effective: int | None) -> str:
        limits: dict[str, Any] = {
            "stop": Stop.model_validate_json(stop or "{}"),
            "parallel": parallel or 1,
        }
        if spec.sample:
            asked = effective or type(spec.sample)().effective
            limits["sample"] = spec.sample.model_copy(update={"effective": asked})
        return digest_of(spec.model_copy(update=limits))

    return [
        EarlierRun(
            store.entry(job_id),
            digest,
            key.partition(f"{digest}:")[2].partition("#")[0] or None,
            _effective(store.spec(job_id)) if spec.sample else 0,
        )
        for job_id, key, digest, *submitted in store.submissions(PREFIX)
        if digest == digest_with(*submitted)
    ]


def _fitting(
    runs: list[EarlierRun], spec: Spec, digest: str, code: str | None, say: OnStatus
) -> list[EarlierRun]:
    """First come the jobs that this very spec began, newest first, and then the furthest."""
    same_code = [run for run in runs if run.code in (code, None)]
    fitting = [run for run in same_code if run.digest == digest or not _is_past(run, spec)]
    if not fitting:
        if any(run.effective > _effective(spec) for run in same_code):
            say("The earlier job was asked for more effective draws: starting a new job")
        elif same_code:
            say("The earlier job has had more evaluations than `stop` allows: starting a new job")
        elif runs:
            say("Source files that the objective uses have changed: starting a new job")
    return sorted(
        fitting,
        key=lambda run: -(math.inf if run.digest == digest else run.entry.result.evaluations),
    )


def _with_same_data(
    store: Store, runs: list[EarlierRun], spec: Spec, function: Callable[..., Any], say: OnStatus
) -> EarlierRun | None:
    """Return the first run whose best value the function may still give."""
    for run in runs[:MOST_CHECKED]:
        changed = _has_changed(store, run.entry, spec, function)
        if changed is None:
            say(
                "The function is too noisy or too costly to tell whether its data have changed. "
                "If they have, use another folder"
            )
        if not changed:
            return run
    if runs:
        say("The function no longer gives the stored best value: starting a new job")
    return None


def _has_changed(
    store: Store, entry: Entry, spec: Spec, function: Callable[..., Any]
) -> bool | None:
    job = entry.result
    if job.best is None:
        return False
    spec = spec_to_run(store, job, spec)
    if job.best.trial is None:
        return cheap_value_has_changed(spec, function, job, store.checkpoint(job.id))
    trial = store.trial(job.id, job.best.trial)
    while trial.parent:
        trial = store.trial(job.id, trial.parent.trial)
    is_long = trial.seconds > LONGEST_CHECK_SECONDS and not offers(spec).weights
    if is_long or reserves_resources(spec):
        return None
    return trial_value_has_changed(spec, function, job.best, trial)


def _effective(spec: Spec) -> int:
    return spec.sample.effective if spec.sample else 0


def _is_past(run: EarlierRun, spec: Spec) -> bool:
    has_spent = run.entry.result.evaluations > (spec.stop.evaluations or math.inf)
    return has_spent or run.effective > _effective(spec)


def _with_limits(journal: Journal, run: EarlierRun, spec: Spec) -> Entry:
    entry, job, store = run.entry, run.entry.result, journal.store
    is_same = store.stop(job.id) == spec.stop and run.effective == _effective(spec)
    if job.state == "succeeded" and (is_same or _is_past(run, spec)):
        return entry
    if entry.kind == "trials":
        store.set_width(job.id, width_of(spec))
    journal.change(job, "queued", stop=spec.stop)
    if run.effective != _effective(spec):
        journal.add_change(job, {"sample": MoreDraws(effective=_effective(spec))}, None)
    return store.entry(job.id)
