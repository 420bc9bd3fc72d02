"""Tells the columns of a model from its parameters, before anyone has declared those.

A spec lists its parameters, and every other name must be a column. A form has only the formula and
the file, so it proposes the list, and then loads the data as the spec with that list will.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from tempering._compiler.formulas.names import BUILT_IN, NOTHING
from tempering._compiler.formulas.syntax import TOKEN, as_power
from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._objectives.checking.data import load_data, possible_headings
from tempering._objectives.models.scope import parsed
from tempering._spec.model import Spec
from tempering._spec.sources import Sources
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.headings import Headings, is_exact
from tempering._spec.tables.reading import OpenTable, open_table
from tempering._spec.validation import validate

Role = Literal["column", "parameter"]
# `e` is as often a coefficient as Euler's number, so the user is asked about it.
CONSTANTS = {*BUILT_IN, *NOTHING} - {"e"}


class Draft(BaseModel):
    """A formula, and for a fit the fields of `objective` that say how its file is read."""

    formula: str = Field(max_length=limits.FORMULA_LENGTH)
    roles: dict[str, Role] = {}
    """The names whose role the user has chosen."""
    data: str = ""
    sheet: str | None = None
    columns: list[str] | None = None
    decimal: Literal[".", ","] | None = None
    sigma: str | None = None


class Name(NamedTuple):
    name: str
    role: Role
    headings: Sequence[str] = ()
    """The headings that the name may stand for."""


def formula_names(formula: str) -> dict[str, bool]:
    """Return the names in a formula, each with whether it stands on the left of a `~`."""
    steps = parsed("objective", formula) if formula.strip() else ()
    middle = steps[-1].position if steps and steps[-1][:2] == ("operator", "~") else -1
    found: dict[str, bool] = {}
    for step in steps:
        if step.kind == "name":
            found.setdefault(step.value, step.position < middle)
    return found


def names_without_data(names: Collection[str]) -> list[Name]:
    for name in names:
        if power := as_power(name):
            raise SpecError("objective", f"unknown name {name!r}; for a power, write {power}")
    return [Name(name, "parameter") for name in names if name not in CONSTANTS]


def names_with_data(draft: Draft, names: Mapping[str, bool], content: bytes) -> list[Name]:
    """Give each name a role, by the header that the names find in the file."""
    wanted = [name for name in names if draft.roles.get(name) != "parameter"]
    left = [name for name in wanted if names[name]]
    headings = Headings(opened(draft, wanted, content).layout.header)
    if left and not any(map(headings.alike, left)):
        # Notes above the table may list the parameters, and so have been taken for the header.
        with suppress(TableError):
            headings = Headings(opened(draft, left, content).layout.header)
    near = {name: possible_headings(name, headings, wanted) for name in names}
    exact = {name: each for name in wanted for each in near[name] if is_exact(name, each)}
    follows_case = any(not names[name] for name in exact)
    has_observed = any(near[name] for name in left)

    def is_column(name: str) -> bool:
        if name in exact:
            return True
        if name in BUILT_IN:
            return False
        if not near[name]:
            # These cannot be parameters, so loading the data says that no heading fits them.
            return not _is_plain_name(name) or (names[name] and not has_observed)
        if set(near[name]) & set(exact.values()):
            return False
        # `k` and `K` are different symbols to someone who writes other columns as the file does.
        is_symbol = sum(map(str.isalpha, name)) == 1
        return names[name] or not (
            is_symbol and follows_case and _differs_in_case(name, near[name])
        )

    def role(name: str) -> Role:
        chosen = draft.roles.get(name) if near[name] else None
        return chosen or ("column" if is_column(name) else "parameter")

    return [Name(n, role(n), near[n]) for n in names if n in exact or n not in CONSTANTS]


def _is_plain_name(name: str) -> bool:
    """Whether it needs no backticks, as a heading may, and is not a power such as `x²`."""
    token = TOKEN.fullmatch(name)
    return token is not None and token.lastgroup == "name" and not as_power(name)


def _differs_in_case(symbol: str, headings: Collection[str]) -> bool:
    letter = next(filter(str.isalpha, symbol))
    return all(next(filter(str.isalpha, each), "") == letter.swapcase() for each in headings)


def opened(draft: Draft, wanted: Collection[str], content: bytes) -> OpenTable:
    wanted = [*wanted, *filter(None, [draft.sigma])]
    return open_table(
        content, wanted, names=draft.columns, sheet=draft.sheet, decimal=draft.decimal
    )


def loaded(draft: Draft, names: Collection[Name], content: bytes) -> Spec:
    """Load the data as the draft's spec will. This raises that spec's errors about them."""
    parameters: dict[str, object] = {each.name: {} for each in names if each.role == "parameter"}
    if not parameters:
        raise SpecError("objective", "the formula has no unknown to search for")
    objective = {"model": draft.formula, **draft.model_dump(exclude={"formula", "roles"})}
    spec = validate({"parameters": parameters, "objective": objective})
    load_data(spec, Sources(None, {draft.data: content}))
    return spec
