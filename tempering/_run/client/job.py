"""One job on a server, from Python."""

import json
import math
import operator
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import httpx
import numpy as np
from httpx_sse import EventSource

from tempering._core.attachments import Attachments
from tempering._core.folders import NamedChunks, is_plain_name
from tempering._core.result import FINISHED, Diagnostics, Result
from tempering._core.trial import Trial
from tempering._objectives.user_code.values import real_value, real_values, residual_array
from tempering._run.client.analysis import ServerAnalysis
from tempering._run.client.connection import Connection, ServerError
from tempering._run.client.steering import SteerableJob
from tempering._spec.choices import array_of_choices

# How often a job is looked at while waiting for it: promptness against load on the server.
POLL_SECONDS = 0.25

# The end of an error says most, and this much of it always fits in a request.
ERROR_LENGTH = 20_000

Told = float | Mapping[str, float]


@dataclass(frozen=True)
class Event:
    """One message of a job's stream.

    `id` rises from one event to the next. `kind` is "best", "change", "front", "posterior",
    "progress" or "state", and says which fields `data` has.
    """

    id: int
    kind: str
    data: dict[str, Any]


class Job(SteerableJob):
    """A job on a server, as `Client.submit` and `Client.job` return it.

    It holds only the job's `id`, so every method asks the server, and raises `ServerError` if the
    job has been deleted. Where a method takes a `trial`, that is a `Trial` or its number.

    This job hands its trials to the caller, who evaluates them:

    >>> import tempering
    >>> client = tempering.Client("http://127.0.0.1:8000")
    >>> job = client.submit({
    ...     "parameters": {"x": {"low": -5, "high": 5}},
    ...     "objective": {"external": True},
    ...     "stop": {"evaluations": 3},
    ... })
    >>> while trial := job.ask():
    ...     told = job.tell(trial, trial.parameters["x"] ** 2)
    >>> job.result().state, [trial.number for trial in job.trials()]
    ('succeeded', [0, 1, 2])
    >>> job.delete()
    >>> client.close()
    """

    def __init__(self, connection: Connection, id: str) -> None:
        self.id = id
        self._connection = connection
        self._path = "/v1/jobs/" + quote(id, safe="")
        self._analysis = ServerAnalysis(connection, self._path)

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def status(self) -> Result:
        """Return the job as it stands, without waiting: a `Result` with the best point so far."""
        return self._call("GET", "")

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the job to end, and return its `Result`.

        A job that failed or was cancelled returns one too, so look at its `state`. A paused job has
        not ended. After `timeout` seconds this raises `TimeoutError`, and the job goes on.
        """
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        delay = POLL_SECONDS / 16
        while (result := self.status()).state not in FINISHED:
            if time.monotonic() >= deadline:
                raise TimeoutError(f"job {self.id} is still {result.state} after {timeout:g} s")
            time.sleep(delay)
            delay = min(2 * delay, POLL_SECONDS)
        return result

    def events(self, after: int = 0) -> Iterator[Event]:
        """Yield each `Event` once and in order, waiting for new ones until the job ends.

        The stream starts after the event whose id is `after`, and by default from the job's start.
        It carries on by itself after a lost connection.
        """
        outage = self._connection.outage()
        while True:
            headers = {"Accept": "text/event-stream", "Last-Event-ID": str(after)}
            try:
                with self._connection.stream(self._path + "/events", headers=headers) as answer:
                    # A stream also closes when the server stops: only this says the job ended.
                    if answer.status_code == httpx.codes.NO_CONTENT:
                        return
                    outage = self._connection.outage()
                    for message in EventSource(answer).iter_sse():
                        if message.data:
                            after = int(message.id)
                            yield Event(after, message.event, json.loads(message.data))
            except httpx.TransportError as error:
                outage.wait(error)

    def diagnostics(self) -> Diagnostics:
        """Return the ladder's statistics as they stand: its rungs, exchanges and round trips."""
        answer = self._connection.request("GET", self._path + "/diagnostics")
        return Diagnostics.model_validate_json(answer.content)

    def pause(self) -> Result:
        """Stop the search so that `resume` can carry it on, and return the paused job's `Result`.

        Raises `ServerError` if the job has ended.
        """
        return self._call("POST", "/pause")

    def resume(
        self, stop: Mapping[str, float] | None = None, sample: Mapping[str, int] | None = None
    ) -> Result:
        """Carry on with a paused job, and return its `Result` at once.

        `stop`, such as `{"evaluations": 10_000}`, replaces the spec's limits, which count from the
        job's start. `sample`, such as `{"effective": 4000}`, has a job that samples add to its
        draws. With either, a running or a finished job is extended. Without them, a job that has
        ended raises `ServerError`, unless it failed after it had found a best point.
        """
        given = {"stop": stop, "sample": sample}
        body = {name: dict(fields) for name, fields in given.items() if fields is not None}
        return self._call("POST", "/resume", content=_as_json(body))

    def cancel(self) -> Result:
        """End the job, and return its `Result`, which keeps the best point so far.

        Raises `ServerError` if the job has already succeeded or failed.
        """
        return self._call("POST", "/cancel")

    def delete(self) -> None:
        """Remove the job with its data, trials and files for good, ending it first if it runs."""
        self._connection.request("DELETE", self._path)

    def trials(self) -> Iterator[Trial]:
        """Iterate over the job's `Trial`s by number. A job that is not made of trials has none."""
        return map(Trial.model_validate, self._connection.pages(self._path + "/trials", "trials"))

    def trial(self, number: int) -> Trial:
        """Return the `Trial` with this `number`, counted from 0.

        While it runs, its `stdout` and `stderr` have the end of what it has printed. Raises
        `ServerError` if there is no such trial.
        """
        answer = self._connection.request("GET", self._trial_path(number))
        return Trial.model_validate_json(answer.content)

    def files(self, trial: Trial | int) -> dict[str, int]:
        """Return the size in bytes of each kept file of `trial`, by the file's name.

        It is empty if the trial wrote none, or if `objective.keep` did not keep them.
        """
        listed = self._connection.request("GET", self._trial_path(trial) + "/files").json()
        return {file["name"]: file["size"] for file in listed["files"]}

    def file(self, trial: Trial | int, name: str) -> bytes:
        """Return the content of the kept file of `trial` that `files` lists as `name`.

        It is held in memory, so save large ones with the result's `save_files`. Raises
        `ServerError` if there is no such file.
        """
        return b"".join(self._file_chunks(trial, name))

    def _file_chunks(self, trial: Trial | int, name: str) -> Iterator[bytes]:
        if not is_plain_name(name):
            raise ServerError(f"there is no kept file {name!r}", httpx.codes.NOT_FOUND)
        yield from self._connection.download(f"{self._trial_path(trial)}/files/{quote(name)}")

    def trials_csv(self) -> str:
        """Return CSV text with a row for each trial, which `warm_start.results` can read back."""
        return self._connection.request("GET", self._path + "/trials?format=csv").text

    def draws(self) -> dict[str, np.ndarray]:
        """Return the draws as of the last checkpoint, as a NumPy array for each parameter.

        An array has a row for each draw. Raises `ServerError` if the job does not sample.
        """
        found = self._connection.request("GET", self._path + "/draws").json()["draws"]
        return {name: _array(rows) for name, rows in found.items()}

    def draws_csv(self) -> str:
        """Return the same draws as CSV text, with a row for each and a column for each number."""
        return self._connection.request("GET", self._path + "/draws?format=csv").text

    def predict(self, data: Any = None, level: float = 0.95) -> dict[str, dict[str, np.ndarray]]:
        """Return the model on the new rows in `data`, with bands at this `level`.

        The arguments and the answer are those of `Result.predict`, for the job as it stands. Raises
        `ServerError` if the job has no model or no best point.
        """
        return self._analysis.predict(None, data, level)

    def profile(
        self, names: str | Iterable[str] | None = None, level: float = 0.95
    ) -> dict[str, dict[str, Any]]:
        """Return the profile intervals of some `names`, or of all, at this `level`.

        The arguments and the answer are those of `Result.profile`, for the job as it stands. Raises
        `ServerError` if the job is not a fit of formulas, or if this takes over a minute.
        """
        return self._analysis.profile(None, names, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the job as it stands to a zip file at `path`, which `tempering.load` opens."""
        self._analysis.save(None, path)

    def ask(self) -> Trial | None:
        """Return the next `Trial` of an `external` job, or None once the job has ended.

        Evaluate its `parameters`, and give the outcome to `tell`. This waits while the job is
        paused, or while all the trials that may be out at once are out.
        """
        while True:
            try:
                answer = self._connection.request("POST", self._path + "/ask")
                return Trial.model_validate_json(answer.content)
            except ServerError as error:
                if not error.temporary:
                    if error.status == httpx.codes.CONFLICT and self.status().state in FINISHED:
                        return None
                    raise
            time.sleep(POLL_SECONDS)

    def report(self, trial: Trial | int, value: Told, step: int | None = None) -> bool:
        """Give `trial` an intermediate value, and return whether the trial should go on.

        `value` is a number, or a dictionary of named numbers. `step` counts the trial's reports
        from 0, and makes it safe to repeat one. After False, drop the trial and do not tell it.
        """
        try:
            body = _values_body(value)
        except TypeError:
            body = _values_body(math.nan)
        return self._update(trial, "/intermediate", body | {"step": step}).state == "running"

    def tell(
        self,
        trial: Trial | int,
        value: Told | None = None,
        *,
        values: Mapping[str, float] | None = None,
        residuals: Any = None,
        error: object | None = None,
    ) -> Trial:
        """End `trial` with its outcome, and return the ended `Trial`.

        Give its `value`, or its named `values`, or the `error` that it met, such as an exception.
        A trial of a fit gives its array of `residuals` in place of a value.
        A value that is not a finite number makes a failed trial. Telling again changes nothing.
        """
        if value is not None and values is not None:
            raise TypeError("values: give one `value`, or `values` by name, not both")
        if residuals is not None and not (value is values is None):
            raise TypeError("residuals: give them alone, with no `value` or `values`")
        try:
            body = _values_body(value if values is None else values)
            if residuals is not None:
                body = {"residuals": [*map(_strict, residual_array(residuals).tolist())]}
        except TypeError as refusal:
            error = refusal if error is None else error
        if error is not None:
            return self._update(trial, "", {"error": (str(error) or repr(error))[-ERROR_LENGTH:]})
        return self._update(trial, "", body)

    def _trial_path(self, trial: Trial | int) -> str:
        number = trial.number if isinstance(trial, Trial) else operator.index(trial)
        return f"{self._path}/trials/{number}"

    def _update(self, trial: Trial | int, action: str, body: dict[str, Any]) -> Trial:
        path = self._trial_path(trial) + action
        answer = self._connection.request("POST", path, content=_as_json(body))
        return Trial.model_validate_json(answer.content)

    def _call(self, method: str, action: str, **options: Any) -> Result:
        answer = self._connection.request(method, self._path + action, **options)
        result = Result.model_validate_json(answer.content)
        result._analysis = self._analysis
        return result._with(ServerAttachments(self))


class ServerAttachments(Attachments):
    """They are fetched when they are asked for, so a pickled result has none."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def trials(self) -> Iterator[Trial]:
        return self._job.trials()

    def files(self, trial: int) -> Iterator[NamedChunks]:
        return ((name, self._job._file_chunks(trial, name)) for name in self._job.files(trial))

    def draws(self) -> dict[str, np.ndarray]:
        return self._job.draws()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Attachments, ()


def _array(rows: list[Any]) -> np.ndarray:
    with suppress(ValueError):  # Choices may be lists of different lengths.
        if all(isinstance(row, list) for row in rows):
            return np.array(rows)
    return array_of_choices(rows)


def _values_body(told: Told | None) -> dict[str, Any]:
    given = None if told is None else real_values(told)
    if isinstance(given, dict):
        return {"values": {name: _strict(value) for name, value in given.items()}}
    return {"value": _strict(given)}


def _strict(value: float | None) -> float | str | None:
    """Strict JSON has no NaN or infinity, so those travel as text."""
    return value if value is None or math.isfinite(value) else str(value)


def _as_json(body: Mapping[str, Any]) -> str:
    return json.dumps(body, default=_plain_number)


def _plain_number(given: Any) -> float:
    """NumPy's numbers are not JSON as they are."""
    number = real_value(given)
    return int(number) if number.is_integer() else number
