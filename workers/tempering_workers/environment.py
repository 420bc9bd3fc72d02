"""The environment that users' code finds in an actor: their own, without the tokens."""

import json
import os
from collections.abc import Mapping

SECRETS = ("TEMPERING_TOKEN", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")
# Holds, as JSON, the first values of the variables that were changed to start an embedded Ray.
ORIGINALS = "TEMPERING_ORIGINAL_ENVIRONMENT"


def restore_environment() -> None:
    """Call in an actor before any user's code. Ray has read its settings by then."""
    originals = json.loads(os.environ.pop(ORIGINALS, "{}"))
    set_variables(originals | dict.fromkeys(SECRETS))


def set_variables(values: Mapping[str, str | None]) -> None:
    """Set each variable, or remove it if its value is None."""
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
