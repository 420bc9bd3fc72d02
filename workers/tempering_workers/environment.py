"""Restores the user's own environment variables in an actor, and removes the tokens."""

import json
import os
from collections.abc import Mapping

SECRETS = ("TEMPERING_TOKEN", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")
# This variable holds, as JSON, the original values of the variables that were changed to start Ray.
ORIGINALS = "TEMPERING_ORIGINAL_ENVIRONMENT"


def restore_environment() -> None:
    """Restore the variables. An actor calls this after Ray has read them, before users' code."""
    originals = json.loads(os.environ.pop(ORIGINALS, "{}"))
    set_variables(originals | dict.fromkeys(SECRETS))


def set_variables(values: Mapping[str, str | None]) -> None:
    """Set each variable, or remove it if its value is None."""
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
