"""From what a user gives to a spec that needs nothing beside it."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tempering._core.errors import SpecError
from tempering._objectives.checking.checks import check_fields
from tempering._objectives.checking.data import load_data
from tempering._objectives.checking.environment import load_environment
from tempering._objectives.checking.ladder_checks import check_ladder
from tempering._objectives.checking.python_rates import validated_with_rates
from tempering._objectives.checking.sampling import check_sampling, state_noise
from tempering._objectives.checking.trials import load_trial_fields
from tempering._objectives.kinds import kind_of, offers
from tempering._objectives.kinds.formulas import check_formulas
from tempering._spec.environment import JobEnvironment, split_secrets
from tempering._spec.formats import SUFFIXES, parse_spec
from tempering._spec.model import Spec
from tempering._spec.sources import Sources


def load_spec(
    source: Spec | Mapping[str, Any] | str | os.PathLike[str], *, function_given: bool = False
) -> Spec:
    """Read and check a spec, with the files that it names. What was given is not changed."""
    folder = (source._folder if isinstance(source, Spec) else None) or Path.cwd()
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        source = parse_spec(Sources(Path()).read("", str(path)), SUFFIXES.get(path.suffix.lower()))
        folder = path.absolute().parent
    return _completed(source, Sources(folder), function_given)


def check_spec(fields: Any, attached: Mapping[str, bytes] | None = None) -> Spec:
    """Check a spec that came in a request. The files that it names can only be `attached` ones."""
    return _completed(fields, Sources(None, attached or {}), function_given=False)


def seeded(spec: Spec) -> Spec:
    """The spec with a seed, drawn now if it has none."""
    return spec if spec.seed is not None else spec.model_copy(update={"seed": secrets.randbits(31)})


def with_seed(spec: Spec, seed: int) -> Spec:
    """A loaded spec with another seed. The slow check of its formulas is not repeated."""
    fields, sources = spec.model_copy(update={"seed": seed}), Sources(spec._folder)
    return _completed(fields, sources, function_given=False, has_new_formulas=False)


def spec_warnings(spec: Spec) -> list[str]:
    """What a result should say about how the spec's files were read."""
    return list(spec.warnings)


def _completed(
    fields: Any, sources: Sources, function_given: bool, has_new_formulas: bool = True
) -> Spec:
    fields, values = split_secrets(fields)
    if isinstance(fields, Mapping) and "format_version" in fields:
        cause = "this is a PEtab problem; make its spec with tempering.integrations.petab.load"
        raise SpecError("format_version", cause)
    spec = validated_with_rates(fields)
    spec._environment = (
        fields._environment if isinstance(fields, Spec) else JobEnvironment(secrets=values)
    )
    if sources.attached and isinstance(listed := spec.objective.files, list) and listed:
        from tempering._spec.archives import with_unpacked

        sources = sources._replace(attached=with_unpacked(listed, sources.attached))
    spec._folder = sources.folder
    check_fields(spec, function_given)
    if not offers(spec).weights:
        check_sampling(spec)
    load_data(spec, sources)
    state_noise(spec)
    kind_of(spec).load(spec, sources)
    check_ladder(spec)
    load_trial_fields(spec, sources)
    load_environment(spec, sources)
    if has_new_formulas:
        check_formulas(spec)
    spec._rows = ()
    return spec
