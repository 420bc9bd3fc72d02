"""What must hold between the fields of differential equations, before the data are read."""

from collections.abc import Collection

from tempering._core.errors import SpecError, suggestion
from tempering._objectives.models.scope import (
    dose_formulas,
    initial_formulas,
    names_read,
    running_formulas,
    steady_formulas,
)
from tempering._spec.model import Equations, Spec


def check_equations(spec: Spec, ode: Equations) -> None:
    objective = spec.objective
    for table, other in (("rates", ode.initial), ("initial", ode.rates)):
        for state in other:
            if state not in getattr(ode, table):
                near = suggestion(state, getattr(ode, table).keys() - other.keys())
                raise SpecError(f"objective.ode.{table}", f"has no entry for {state!r}{near}")
    taken = {*spec.parameters, *objective.constants, *objective.let}
    for state in ode.rates:
        if state in taken or state in (ode.time, ode.group):
            raise SpecError(f"objective.ode.rates.{state}", "something else has the same name")
    for field in ("time", "group"):
        if getattr(ode, field) in taken:
            raise SpecError(f"objective.ode.{field}", "should name a column, and nothing else")
    stateless = {
        "an initial value": initial_formulas(spec),
        "a dose": dose_formulas(spec),
        "a setting": steady_formulas(spec),
    }
    for what, formulas in stateless.items():
        for field, text in formulas:
            if states := names_read(spec, [(field, text)]) & ode.rates.keys():
                raise SpecError(field, f"{what} cannot use the state {min(states)!r}")
    for number, dose in enumerate(ode.doses):
        _check_state(f"doses[{number}].into", dose.into, ode.rates, "")
    for number, event in enumerate(ode.events):
        for state in event.set:
            advice = "; to set anything else, make it a state whose rate is 0"
            _check_state(f"events[{number}].set", state, ode.rates, advice)
    if ode.steady:
        _check_settings(spec, ode, ode.steady)


def _check_state(field: str, name: str, states: Collection[str], advice: str) -> None:
    if name not in states:
        cause = f"{name!r} is not a state{suggestion(name, states) or advice}"
        raise SpecError(f"objective.ode.{field}", cause)


def _check_settings(spec: Spec, ode: Equations, settings: Collection[str]) -> None:
    read = names_read(spec, [*initial_formulas(spec), *running_formulas(spec)])
    settable = read - {*spec.parameters, *spec.objective.let, *ode.rates, ode.time, "pi", "inf"}
    for name in settings:
        if name not in settable:
            cause = "should be a column or a constant that the equations use"
            raise SpecError(f"objective.ode.steady.{name}", cause + suggestion(name, settable))
