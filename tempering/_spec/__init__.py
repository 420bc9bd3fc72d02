"""The fields of a spec, and the formats in which it is written."""

from tempering._core.errors import SpecError
from tempering._spec.formats import parse_spec
from tempering._spec.model import Method, Objective, Parameter, Rung, Spec, Stop
