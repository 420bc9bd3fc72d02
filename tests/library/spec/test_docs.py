import re
import tomllib
from pathlib import Path

import pytest

import tempering
from tempering._compiler.formulas.functions import FUNCTIONS, SYNONYMS
from tempering._core import limits
from tempering._spec import Method, Objective, Parameter, Spec, Stop

DOCS = Path(__file__).parents[3] / "docs"
IN_TUNING_PAGE = ("TRIAL_DIMENSIONS", "INTERMEDIATE_VALUES")
# The value that each example on a page reaches, in order.
VALUES = {"spec": [0], "formulas": [-16.5054, 0, 2.2627], "data": [0.00499], "sparse": [0, 5 / 14]}


@pytest.mark.parametrize("page", VALUES)
def test_the_examples_reach_their_minima(page):
    examples = re.findall(r"```toml\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)
    found = [tempering.solve(tomllib.loads(text) | {"seed": 1}).best.value for text in examples]
    assert found == pytest.approx(VALUES[page], abs=1e-3)


def test_every_field_and_function_is_described():
    words = set(re.findall(r"\w+", (DOCS / "spec.md").read_text().lower()))
    for section in (Spec, Parameter, Objective, Method, Stop):
        assert set(section.model_fields) - words <= {"warnings"}
    words = set(re.findall(r"\w+", (DOCS / "formulas.md").read_text()))
    assert set(FUNCTIONS) - set(SYNONYMS) <= words


def test_the_stated_limits_are_those_in_force():
    stated = (DOCS / "spec.md").read_text().partition("## Limits")[2]
    for name, limit in vars(limits).items():
        if name.isupper() and name not in ("NAME_LENGTH", "LOOP_NESTING", *IN_TUNING_PAGE):
            size = f"{limit >> 30} GiB" if limit >= 2**30 else f"{limit >> 20} MiB"
            shown = size if name.endswith("BYTES") and limit >= 2**20 else f"{limit:,}"
            assert re.search(rf" {shown}(, |[ ;])", stated), name
