"""The command line takes a PEtab problem in place of a spec."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tempering_api.commands import app

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_run_fits_a_problem_and_writes_its_table_of_parameters(tmp_path):
    pytest.importorskip("petab")
    problem, table = EXAMPLES / "petab" / "conversion.yaml", tmp_path / "fitted.tsv"
    words = ["run", str(problem), "--seed", "0", "--json", "--parameters", str(table)]
    done = CliRunner().invoke(app, words)
    best = json.loads(done.stdout)["best"]["parameters"]
    rows = [line.split("\t") for line in table.read_text().splitlines()[1:]]
    assert {row[0]: float(row[4]) for row in rows} == best
    assert best["forward"] == pytest.approx(0.8, rel=0.1)


def test_only_a_petab_problem_has_a_table_of_parameters(tmp_path):
    words = ["run", str(EXAMPLES / "kinetics.toml"), "--parameters", str(tmp_path / "fitted.tsv")]
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 2 and "not a PEtab problem" in done.stderr
