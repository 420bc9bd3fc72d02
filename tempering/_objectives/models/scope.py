"""A model's statements, and the columns, rows and `let` formulas that each of them reads."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.formulas.distributions import DISTRIBUTIONS
from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.names import located
from tempering._compiler.formulas.syntax import Step, parse
from tempering._core.native import Floats
from tempering._spec.columns import packed
from tempering._spec.model import Spec

CENSORED = "censored"


class Statement(NamedTuple):
    field: str
    text: str

    @property
    def steps(self) -> tuple[Step, ...]:
        return parsed(self.field, self.text)

    @property
    def sides(self) -> tuple[str, str]:
        if self.steps[-1][:2] != ("operator", "~"):
            with located(self.field, self.text):
                raise FormulaError("a model has two sides, as in 'y ~ a*exp(-k*t)'")
        middle = self.steps[-1].position
        return self.text[:middle].strip(), self.text[middle + 1 :]

    @property
    def distribution(self) -> str | None:
        """The name of its distribution, which may stand inside `censored`."""
        if self.is_censored:
            return next(filter(None, map(distribution_in, self.steps)), CENSORED)
        return distribution_in(self.steps[-2]) if len(self.steps) > 2 else None

    @property
    def is_censored(self) -> bool:
        return len(self.steps) > 2 and self.steps[-2][:2] == ("call", CENSORED)


def censoring_column(name: str) -> str:
    """The loaded column that has -1 where a cell of this one began with `<`, and 1 for `>`."""
    return f"`{name}` censored"


def distribution_in(step: Step) -> str | None:
    """With one argument, `gamma` is the function."""
    is_one = step.kind == "call" and step.value in DISTRIBUTIONS
    return step.value if is_one and (step.value, step.operands) != ("gamma", 1) else None


@lru_cache(maxsize=1024)
def parsed(field: str, text: str) -> tuple[Step, ...]:
    with located(field, text):
        return tuple(parse(text))


def statements(spec: Spec) -> list[Statement]:
    model = [] if spec.objective.model is None else spec.objective.model
    if isinstance(model, str):
        return [Statement("objective.model", model)]
    return [Statement(f"objective.model[{number}]", text) for number, text in enumerate(model)]


def has_priors(spec: Spec) -> bool:
    return any(parameter.prior for parameter in spec.parameters.values())


def has_normal_noise(spec: Spec) -> bool:
    """Whether every statement is one of least squares, or has normal or lognormal noise."""
    are_normal = (each.distribution in (None, "normal", "lognormal") for each in statements(spec))
    return spec.objective.loss == "squares" and all(are_normal)


def is_likelihood(spec: Spec) -> bool:
    """Whether a model's value is a negative log density, and not a sum of losses."""
    return has_priors(spec) or any(statement.distribution for statement in statements(spec))


def _in_table(field: str, table: Mapping[str, str] | None) -> list[tuple[str, str]]:
    return [(f"objective.ode.{field}.{name}", text) for name, text in (table or {}).items()]


def initial_formulas(spec: Spec) -> list[tuple[str, str]]:
    return _in_table("initial", ode.initial) if (ode := spec.objective.ode) else []


def steady_formulas(spec: Spec) -> list[tuple[str, str]]:
    return _in_table("steady", ode.steady) if (ode := spec.objective.ode) else []


def running_formulas(spec: Spec) -> list[tuple[str, str]]:
    """Those that the solver reads as it goes: the rates, the events and the steady settings."""
    ode = spec.objective.ode
    found = _in_table("rates", ode.rates) if ode else []
    for number, event in enumerate(ode.events if ode else ()):
        found += _in_table(f"events[{number}]", {"when": event.when})
        found += _in_table(f"events[{number}].set", event.set)
    return found + steady_formulas(spec)


def dose_formulas(spec: Spec) -> list[tuple[str, str]]:
    """The amount, the duration and the lag of each kind of dose."""
    return [
        (f"objective.ode.doses[{number}].{field}", getattr(dose, field))
        for number, dose in enumerate(spec.objective.ode.doses if spec.objective.ode else ())
        for field in ("amount", "duration", "lag")
    ]


def equation_formulas(spec: Spec) -> list[tuple[str, str]]:
    return [*initial_formulas(spec), *running_formulas(spec), *dose_formulas(spec)]


def names_read(spec: Spec, formulas: Iterable[tuple[str, str]]) -> set[str]:
    """The names in some formulas, and in the `let` formulas that those use."""
    found: set[str] = set()
    waiting, let = list(formulas), spec.objective.let
    while waiting:
        fresh = {step.value for step in parsed(*waiting.pop()) if step.kind == "name"} - found
        found |= fresh
        waiting += [(f"objective.let.{name}", let[name]) for name in fresh if name in let]
    return found


def is_complex(spec: Spec, statement: Statement) -> bool:
    """Whether its left side is made of complex numbers."""
    left, let = [("", statement.sides[0])], spec.objective.let
    left += [("", let[name]) for name in names_read(spec, left) & let.keys()]
    steps = (step for formula in left for step in parsed(*formula))
    return any(isinstance(step.value, complex) or step.value == "complex" for step in steps)


def columns_as_subscripts(spec: Spec) -> set[str]:
    """The columns that pick an element of an array, as `run` does in `top[run]`."""
    objective = spec.objective
    formulas = [*statements(spec), *objective.let.items(), *equation_formulas(spec)]
    keys = {
        key.value
        for formula in formulas
        for key, step in pairwise(parsed(*formula))
        if key.kind == "name" and step[:2] == ("operator", "index")
    }
    return keys - {*spec.parameters, *objective.constants, *objective.let, "None", "newaxis"}


def narrowed(spec: Spec, read: set[str], columns: Mapping[str, Any]) -> Spec:
    """The spec with these columns, and with only the `let` formulas that are read."""
    let = {name: text for name, text in spec.objective.let.items() if name in read}
    data = {name: packed(column) for name, column in columns.items()}
    objective = spec.objective.model_copy(update={"let": let, "data": data})
    return spec.model_copy(update={"objective": objective})


def columns_of(spec: Spec, statement: Statement) -> set[str]:
    """The names in which an empty cell leaves a row out of the statement."""
    read, objective = names_read(spec, [statement]), spec.objective
    if (ode := objective.ode) and read & ode.rates.keys():
        read |= {ode.time, ode.group or ode.time}
    if objective.sigma is not None and not statement.distribution:
        read.add(objective.sigma)
    return read


def complete_rows(columns: Mapping[str, Floats], read: set[str]) -> np.ndarray:
    """Whether each row has a number in all of the columns that are read."""
    complete = np.ones(len(next(iter(columns.values()))), bool)
    for name in read & columns.keys():
        complete &= ~np.isnan(columns[name])
    return complete
