"""Specs and waiting, for the tests of the service."""

import json
import time
from functools import cache

import tempering
from tempering._objectives.checking import load_spec
from tempering_services.store import FINISHED

RUGGED = "sum(x**2 - 10*cos(6.3*x + 3*x[::-1]))"
FOR_EVER = 10**14


def rugged(evaluations=20_000, seed=1, **fields):
    """A formula on which the best goes on improving for long."""
    return load_spec(
        {
            "seed": seed,
            "parameters": {"x": {"low": -5, "high": 6, "shape": [30]}},
            "objective": {"expression": RUGGED},
            "stop": {"evaluations": evaluations},
            **fields,
        }
    )


def one_number(objective, evaluations=5, **fields):
    return load_spec(
        {
            "seed": 1,
            "parameters": {"a": {"low": 0, "high": 1}},
            "objective": objective,
            "stop": {"evaluations": evaluations},
            **fields,
        }
    )


def shell(script, evaluations=5, parallel=1, **objective):
    """Trials of a shell script, which has the parameter as $0."""
    command = ["sh", "-c", script, "{a}"]
    return one_number({"command": command, **objective}, evaluations, parallel=parallel)


def external(evaluations=5, **objective):
    return one_number({"external": True, **objective}, evaluations)


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return answer


def finished(service, job_id):
    until(lambda: service.get(job_id).state in FINISHED)
    return service.get(job_id)


def searching(service, job_id, beyond=0):
    until(lambda: service.get(job_id).evaluations > beyond)
    return job_id


def told(service, job_id, kind):
    events = service.events(job_id, limit=10**6).events
    return [json.loads(event.data) for event in events if event.kind == kind]


def bits(result):
    return result.state, result.stop_reason, result.best, result.evaluations


@cache
def undisturbed(evaluations):
    return bits(tempering.solve(rugged(evaluations)))
