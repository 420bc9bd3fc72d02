"""All that the workers, the services and the API may import from the library. None is public.

This module has what concerns specs and results. The others are apart because some of them bring
imports that a quick start cannot afford.
"""

from tempering._algorithms.ladder.rungs import DEFAULT_WIDTH, orders_at_once
from tempering._core import limits, progress_line
from tempering._core.result import FINISHED, Diagnostics, Improvement, Point, State
from tempering._objectives.checking import (
    check_spec,
    load_spec,
    secret_values,
    seeded,
    spec_warnings,
    with_environment,
    with_given_secrets,
    with_seed,
)
from tempering._objectives.checking.sampling import check_sampling
from tempering._objectives.kinds import kind_of as objective_kind
from tempering._objectives.kinds import offers
from tempering._spec import Stop, parse_spec
from tempering._spec.changes import (
    JobChange,
    MoreDraws,
    NextPoint,
    Update,
    changes_of,
    with_changes,
)
from tempering._spec.formats import SUFFIXES, Format
from tempering._spec.labels import SUMMARIZED, Sort, objective_summary
from tempering._spec.validation import validate_section
