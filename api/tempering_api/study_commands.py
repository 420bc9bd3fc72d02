"""The commands that find jobs on a server, show their specs, and change them."""

import itertools
import json
import re
import sys
import tomllib
from contextlib import suppress
from enum import StrEnum
from typing import Annotated, Any, cast, get_args

from typer import Argument, Option

from tempering._run.interface import Sort, State
from tempering_api.command_options import (
    DEFAULT_URL,
    AsJson,
    Evaluations,
    JobId,
    Seconds,
    Steps,
    Target,
    Url,
    client_at,
    finish,
    given_limits,
    json_list,
)
from tempering_api.terminal.exits import SUCCEEDED, BadInput
from tempering_api.terminal.results import tabulate

StateChoice = StrEnum("StateChoice", get_args(State))  # type: ignore[misc]
SortChoice = StrEnum("SortChoice", get_args(Sort))  # type: ignore[misc]
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def jobs(
    search: Annotated[
        list[str] | None, Argument(metavar="[WORD]...", help="In its name, objective, tags or id.")
    ] = None,
    name: Annotated[str | None, Option(help="A part of its name.")] = None,
    tag: Annotated[list[str] | None, Option(help="A tag that it has; may be repeated.")] = None,
    owner: Annotated[str | None, Option(help="The name of its submitter's token.")] = None,
    state: Annotated[StateChoice | None, Option()] = None,
    sort: Annotated[
        SortChoice | None, Option(help="The newest, the lowest best, or the most come first.")
    ] = None,
    reverse: Annotated[bool, Option("--reverse", help="Turn the order round.")] = False,
    limit: Annotated[int, Option(min=1, max=10**9, help="The most jobs to list.")] = 100,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """List the jobs that meet all the given filters, newest first."""
    listing = client_at(url).jobs(
        cast(State | None, state and state.value),
        name=name,
        owner=owner,
        tag=tag,
        search=" ".join(search or []),
        sort=cast(Sort, sort.value if sort else "created"),
        reverse=reverse,
    )
    found = list(itertools.islice(listing, limit))
    print(json_list("jobs", found) if as_json else tabulate(found))
    if next(listing, None):
        more = "more" if sort or reverse else "older"
        print(f"There are {more} jobs: raise --limit to see them.", file=sys.stderr)


def spec(id: JobId, url: Url = DEFAULT_URL) -> None:
    """Print a job's spec as it stands, as JSON that `submit` takes."""
    text = client_at(url).job(id).spec().model_dump_json(exclude_defaults=True, indent=2)
    sys.stdout.buffer.write(text.encode() + b"\n")


def update(
    id: JobId,
    parameter: Annotated[
        list[str] | None,
        Option(
            "--parameter",
            "-p",
            help="Such as rate.high=1, or 'decay={low=0, high=1, start=0}'; may be repeated.",
        ),
    ] = None,
    name: Annotated[str | None, Option(help="Its new name.")] = None,
    tag: Annotated[
        list[str] | None, Option(help="Its tags from now on; may be repeated. '' leaves none.")
    ] = None,
    parallel: Annotated[int | None, Option(help="Trials at once.")] = None,
    evaluations: Evaluations = None,
    steps: Steps = None,
    seconds: Seconds = None,
    target: Target = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Change a job's name or tags, or a study's parameters or limits. Limits replace its stop."""
    stop = given_limits(evaluations=evaluations, steps=steps, seconds=seconds, target=target)
    if not (parameter or tag or stop) and name is None and parallel is None:
        raise BadInput("Say what to change, such as --name, --tag, --parameter or --evaluations")
    parameters: dict[str, dict[str, Any]] = {}
    for text in parameter or []:
        which, fields = _parameter_fields(text)
        parameters.setdefault(which, {}).update(fields)
    tags = [each for each in tag if each] if tag else None
    job = client_at(url).job(id)
    result = job.update(name=name, tags=tags, parallel=parallel, stop=stop, parameters=parameters)
    finish(result, as_json, SUCCEEDED)


def enqueue(
    id: JobId,
    values: Annotated[list[str], Argument(metavar="NAME=VALUE...", help="Others are proposed.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Have a study try this point next."""
    if wrong := next((text for text in values if "=" not in text), None):
        raise BadInput(f"{wrong}: write each parameter as NAME=VALUE")
    pairs = (text.partition("=") for text in values)
    client_at(url).job(id).enqueue({name.strip(): _value(text) for name, _, text in pairs})


def stop_trial(
    id: JobId,
    trial: Annotated[int, Argument(min=0, help="The trial's number.")],
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """End one trial. The study goes on."""
    ended = client_at(url).job(id).stop_trial(trial)
    said = {"stopped": "is stopped", "running": "will be stopped", "queued": "will be stopped"}
    words = said.get(ended.state, f"had already {ended.state}")
    print(ended.model_dump_json() if as_json else f"Trial {trial} {words}.")


def _parameter_fields(text: str) -> tuple[str, dict[str, Any]]:
    """Read a line of a spec's `[parameters]`, or `NAME.FIELD=VALUE`."""
    place, equals, value = (part.strip() for part in text.partition("="))
    name, dot, field = place.rpartition(".")
    if value.startswith("{"):
        with suppress(ValueError):
            is_json = isinstance(found := _value(value), dict)
            fields = found if is_json else tomllib.loads(f"fields = {value}")["fields"]
            return (name, {field: fields}) if field == "when" and dot else (place, fields)
    elif equals and dot:
        return name, {field: _value(value)}
    raise BadInput(f"--parameter {text}: write it as rate.high=1, or as 'rate={{low=0, high=1}}'")


def _value(text: str) -> Any:
    """A number, anything else that JSON can say, or else the text itself."""
    with suppress(ValueError):
        return json.loads(text, parse_constant=str)
    return float(text) if NUMBER.fullmatch(text.strip()) else text
