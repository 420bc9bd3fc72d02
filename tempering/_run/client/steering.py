"""The methods of a client's job that change it after it was submitted."""

import operator
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from tempering._core.result import Result
from tempering._core.trial import Trial
from tempering._run.client.connection import Connection
from tempering._spec import Spec
from tempering._spec.changes import NextPoint, Update
from tempering._spec.validation import validate_section


class SteerableJob:
    """A part of `Job`, which supplies what is only declared here."""

    _connection: Connection
    _path: str

    def _call(self, method: str, action: str, **options: Any) -> Result:
        raise NotImplementedError

    def spec(self) -> Spec:
        """Return the job's `Spec` as it stands, with every change that has been made to it.

        It has the job's seed, data and files, so it can be edited and submitted again. It has the
        names of secrets, but not their values.
        """
        answer = self._connection.request("GET", self._path + "/spec")
        return Spec.model_validate_json(answer.content)

    def update(
        self,
        *,
        name: str | None = None,
        tags: Sequence[str] | None = None,
        parallel: int | None = None,
        stop: Mapping[str, float] | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> Result:
        """Change the job, and return its `Result`. What is left out stays as it is.

        Any job takes a `name` and `tags`. A job of trials also takes `parallel`, a `stop` that
        replaces its limits, and `parameters`. That maps names to the fields to set, such as
        `{"rate": {"high": 1.0}}`. A new parameter needs a `start`, which earlier trials are taken
        to have had. A job that has ended needs a `stop` with these, and then carries on.

        Raises `SpecError` for a wrong field, and `ServerError` for a change that this job cannot
        take. In either case nothing is changed.

        >>> import tempering
        >>> client = tempering.Client("http://127.0.0.1:8000")
        >>> spec = {"parameters": {"x": {"low": 0, "high": 1}}, "objective": {"external": True}}
        >>> job = client.submit(spec)
        >>> job.update(tags=["wider"], parameters={"x": {"high": 5}}).tags
        ['wider']
        >>> job.enqueue({"x": 4})
        >>> trial = job.ask()
        >>> trial.parameters, job.stop_trial(trial).state
        ({'x': 4.0}, 'stopped')
        >>> job.delete()
        >>> client.close()
        """
        given = {"name": name, "tags": tags, "parallel": parallel, "stop": stop}
        update = validate_section(Update, given | {"parameters": parameters})
        return self._call("PATCH", "", content=update.model_dump_json(exclude_defaults=True))

    def enqueue(self, parameters: Mapping[str, Any]) -> None:
        """Have the next new trial try these `parameters`. Those that are left out are proposed.

        Several points are tried in the order in which they were given. Raises `SpecError` for a
        point outside the job's ranges or constraints, and `ServerError` if the job has ended.
        """
        point = validate_section(NextPoint, {"parameters": parameters})
        # With a key, trying again after a lost answer does not enqueue the point twice.
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        path, content = self._path + "/trials", point.model_dump_json()
        self._connection.request("POST", path, content=content, headers=headers)

    def stop_trial(self, number: Trial | int) -> Trial:
        """End the trial with this `number` as `stopped`, and return its `Trial`. The job goes on.

        A trial that has already ended stays as it is. Raises `ServerError` if there is none.
        """
        index = number.number if isinstance(number, Trial) else operator.index(number)
        answer = self._connection.request("POST", f"{self._path}/trials/{index}/stop")
        return Trial.model_validate_json(answer.content)
