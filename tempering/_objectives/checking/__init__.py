"""Turning what a user gives into a checked spec that holds the content of all its files."""

from tempering._objectives.checking.environment import (
    secret_values,
    with_environment,
    with_given_secrets,
    with_own_secrets,
)
from tempering._objectives.checking.loading import (
    check_spec,
    load_spec,
    seeded,
    spec_warnings,
    with_seed,
)
