"""Sampling jobs carry on from the checkpoints that the release wrote, and come out right."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

FOLDER = Path(__file__).with_name("checkpoints")
TAUS = stats.lognorm(1).ppf(np.linspace(0, 1, 4001)[1::2])
PEAKS = np.log(8 * np.pi / 400)
GROUPS = np.log(np.mean(np.exp(-1 / (1 + TAUS**2)) / (1 + TAUS**2)))


@pytest.mark.parametrize(
    ("name", "evidence"), [("searching", PEAKS), ("scanning", PEAKS), ("hierarchical", GROUPS)]
)
def test_a_sampling_job_carries_on(name, evidence):
    spec = load_spec(json.loads((FOLDER / f"{name}.json").read_text()))
    loop = open_loop(spec, name, (FOLDER / f"{name}.bin").read_bytes())
    before = loop.final_result()
    assert before.evaluations > 0 and bool(before.posterior) == (name == "scanning")
    with closing(LocalEngine(spec)) as engine:
        loop.run(engine, lambda *_: True)
    after = loop.final_result()
    assert (after.stop_reason, after.warnings) == ("converged", [])
    assert after.evaluations > before.evaluations
    assert abs(after.posterior.log_evidence - evidence) < 4 * after.posterior.log_evidence_error
