"""What must hold between a spec's rungs, and between them and its objective."""

import math

from tempering import _limits
from tempering._spec.errors import SpecError, suggestion
from tempering._spec.linear import chosen_count
from tempering._spec.method import SETTINGS, Rung
from tempering._spec.model import Spec
from tempering._spec.parameters import check_value, dimensions

DESCENTS = ("gd", "sgd", "proximal", "l0_dual")
"""The moves whose temperature is 0 when none is given."""
AT_ZERO = {"ld": "gd", "mala": "gd", "sgld": "sgd"}
"""The moves that need a temperature above 0, and what each would be without one."""
TEMPERED = [move for move in SETTINGS if "temperature" in SETTINGS[move]]
MINIBATCH = ("sgd", "sgld", "svrg_ld")
SPARSE = ("support", "l0_dual")


def check_ladder(spec: Spec) -> None:
    rungs, replicas = spec.method.rungs or [], spec.method.replicas
    if rungs and replicas:
        raise SpecError("method", "takes `rungs` or `replicas`, not both")
    width = replicas if isinstance(replicas, int) else len(rungs)
    if width * dimensions(spec.parameters) > _limits.REPLICA_COORDINATES:
        limit = f"{_limits.REPLICA_COORDINATES:,}"
        raise SpecError("method", f"replicas times dimensions is above the limit of {limit}")
    for name in ("threshold", "radius"):
        if spec.method.is_set(name) and not rungs:
            raise SpecError(f"method.{name}", "goes with listed `rungs`")
    hottest = 0.0
    for number, rung in enumerate(rungs):
        field = f"method.rungs[{number}]"
        _check_move(field, rung, spec)
        _check_start(f"{field}.start", rung, spec)
        cold = rung.move in DESCENTS and rung.temperature is None
        temperature = 0.0 if cold else rung.temperature
        if temperature is not None and temperature < hottest:
            raise SpecError(field, "is colder than a rung before it; list the rungs coldest first")
        if temperature is not None or (rung.move in TEMPERED and rung.noise is None):
            # A temperature that tunes itself is unknown, but is above that of a descent.
            hottest = max(hottest, math.ulp(0) if temperature is None else temperature)


def _check_move(field: str, rung: Rung, spec: Spec) -> None:
    move, objective = rung.move, spec.objective
    if move in AT_ZERO and rung.temperature == 0:
        cause = f"should be above 0; {move} at 0 is {AT_ZERO[move]}"
        raise SpecError(f"{field}.temperature", cause)
    if move in SPARSE and objective.linear is None:
        raise SpecError(f"{field}.move", f"{move} needs a `linear` objective")
    if move not in SPARSE and objective.linear is not None:
        cause = f"a `linear` objective takes {' or '.join(SPARSE)}, not {move}"
        raise SpecError(f"{field}.move", cause)
    if move == "l0_dual":
        entries = len(objective.columns[str(objective.linear)]) * chosen_count(spec)
        if entries > _limits.MIXED_INTEGER_ENTRIES:
            limit = f"{_limits.MIXED_INTEGER_ENTRIES:,}"
            cause = f"rows times nonzeros is above l0_dual's limit of {limit}; use support"
            raise SpecError(f"{field}.move", cause)
    has_rows = objective.model is not None or objective.per_row is not None
    if not has_rows and (move in MINIBATCH or rung.batch is not None):
        cause = f"{move} draws rows of data, so it needs a `per_row` or `model` objective"
        raise SpecError(f"{field}.{'move' if move in MINIBATCH else 'batch'}", cause)


def _check_start(field: str, rung: Rung, spec: Spec) -> None:
    for name, value in rung.start.items():
        if name not in spec.parameters:
            cause = f"there is no such parameter{suggestion(name, spec.parameters)}"
            raise SpecError(f"{field}.{name}", cause)
        check_value(f"{field}.{name}", spec.parameters[name], value)
