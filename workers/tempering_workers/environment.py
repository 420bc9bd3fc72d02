"""Restores the user's own environment variables in an actor, and removes the tokens."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress

import psutil

SECRETS = ("TEMPERING_TOKEN", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")
# This variable holds, as JSON, the original values of the variables that were changed to start Ray.
ORIGINALS = "TEMPERING_ORIGINAL_ENVIRONMENT"
# Ray sets these in its workers. The first would limit a user's training run to one core.
SET_BY_RAY = ("OMP_NUM_THREADS", "PYTHONBREAKPOINT")


def restore_environment() -> None:
    """Restore the variables. An actor calls this after Ray has read them, before users' code."""
    originals = json.loads(os.environ.pop(ORIGINALS, "{}"))
    set_variables(_as_on_this_node() | originals | dict.fromkeys(SECRETS))


def restore_home() -> None:
    """The driver calls this once Ray has started, since a bucket's credentials may be there."""
    originals = json.loads(os.environ.get(ORIGINALS, "{}"))
    set_variables({"HOME": originals["HOME"]} if "HOME" in originals else {})


def _as_on_this_node() -> dict[str, str | None]:
    """Return the values that Ray's own variables had when this node, our parent, was started."""
    node: Mapping[str, str] = {}
    with suppress(psutil.Error):
        node = psutil.Process(os.getppid()).environ()
    return {name: node.get(name) for name in SET_BY_RAY}


def set_variables(values: Mapping[str, str | None]) -> None:
    """Set each variable, or remove it if its value is None."""
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
