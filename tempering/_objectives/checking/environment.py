"""The checks of a job's packages, variables and secrets, and giving a spec its environment."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tempering._core.errors import SpecError
from tempering._spec.environment import SECRETS_FIELD, check_secrets
from tempering._spec.files import check_files, read_files
from tempering._spec.model import Spec
from tempering._spec.requirements import FIELD, lies_in, named_paths, read_requirements
from tempering._spec.sources import Sources


def load_environment(spec: Spec, sources: Sources) -> None:
    """Read the requirements files, and send the wheels that they name along with `files`."""
    objective = spec.objective
    for name in set(objective.secrets) & set(objective.env):
        raise SpecError(SECRETS_FIELD, f"{name} is in `env` too, whose values all readers see")
    objective.secrets = list(dict.fromkeys(objective.secrets))
    if not objective.packages:
        return
    objective.packages = read_requirements(objective.packages, objective.files, sources)
    files = objective.files if isinstance(objective.files, dict) else {}
    absent = [
        path
        for path in named_paths(objective.packages)
        if not os.path.isabs(path) and not any(lies_in(name, path) for name in files)
    ]
    try:
        added = read_files(absent, None, sources)
    except SpecError as error:
        raise SpecError(FIELD, error.cause) from None
    if added:
        objective.files = {**files, **added}
        check_files(objective.files)


def with_environment(spec: Spec, **changes: Any) -> Spec:
    """A copy of the spec, with other values for some fields of its `JobEnvironment`."""
    copy = spec.model_copy()
    copy._environment = replace(spec._environment, **changes)
    return copy


def with_own_secrets(spec: Spec) -> Spec:
    """Take the values of the secrets from this process's variables. A server never calls this."""
    if not spec.objective.secrets:
        return spec
    given = spec._environment.secrets
    values = {name: given.get(name) or os.environ.get(name, "") for name in spec.objective.secrets}
    for name in (name for name, value in values.items() if not value):
        raise SpecError(SECRETS_FIELD, f"the variable {name} is not set here, or is empty")
    return with_given_secrets(spec, values)


def with_given_secrets(spec: Spec, values: Mapping[str, str]) -> Spec:
    check_secrets(values)
    for name in (name for name in values if name not in spec.objective.secrets):
        raise SpecError(SECRETS_FIELD, f"does not list {name}, of which a value was given")
    return with_environment(spec, secrets={**spec._environment.secrets, **values})


def secret_values(spec: Spec) -> dict[str, str]:
    """The value of each secret that the spec names. One that has none raises `SpecError`."""
    return spec._environment.values_of(spec.objective.secrets)
