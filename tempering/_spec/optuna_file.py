"""Reading a study's finished trials from Optuna's own SQLite file, without Optuna."""

import json
import math
import sqlite3
import time
from collections import defaultdict
from contextlib import closing
from typing import Any

from tempering._core.errors import SpecError, suggestion
from tempering._spec.model import Spec, add_warnings
from tempering._spec.trial_fields import EARLIER_RESULTS, EarlierResult
from tempering._spec.value_names import declared_names, directions

FIELD = "warm_start.results"
# Optuna's own address of such a file begins with this.
ADDRESS = "sqlite:///"
MAGIC = b"SQLite format 3\0"
TABLES = {"studies", "study_directions", "trials", "trial_params", "trial_values"}
# The file may come from anyone, so its queries get only this long.
READING_SECONDS = 20.0
FINISHED = "FROM trials JOIN {} USING (trial_id) WHERE study_id = ? AND state = 'COMPLETE'"


def read_study(name: str, content: bytes, spec: Spec) -> list[EarlierResult]:
    """Return the complete trials of `warm_start.study`, or of the only study."""
    deadline = time.monotonic() + READING_SECONDS
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes may ask for a write-ahead log, which a database in memory cannot have.
            database.deserialize(content[:18] + b"\1\1" + content[20:])
            database.execute("PRAGMA trusted_schema = OFF")
            database.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
            listed = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            if not (tables := {table for (table,) in listed}) >= TABLES:
                raise SpecError(FIELD, f"{name}: it is an SQLite file, but not one of Optuna's")
            study = _study(name, database, spec)
            _check_directions(name, database, study, spec)
            return _results(database, study, spec, "trial_user_attributes" in tables)
    except SpecError:
        raise
    except (sqlite3.Error, ValueError, LookupError, TypeError, OverflowError) as error:
        raise SpecError(FIELD, f"{name}: it cannot be read as Optuna's file: {error}") from None


def _study(name: str, database: sqlite3.Connection, spec: Spec) -> int:
    rows = database.execute("SELECT study_name, study_id FROM studies")
    studies, wanted = {str(title): number for title, number in rows}, spec.warm_start.study
    listed = ", ".join(map(repr, list(studies)[:20])) or "none"
    if wanted is None and len(studies) != 1:
        raise SpecError("warm_start.study", f"is required, as the studies in {name} are {listed}")
    if wanted is not None and wanted not in studies:
        hint = suggestion(wanted, studies) or f", only {listed}"
        raise SpecError("warm_start.study", f"{name} has no such study{hint}")
    return int(studies[wanted] if wanted is not None else next(iter(studies.values())))


def _check_directions(name: str, database: sqlite3.Connection, study: int, spec: Spec) -> None:
    query = "SELECT lower(direction) FROM study_directions WHERE study_id = ? ORDER BY objective"
    theirs = [direction for (direction,) in database.execute(query, (study,))]
    ours = list(directions(spec).values())
    if len(theirs) != len(ours):
        cause = f"the study has {len(theirs)} objective(s), and `direction` has {len(ours)}"
        raise SpecError(FIELD, f"{name}: {cause}")
    if theirs != ours:
        add_warnings(
            spec,
            f"{name}: the study's direction is {', '.join(theirs)}, but this job's is "
            f"{', '.join(ours)}; its values were taken as they are",
        )


def _results(
    database: sqlite3.Connection, study: int, spec: Spec, has_attributes: bool
) -> list[EarlierResult]:
    def rows(table: str, columns: str) -> Any:
        return database.execute(f"SELECT trial_id, {columns} {FINISHED.format(table)}", (study,))

    objectives, named = list(directions(spec)), declared_names(spec)
    points: dict[int, dict[str, Any]] = defaultdict(dict)
    values: dict[int, dict[str, float]] = defaultdict(dict)
    attributes = rows("trial_user_attributes", "key, value_json") if has_attributes else ()
    for trial, name, text in attributes:
        if name in named and name not in objectives and _is_finite(number := json.loads(text)):
            values[trial][name] = number
    for trial, objective, value in rows("trial_values", "objective, value"):
        if _is_finite(value):
            values[trial][objectives[objective]] = value
    if len(values) > EARLIER_RESULTS:
        raise SpecError(FIELD, f"the limit is {EARLIER_RESULTS:,} results")
    for trial, name, *stored in rows("trial_params", "param_name, param_value, distribution_json"):
        points[trial][name] = _parameter(*stored)
    return [
        EarlierResult(
            parameters=points[trial], value=found[objectives[0]], values=found if named else {}
        )
        for trial, found in sorted(values.items())
        if found.keys() >= set(objectives)
    ]


def _parameter(number: float, distribution: str) -> Any:
    """Optuna stores each parameter as a float, and a choice as its index."""
    described = json.loads(distribution)
    if described["name"] == "CategoricalDistribution":
        return described["attributes"]["choices"][int(number)]
    return round(number) if str(described["name"]).startswith("Int") else float(number)


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)
