import re
import shutil
import tomllib
from pathlib import Path

import pytest

import tempering
from tempering._objectives.checking import load_spec

ROOT = Path(__file__).resolve().parents[4]


def best_of(path, trials):
    spec = load_spec(path)
    spec.seed, spec.stop.evaluations = 1, trials
    result = tempering.solve(spec)
    assert (result.evaluations, result.failed_evaluations) == (trials, 0), result.warnings
    return result.best.value


@pytest.mark.thorough
def test_the_network_learns_the_digits():
    pytest.importorskip("sklearn")
    assert best_of(ROOT / "examples/tuning_digits/digits.toml", 7) < 0.5  # a guess has 2.3


@pytest.mark.skipif(not shutil.which("perl"), reason="needs Perl")
def test_the_perl_program_learns_the_ring():
    assert best_of(ROOT / "examples/tuning_perl/ring.toml", 12) < 0.5  # a guess has 0.69


@pytest.mark.thorough
def test_the_manuals_example_runs_with_its_warm_start(tmp_path):
    pytest.importorskip("sklearn")
    page = (ROOT / "docs/tuning.md").read_text()
    spec, _, warm_start = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    (tmp_path / "train.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    (tmp_path / "job.toml").write_text(spec + warm_start)
    results = tomllib.loads(warm_start)["warm_start"]["results"]
    (tmp_path / results).write_text("rate,kernel,degree,value\n0.1,poly,2,0.02\n1e-4,rbf,,0.1\n")
    assert best_of(tmp_path / "job.toml", 8) < 0.05


def test_the_manuals_example_of_several_objectives_keeps_its_files(tmp_path):
    page = (ROOT / "docs/tuning.md").read_text()
    (tmp_path / "measure.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "job.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    result = tempering.solve(tmp_path / "job.toml")
    assert len(result.front) > 2 and result.best.parameters["width"] <= 32
    (saved,) = result.save_files(tmp_path / "best")
    assert saved.read_text() == f"width {result.best.parameters['width']}"
