"""The spec: what a job searches, how, and for how long."""

from tempering._spec.errors import SpecError
from tempering._spec.formats import parse_spec
from tempering._spec.loading import check_spec, load_spec, spec_warnings
from tempering._spec.model import Method, Objective, Parameter, Rung, Spec, Stop

__all__ = [
    "Method",
    "Objective",
    "Parameter",
    "Rung",
    "Spec",
    "SpecError",
    "Stop",
    "check_spec",
    "load_spec",
    "parse_spec",
    "spec_warnings",
]
