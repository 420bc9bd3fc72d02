"""The variables and secrets of a job's trials, and what goes with a spec without being in it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from tempering._core.errors import SpecError

MOST_VARIABLES = 200
# Linux starts no program with a variable of twice this size.
VALUE_BYTES = 64 << 10
OWN_VARIABLES = ("TEMPERING_JOB", "TEMPERING_OUTPUT", "TEMPERING_PARAMETERS", "TEMPERING_TRIAL")
ENVIRONMENT_FIELDS = ("packages", "env", "secrets")
SECRETS_FIELD = "objective.secrets"
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,199}")


@dataclass(frozen=True)
class JobEnvironment:
    """What a job's trials get beside the fields of its spec. No dump of the spec holds this."""

    job: str | None = None
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False)
    versions: Mapping[str, str] = field(default_factory=dict)
    """Those to which `packages` were resolved, once they have been."""
    inherited: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The variables of the calling program's Ray runtime environment."""

    def values_of(self, secrets: list[str]) -> dict[str, str]:
        for name in (name for name in secrets if not self.secrets.get(name)):
            ways = (
                f'secrets = {{ {name} = "..." }}, or with curl --form-string "secrets.{name}=..."'
            )
            raise SpecError(SECRETS_FIELD, f"no value of {name} came with the job; give {ways}")
        return {name: self.secrets[name] for name in secrets}


def _checked_name(name: str) -> str:
    # The text is not quoted, because it may be a secret's value that was given by mistake.
    if not _NAME.fullmatch(name):
        raise ValueError("a variable's name has only letters, digits and _, and no digit first")
    if name in OWN_VARIABLES:
        raise ValueError(f"{name} is set by Tempering")
    return name


def _checked_value(value: str) -> str:
    if "\0" in value or value != value.encode(errors="replace").decode():
        raise ValueError("a variable's value should be Unicode text with no null character")
    if len(value.encode()) > VALUE_BYTES:
        raise ValueError(f"a variable's value is limited to {VALUE_BYTES >> 10} KiB")
    return value


def _as_text(given: Any) -> Any:
    return str(given).lower() if isinstance(given, bool | int | float) else given


def _checked_names(names: Any) -> Any:
    for name in names:
        _checked_name(name)
    return names


def _listed_names(given: Any) -> Any:
    if isinstance(given, dict):
        raise ValueError("a `Spec` takes names only; give values in a dictionary or a request")
    return [given] if isinstance(given, str) else given


_Value = Annotated[str, AfterValidator(_checked_value), BeforeValidator(_as_text)]
Variables = Annotated[
    dict[str, _Value], Field(max_length=MOST_VARIABLES), AfterValidator(_checked_names)
]
SecretNames = Annotated[
    list[str],
    Field(max_length=MOST_VARIABLES),
    AfterValidator(_checked_names),
    BeforeValidator(_listed_names, json_schema_input_type=list[str] | dict[str, str]),
]


def split_secrets(fields: Any) -> tuple[Any, dict[str, str]]:
    """Take the values out of `secrets = { NAME = "value" }`, before an error could quote them."""
    objective = fields.get("objective") if isinstance(fields, Mapping) else None
    if not isinstance(objective, Mapping) or not isinstance(objective.get("secrets"), Mapping):
        return fields, {}
    values = dict(objective["secrets"])
    check_secrets(values)
    return {**fields, "objective": {**objective, "secrets": list(values)}}, values


def check_secrets(values: Mapping[str, Any]) -> None:
    try:
        for name, value in values.items():
            _checked_name(str(name))
            if not isinstance(value, str):
                raise ValueError(f"the value of {name} should be text")
            _checked_value(value)
    except ValueError as error:
        raise SpecError(SECRETS_FIELD, str(error)) from None
