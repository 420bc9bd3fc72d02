"""A Tempering server, from Python."""

import json
import math
import operator
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import quote

import httpx
import numpy as np
from httpx_sse import EventSource

from tempering._core.attachments import Attachments
from tempering._core.folders import is_plain_name
from tempering._core.result import FINISHED, Diagnostics, Result, State
from tempering._core.trial import Trial
from tempering._objectives.checking import load_spec
from tempering._objectives.user_code.values import real_value, real_values
from tempering._run.client.connection import Connection, ServerError
from tempering._spec import Spec
from tempering._spec.choices import array_of_choices

# How often a job is looked at while waiting for it: promptness against load on the server.
POLL_SECONDS = 0.25

# The end of an error says most, and this much of it always fits in a request.
ERROR_LENGTH = 20_000

Told = float | Mapping[str, float]


@dataclass(frozen=True)
class Event:
    """One message of a job's stream, whose `kind` is for example "best" or "state"."""

    id: int
    kind: str
    data: dict[str, Any]


class Client:
    """The server at `url`.

    Once the server has answered, a call that finds it gone tries again for `patience` seconds,
    so a restart goes unnoticed. One client may be shared between threads.
    """

    def __init__(self, url: str, token: str | None = None, *, patience: float = 300.0) -> None:
        self._connection = Connection(url, token, patience)

    def submit(
        self, spec: Spec | Mapping[str, Any] | str | os.PathLike[str], *, key: str | None = None
    ) -> "Job":
        """Send a spec, with the files that it names. Submitting a `key` twice makes one job."""
        # There is always a key, so that trying again after a lost answer is safe.
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": quote(key or uuid.uuid4().hex),
        }
        content = load_spec(spec).model_dump_json(exclude_defaults=True)
        answer = self._connection.request("POST", "/v1/jobs", content=content, headers=headers)
        return self.job(answer.json()["id"])

    def job(self, id: str) -> "Job":
        """A job that was submitted earlier."""
        if not id.strip("."):
            # In a URL it would name another route.
            raise ServerError(f"there is no job {id!r}", httpx.codes.NOT_FOUND)
        return Job(self._connection, id)

    def jobs(self, state: State | None = None) -> Iterator[Result]:
        """The server's jobs as they stand, newest first."""
        query = {"state": state} if state else {}
        return map(Result.model_validate, self._connection.pages("/v1/jobs", "jobs", query))

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Job:
    """A job on a server."""

    def __init__(self, connection: Connection, id: str) -> None:
        self.id = id
        self._connection = connection
        self._path = "/v1/jobs/" + quote(id, safe="")

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def status(self) -> Result:
        """The job as it stands now."""
        return self._call("GET", "")

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the job to end. After `timeout` seconds, raise TimeoutError; the job goes on."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        delay = POLL_SECONDS / 16
        while (result := self.status()).state not in FINISHED:
            if time.monotonic() >= deadline:
                raise TimeoutError(f"job {self.id} is still {result.state} after {timeout:g} s")
            time.sleep(delay)
            delay = min(2 * delay, POLL_SECONDS)
        return result

    def events(self, after: int = 0) -> Iterator[Event]:
        """Each event with an id above `after`, once and in order, until the job ends."""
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
        """The ladder's statistics as they stand."""
        answer = self._connection.request("GET", self._path + "/diagnostics")
        return Diagnostics.model_validate_json(answer.content)

    def pause(self) -> Result:
        return self._call("POST", "/pause")

    def resume(self, stop: Mapping[str, float] | None = None) -> Result:
        """Carry on. A `stop` replaces the spec's, and can extend a finished job."""
        body = {} if stop is None else {"stop": dict(stop)}
        return self._call("POST", "/resume", content=_as_json(body))

    def cancel(self) -> Result:
        return self._call("POST", "/cancel")

    def delete(self) -> None:
        self._connection.request("DELETE", self._path)

    def trials(self) -> Iterator[Trial]:
        """The job's trials, by number."""
        return map(Trial.model_validate, self._connection.pages(self._path + "/trials", "trials"))

    def trial(self, number: int) -> Trial:
        """One trial. While it runs, it has the end of what it has printed."""
        answer = self._connection.request("GET", self._trial_path(number))
        return Trial.model_validate_json(answer.content)

    def files(self, trial: Trial | int) -> dict[str, int]:
        """The size of each kept file of a trial, by its name."""
        listed = self._connection.request("GET", self._trial_path(trial) + "/files").json()
        return {file["name"]: file["size"] for file in listed["files"]}

    def file(self, trial: Trial | int, name: str) -> bytes:
        """The content of one kept file."""
        if not is_plain_name(name):
            raise ServerError(f"there is no kept file {name!r}", httpx.codes.NOT_FOUND)
        path = f"{self._trial_path(trial)}/files/{quote(name)}"
        return self._connection.request("GET", path).content

    def trials_csv(self) -> str:
        """The job's trials as CSV text."""
        return self._connection.request("GET", self._path + "/trials?format=csv").text

    def draws(self) -> dict[str, np.ndarray]:
        """The job's draws: an array for each parameter, with a row for each draw."""
        found = self._connection.request("GET", self._path + "/draws").json()["draws"]
        return {name: _array(rows) for name, rows in found.items()}

    def draws_csv(self) -> str:
        """The job's draws as CSV text."""
        return self._connection.request("GET", self._path + "/draws?format=csv").text

    def ask(self) -> Trial | None:
        """The next trial of an `external` job, or None once the job has ended.

        Waits while the job is paused, or while all the trials that may be out at once are out.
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
        """Give an intermediate value, the `step`th from 0. False means: drop this trial."""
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
        error: object | None = None,
    ) -> Trial:
        """Give a trial its value or named values, or say why it has none. Only the first counts."""
        if value is not None and values is not None:
            raise TypeError("values: give one `value`, or `values` by name, not both")
        try:
            body = _values_body(value if values is None else values)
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
        return Result.model_validate_json(answer.content)._with(ServerAttachments(self))


class ServerAttachments(Attachments):
    """They are fetched when they are asked for, so a pickled result has none."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def trials(self) -> Iterator[Trial]:
        return self._job.trials()

    def files(self, trial: int) -> Iterator[tuple[str, bytes]]:
        return ((name, self._job.file(trial, name)) for name in self._job.files(trial))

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
