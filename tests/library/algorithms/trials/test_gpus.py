"""The local engine shares out the GPUs that CUDA_VISIBLE_DEVICES names. No real one is needed."""

import os
from collections import Counter

import pytest

import tempering
from tempering._objectives.user_code.gpus import VISIBLE, find_gpus


def spec(gpus, parallel, **objective):
    return {
        "parallel": parallel,
        "parameters": {"x": {"low": 0, "high": 1}},
        "objective": {"resources": {"gpus": gpus}, **objective},
        "stop": {"evaluations": 4},
    }


@pytest.mark.parametrize(
    "gpus, parallel, seen, is_warned",
    [
        (1, 4, {"3": 1, "5": 1}, True),
        (0.5, 4, {"3": 2, "5": 2}, False),
        (2, 1, {"3,5": 1}, False),
        (3, 1, {"3,5": 1}, True),
    ],
)
@pytest.mark.parametrize("is_stored", [False, True])
def test_trials_that_run_together_have_gpus_of_their_own(
    gpus, parallel, seen, is_warned, is_stored, monkeypatch, tmp_path
):
    monkeypatch.setenv(VISIBLE, "3, 5,-1,7")
    command = ["sh", "-c", f"echo ${VISIBLE} >&2; sleep {0.1 * (parallel > 1)}; echo 1"]
    result = tempering.solve(
        spec(gpus, parallel, command=command), state=tmp_path if is_stored else None
    )
    together = result.trials()[: sum(seen.values())]
    assert Counter(trial.stderr.strip() for trial in together) == seen
    assert {trial.worker for trial in result.trials()} == {*range(len(together))}
    assert any("gpus" in warning for warning in result.warnings) == is_warned


def test_a_function_gets_processes_so_that_each_sees_its_own(monkeypatch):
    monkeypatch.setenv(VISIBLE, "3,5")
    result = tempering.solve(spec(1, 2), function=lambda x: int(os.environ["CUDA_VISIBLE_DEVICES"]))
    assert [trial.value for trial in result.trials()[:2]] == [3, 5]


def test_without_the_variable_nvidia_smi_is_asked(monkeypatch, tmp_path):
    monkeypatch.delenv(VISIBLE, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert len(find_gpus()) == 0
    listing = r"GPU 0: A (UUID: GPU-a)\n  MIG 1g Device 0\nGPU 1: A (UUID: GPU-b)\n"
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\nprintf '{listing}'")
    (tmp_path / "nvidia-smi").chmod(0o700)
    gpus = find_gpus()
    first, second = gpus.take(1), gpus.take(0.1)
    assert (first.devices, second.devices, gpus.take(1)) == (("0",), ("1",), None)
    gpus.give_back(first)
    assert gpus.take(1) == first
