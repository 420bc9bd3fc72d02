"""What must hold between a spec's rungs, and between them and its objective."""

import math

from tempering._core import limits
from tempering._core.errors import SpecError, suggestion
from tempering._numerics.moves import MOVES, Temperature
from tempering._objectives.kinds import data_rows, kind_of, offers
from tempering._objectives.kinds.linear import chosen_count
from tempering._spec.method import Rung
from tempering._spec.model import Spec
from tempering._spec.parameters import check_value, dimensions


def check_ladder(spec: Spec) -> None:
    rungs, replicas = spec.method.rungs or [], spec.method.replicas
    if rungs and replicas:
        raise SpecError("method", "takes `rungs` or `replicas`, not both")
    width = replicas if isinstance(replicas, int) else len(rungs)
    if width * dimensions(spec.parameters) > limits.REPLICA_COORDINATES:
        limit = f"{limits.REPLICA_COORDINATES:,}"
        raise SpecError("method", f"replicas times dimensions is above the limit of {limit}")
    for name in ("threshold", "radius"):
        if spec.method.is_set(name) and not rungs:
            raise SpecError(f"method.{name}", "goes with listed `rungs`")
    hottest = 0.0
    for number, rung in enumerate(rungs):
        field = f"method.rungs[{number}]"
        _check_move(field, rung, spec)
        if not offers(spec).weights:  # Only the model knows the names of its weights.
            _check_start(f"{field}.start", rung, spec)
        move = MOVES[rung.move]
        cold = move.temperature is Temperature.ZERO and rung.temperature is None
        temperature = 0.0 if cold else rung.temperature
        if temperature is not None and temperature < hottest:
            raise SpecError(field, "is colder than a rung before it; list the rungs coldest first")
        if temperature is not None or ("temperature" in move.settings and rung.noise is None):
            # A temperature that tunes itself is unknown, but is above that of a descent.
            hottest = max(hottest, math.ulp(0) if temperature is None else temperature)


def _check_move(field: str, rung: Rung, spec: Spec) -> None:
    name, move, offered = rung.move, MOVES[rung.move], offers(spec)
    if move.at_zero and rung.temperature == 0:
        cause = f"should be above 0; {name} at 0 is {move.at_zero}"
        raise SpecError(f"{field}.temperature", cause)
    if move.needs == "columns" and not offered.columns:
        raise SpecError(f"{field}.move", f"{name} needs a `linear` objective")
    if move.needs != "columns" and offered.columns:
        takes = " or ".join(other.name for other in MOVES.values() if other.needs == "columns")
        cause = f"a `{kind_of(spec).name}` objective takes {takes}, not {name}"
        raise SpecError(f"{field}.move", cause)
    if move.most_entries and data_rows(spec) * chosen_count(spec) > move.most_entries:
        cause = f"rows times nonzeros is above {name}'s limit of {move.most_entries:,}; use support"
        raise SpecError(f"{field}.move", cause)
    if not offered.rows and (move.needs == "rows" or rung.batch is not None):
        cause = f"{name} draws rows of data, so it needs a `per_row` or `model` objective"
        raise SpecError(f"{field}.{'move' if move.needs == 'rows' else 'batch'}", cause)


def _check_start(field: str, rung: Rung, spec: Spec) -> None:
    for name, value in rung.start.items():
        if name not in spec.parameters:
            cause = f"there is no such parameter{suggestion(name, spec.parameters)}"
            raise SpecError(f"{field}.{name}", cause)
        check_value(f"{field}.{name}", spec.parameters[name], value)
