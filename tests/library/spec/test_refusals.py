"""Refusals that must give the right count or field."""

import pytest

from tempering._core import limits
from tempering._objectives.checking import check_spec
from tempering._spec import SpecError


@pytest.mark.parametrize("surplus", [1, 1500])
@pytest.mark.parametrize(("table", "limit"), [("derived", limits.DERIVED), ("ode", limits.STATES)])
def test_a_table_with_too_many_entries_is_refused_with_their_count(table, limit, surplus):
    entries = {f"d{n}": "a" for n in range(limit + surplus)}
    ode = {"time": "t", "initial": entries, "rates": entries}
    objective = {"model": "y ~ a", table: ode if table == "ode" else entries}
    with pytest.raises(SpecError, match=f"has {limit + surplus:,} entries; the limit is {limit:,}"):
        check_spec({"parameters": {"a": {}}, "objective": objective})


@pytest.mark.parametrize("choice", ["a\0b", ["-v", "a\0"]])
def test_a_command_takes_no_choice_with_a_null_character(choice):
    parameters = {"mode": {"choices": ["plain", choice]}}
    check_spec({"parameters": parameters, "objective": {"external": True}})
    with pytest.raises(SpecError, match=r"parameters.mode.choices\[1\]: holds a null character"):
        check_spec({"parameters": parameters, "objective": {"command": ["echo", "{*mode}"]}})
