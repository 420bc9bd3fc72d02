"""A Tempering server, from Python."""

import json
import os
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self
from urllib.parse import quote

import httpx

from tempering._core.result import Result, State
from tempering._objectives.checking import load_spec, secret_values, with_own_secrets
from tempering._run.client.connection import Connection, ServerError
from tempering._run.client.job import Job
from tempering._run.results.function_model import with_carried_model
from tempering._run.translations import as_formula
from tempering._spec import Spec
from tempering._spec.labels import Sort


class Client:
    """A connection to a Tempering server, which submits jobs and finds earlier ones.

    `url` is the address that `tempering serve` prints, and `token` is needed if the server has one.
    Once the server has answered, a call that finds it gone tries again for `patience` seconds, so
    a restart goes unnoticed. One client may be shared between threads. For an `https` server
    with a certificate of its own making, `ca_file` is that certificate, or its authority's.

    Every call raises `SpecError` for a wrong field, and `ServerError` for any other refusal or for
    a server that cannot be reached.

    >>> import tempering
    >>> spec = {
    ...     "name": "a bowl",
    ...     "parameters": {"x": {"low": -5, "high": 5}},
    ...     "objective": {"expression": "(x - 1)**2 + 3"},
    ... }
    >>> with tempering.Client("http://127.0.0.1:8000") as client:
    ...     result = client.submit(spec).result()
    ...     newest = next(client.jobs(name="bowl"))
    >>> round(result.best.parameters["x"], 3), newest.id == result.id
    (1.0, True)
    """

    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        patience: float = 300.0,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        self._connection = Connection(url, token, patience, ca_file)

    def submit(
        self,
        spec: Spec | Mapping[str, Any] | str | os.PathLike[str],
        *,
        key: str | None = None,
        function: Callable[..., Any] | None = None,
    ) -> Job:
        """Send a spec, and return its `Job` once the server has stored it.

        `spec` is a `Spec`, a dictionary, or the path of a TOML, JSON or YAML file. The files that
        it names are read here and sent with it, as are this process's values of its `secrets`. The
        same spec sent twice with one `key` gives the first job; another raises `ServerError`.

        `function` is the objective, called with the parameters as keywords. It is compiled here
        and sent as a formula, so the server runs no code. One that cannot be raises `SpecError`.
        """
        # There is always a key, so that trying again after a lost answer is safe.
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": quote(key or uuid.uuid4().hex),
        }
        loaded = load_spec(spec) if function is None else as_formula(spec, function)
        loaded = loaded if function is None else with_carried_model(loaded, function)
        content = loaded.model_dump_json(exclude_defaults=True)
        if values := secret_values(with_own_secrets(loaded)):
            fields = json.loads(content)
            fields["objective"]["secrets"] = values
            content = json.dumps(fields)
        answer = self._connection.request("POST", "/v1/jobs", content=content, headers=headers)
        return self.job(answer.json()["id"])

    def job(self, id: str) -> Job:
        """Return the `Job` with this `id`, which was submitted earlier.

        The server is not asked yet, so a wrong id raises `ServerError` when the job is first used.
        """
        if not id.strip("."):
            # In a URL it would name another route.
            raise ServerError(f"there is no job {id!r}", httpx.codes.NOT_FOUND)
        return Job(self._connection, id)

    def jobs(
        self,
        state: State | None = None,
        *,
        name: str | None = None,
        owner: str | None = None,
        tag: str | Sequence[str] | None = None,
        search: str | None = None,
        sort: Sort = "created",
        reverse: bool = False,
    ) -> Iterator[Result]:
        """Iterate over the server's jobs as they stand, newest first, each as a `Result`.

        Only jobs that meet all the given filters come. `state` is one such as "running", `name` is
        a part of the job's name in either case, `owner` is the name of the token that submitted it,
        and `tag` is a tag that it has, or several. Each word of `search` is a part of its name,
        objective, tags, owner or id.

        `sort` may also be "name", "best" for the lowest value first, or "evaluations" or "seconds"
        for the most first, and `reverse` turns the order round. For diagnostics, trials or draws,
        ask `client.job(result.id)`.
        """
        tags = [tag] if isinstance(tag, str) else list(tag or ())
        filters = {"state": state, "name": name, "owner": owner, "tag": tags, "search": search}
        filters |= {"sort": None if sort == "created" else sort, "reverse": "true" * reverse}
        query = {field: value for field, value in filters.items() if value}
        return map(Result.model_validate, self._connection.pages("/v1/jobs", "jobs", query))

    def close(self) -> None:
        """Close the connections, as the end of a `with` block does. The jobs go on running."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
