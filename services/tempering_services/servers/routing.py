"""Marks the methods that must run on a job's holder, and turns their calls into JSON and back."""

import functools
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

from pydantic import BaseModel

from tempering import Result, SpecError
from tempering._run.interface import JobChange, MoreDraws, Stop, Update
from tempering_services import errors

Method = TypeVar("Method", bound=Callable[..., Any])

_METHODS: dict[str, Callable[..., Any]] = {}


def on_holder(method: Method) -> Method:
    """Run a method, whose first argument is a job's id, on the server that holds that job.

    Its object must have `servers`. Each argument, and the result, is plain JSON or one of the
    records that `_unpacked` knows.
    """
    _METHODS[method.__qualname__] = method

    @functools.wraps(method)
    def routed(self: Any, job_id: str, *arguments: Any, **named: Any) -> Any:
        def request() -> str:
            by_name = {name: _packed(value) for name, value in named.items()}
            return json.dumps([method.__qualname__, job_id, [*map(_packed, arguments)], by_name])

        return self.servers.call(job_id, lambda: method(self, job_id, *arguments, **named), request)

    return cast(Method, routed)


class Request(NamedTuple):
    job_id: str
    carry_out: Callable[[], Any]


def read_request(text: str, targets: Mapping[str, object]) -> Request:
    name, job_id, arguments, named = json.loads(text)
    target, by_name = targets[name.partition(".")[0]], {k: _unpacked(*v) for k, v in named.items()}
    given = [_unpacked(*each) for each in arguments]
    return Request(job_id, lambda: _METHODS[name](target, job_id, *given, **by_name))


def write_answer(outcome: object) -> str:
    if isinstance(outcome, SpecError):
        return json.dumps(["SpecError", [outcome.field, outcome.cause]])
    if isinstance(outcome, errors.ServiceError):
        return json.dumps([type(outcome).__name__, [str(outcome)]])
    return json.dumps([None, _packed(outcome)])


def read_answer(text: str) -> Any:
    """Return what the holder's method returned, or raise what it raised."""
    error, content = json.loads(text)
    if error is None:
        return _unpacked(*content)
    kind = SpecError if error == "SpecError" else getattr(errors, error, errors.ServiceError)
    raise kind(*content)


def _packed(value: object) -> tuple[str | None, object]:
    if not isinstance(value, BaseModel):
        return None, value
    # An update tells a field that was left out from one that was given its default.
    return type(value).__name__, value.model_dump_json(exclude_unset=isinstance(value, Update))


def _unpacked(record: str | None, content: Any) -> Any:
    if record is None:
        return content
    from tempering._run.interface.trials import Trial

    kinds: tuple[type[BaseModel], ...] = (Result, Trial, Stop, Update, JobChange, MoreDraws)
    return {kind.__name__: kind for kind in kinds}[record].model_validate_json(content)
