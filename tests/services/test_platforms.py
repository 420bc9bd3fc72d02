"""What cannot work on Windows or macOS is refused by name."""

import sys

import pytest

from tempering import SpecError
from tempering._objectives.checking import load_spec
from tempering._objectives.user_code import TrialRunner
from tempering_services.cluster import launch


def test_windows_refuses_trials_in_child_processes(monkeypatch):
    spec = load_spec({"parameters": {"x": {"low": 0, "high": 1}}, "objective": {"command": ["a"]}})
    with monkeypatch.context() as patch, pytest.raises(SpecError, match="not supported on Windows"):
        patch.setattr(sys, "platform", "win32")
        TrialRunner(spec, None)


@pytest.mark.parametrize(("platform", "named"), [("win32", "Windows"), ("darwin", "macOS")])
def test_a_cluster_that_ray_does_not_support_is_refused(monkeypatch, platform, named):
    monkeypatch.setattr(launch, "_route", lambda address: ("192.0.2.1", "192.0.2.2"))
    monkeypatch.setattr(launch.subprocess, "Popen", None)
    settings = launch.DriverSettings._make([None] * len(launch.DriverSettings._fields))
    with monkeypatch.context() as patch, pytest.raises(launch.ClusterError, match=named):
        patch.setattr(sys, "platform", platform)
        launch.DriverProcess(settings._replace(address="head:6379"))
