"""The tables of a PEtab problem, of format 1 or 2, in one form."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import petab.v1
from petab.v1.math import sympify_petab

from tempering._core.errors import SpecError
from tempering.integrations._petab.trees import TIME, Tree, leaves, of_sympy, refusal

# Format 2 has no scales. A range of at least this ratio is searched by its logarithm.
_WIDE = 100.0


class PetabParameter(NamedTuple):
    is_estimated: bool
    nominal: float | None
    low: float | None
    high: float | None
    scale: str
    prior: str | None
    prior_parameters: list[float]


class PetabObservable(NamedTuple):
    formula: Tree
    noise: Tree
    distribution: str
    scale: str
    placeholders: list[str]
    noise_placeholders: list[str]


class PetabPeriod(NamedTuple):
    time: float
    changes: dict[str, Tree]


class PetabMeasurement(NamedTuple):
    observable: str
    experiment: str
    time: float
    value: float
    overrides: list[Tree]
    noise_overrides: list[Tree]


class PetabTables(NamedTuple):
    format: int
    model: Any
    """It holds the libsbml model as `sbml_model`, and keeps that alive."""
    parameters: dict[str, PetabParameter]
    observables: dict[str, PetabObservable]
    experiments: dict[str, list[PetabPeriod]]
    """Those that have measurements, each with at least one period, in order of time."""
    measurements: list[PetabMeasurement]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """The `petab` package reports a faulty file by whatever exception it happens to meet."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except SpecError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:500]
        raise refusal(f"reading {path.name} gave {type(error).__name__}: {cause}") from None


def configuration(path: Path) -> dict[str, Any]:
    with reading(path):
        found = petab.v1.load_yaml(path)
    if not isinstance(found, dict) or "format_version" not in found:
        raise refusal(f"{path.name} has no `format_version`, so it is not a problem's YAML file")
    return found


def read_tables(path: Path) -> PetabTables:
    given = configuration(path)
    format = str(given["format_version"]).partition(".")[0]
    with reading(path):
        if format not in ("1", "2"):
            raise refusal(f"its format is {given['format_version']}, and only 1 and 2 are known")
        if extensions := given.get("extensions"):
            raise refusal(f"it uses the extension {next(iter(extensions))!r}")
        return _first_format(path, given) if format == "1" else _second_format(path, given)


def _number(cell: Any) -> float | None:
    return None if cell is None or cell == "" or math.isnan(float(cell)) else float(cell)


def _text(cell: Any) -> str:
    return "" if cell is None or cell != cell else str(cell).strip()


def _time_name(model: Any) -> str | None:
    if model is None or model.sbml_model is None:
        raise refusal("its model is missing, or is not valid SBML")
    return None if model.sbml_model.getElementBySId("time") else "time"


def _rows(table: Any) -> list[dict[str, Any]]:
    return [] if table is None else list(table.reset_index().to_dict("records"))


def _first_format(path: Path, given: dict[str, Any]) -> PetabTables:
    if len(given["problems"]) != 1 or len(given["problems"][0]["sbml_files"]) != 1:
        raise refusal("it has several models")
    problem = petab.v1.Problem.from_yaml(path)
    time = _time_name(problem.model)

    @cache
    def tree(text: str) -> Tree:
        # PEtab's parser is slow, and most cells are only a name or a number.
        if text.isidentifier():
            return TIME if text == time else text
        with suppress(ValueError):
            return float(text)
        return of_sympy(sympify_petab(text.replace("**", "^")), time)

    def trees(cell: Any) -> list[Tree]:
        return [tree(each.strip()) for each in _text(cell).split(";") if each.strip()]

    labels = ("index", "conditionId", "conditionName")
    conditions = {
        _text(row["conditionId"]): {
            target: tree(_text(cell))
            for target, cell in row.items()
            if target not in labels and _text(cell).lower() not in ("", "nan")
        }
        for row in _rows(problem.condition_df)
    }
    experiments, measurements = {}, []
    for row in _rows(problem.measurement_df):
        before, main = (
            _text(row.get("preequilibrationConditionId")),
            _text(row["simulationConditionId"]),
        )
        periods = [(-math.inf, before)] * bool(before) + [(0.0, main)]
        name = f"{main} after {before}" if before else main
        experiments[name] = [PetabPeriod(at, _changes([n], conditions)) for at, n in periods]
        overrides = trees(row.get("observableParameters")), trees(row.get("noiseParameters"))
        numbers = float(row["time"]), float(row["measurement"])
        measurements.append(PetabMeasurement(row["observableId"], name, *numbers, *overrides))
    observables = {}
    for row in _rows(problem.observable_df):
        name, formulas = row["observableId"], [tree(_text(row[f])) for f in _FORMULAS]
        observables[name] = PetabObservable(
            formulas[0],
            formulas[1],
            _text(row.get("noiseDistribution")) or "normal",
            _text(row.get("observableTransformation")) or "lin",
            *(_numbered(kind, name, formulas) for kind in ("observable", "noise")),
        )
    parameters = {row["parameterId"]: _first_parameter(row) for row in _rows(problem.parameter_df)}
    return PetabTables(1, problem.model, parameters, observables, experiments, measurements)


_FORMULAS = ("observableFormula", "noiseFormula")


def _numbered(kind: str, observable: str, formulas: list[Tree]) -> list[str]:
    """The placeholders of format 1, such as `noiseParameter1_x`, up to the last that is used."""
    pattern = re.compile(rf"{kind}Parameter(\d{{1,3}})_{re.escape(observable)}")
    found = (pattern.fullmatch(str(name)) for formula in formulas for name in leaves(formula))
    count = max((int(match[1]) for match in found if match), default=0)
    return [f"{kind}Parameter{number + 1}_{observable}" for number in range(count)]


def _first_parameter(row: dict[str, Any]) -> PetabParameter:
    arguments = _text(row.get("objectivePriorParameters")).split(";")
    return PetabParameter(
        bool(float(row["estimate"])),
        _number(row.get("nominalValue")),
        _number(row.get("lowerBound")),
        _number(row.get("upperBound")),
        _text(row.get("parameterScale")) or "lin",
        _text(row.get("objectivePriorType")) or None,
        [float(each) for each in arguments if each.strip()],
    )


def _changes(names: list[str], conditions: dict[str, dict[str, Tree]]) -> dict[str, Tree]:
    found: dict[str, Tree] = {}
    for name in names:
        if name not in conditions:
            raise refusal(f"the table of conditions has no {name!r}")
        if twice := found.keys() & conditions[name].keys():
            raise refusal(f"{min(twice)!r} is set by two conditions at once, one being {name!r}")
        found |= conditions[name]
    return found


def _second_format(path: Path, given: dict[str, Any]) -> PetabTables:
    from petab.v2 import Problem

    if len(models := list(given.get("model_files", {}).values())) != 1:
        raise refusal("it has several models" if models else "it has no model")
    if models[0]["language"] != "sbml":
        raise refusal(f"its model is in {models[0]['language']}, and only SBML is read")
    problem = Problem.from_yaml(path)
    time = _time_name(problem.model)
    for mapping in problem.mappings:
        if mapping.model_id not in (None, mapping.petab_id):
            raise refusal(f"its mapping table renames {mapping.model_id!r}")

    def trees(expressions: list[Any]) -> list[Tree]:
        return [of_sympy(each, time) for each in expressions]

    conditions: dict[str, dict[str, Tree]] = {}
    for condition in problem.conditions:
        changes = {c.target_id: of_sympy(c.target_value, time) for c in condition.changes}
        conditions.setdefault(condition.id, {}).update(changes)
    measurements = [
        PetabMeasurement(
            each.observable_id,
            each.experiment_id or "",
            each.time,
            each.measurement,
            trees(each.observable_parameters),
            trees(each.noise_parameters),
        )
        for each in problem.measurements
    ]
    known, experiments = {each.id: each.sorted_periods for each in problem.experiments}, {}
    for name in dict.fromkeys(each.experiment for each in measurements):
        if name and name not in known:
            raise refusal(f"the table of experiments has no {name!r}")
        periods = [
            PetabPeriod(p.time, _changes(p.condition_ids, conditions)) for p in known.get(name, ())
        ]
        experiments[name] = periods or [PetabPeriod(0.0, {})]
    observables = {}
    for each in problem.observables:
        scale, _, distribution = each.noise_distribution.value.rpartition("-")
        formula, noise = trees([each.formula, each.noise_formula])
        placeholders = trees(each.observable_placeholders), trees(each.noise_placeholders)
        observables[each.id] = PetabObservable(
            formula, noise, distribution, scale or "lin", *placeholders
        )
    parameters = {each.id: _second_parameter(each) for each in problem.parameters}
    return PetabTables(2, problem.model, parameters, observables, experiments, measurements)


def _second_parameter(given: Any) -> PetabParameter:
    is_wide = given.estimate and 0 < given.lb * _WIDE <= given.ub < math.inf
    scale = _text(given.model_extra.get("parameterScale")) or ("log" if is_wide else "lin")
    prior = given.prior_distribution and str(given.prior_distribution)
    numbers = given.nominal_value, given.lb, given.ub
    return PetabParameter(given.estimate, *numbers, scale, prior, given.prior_parameters)
