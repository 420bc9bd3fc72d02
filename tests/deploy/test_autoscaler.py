import subprocess
import sys
import tempfile

import pytest

from benchmarks.scaling.network import DIE_WITH_PARENT, missing_requirement
from benchmarks.serving import environment
from tempering_services.cluster.demand import shortfall
from tempering_services.cluster.view import Node


@pytest.mark.slow
def test_a_demand_that_cannot_be_met_stops_neither_growing_nor_shrinking():
    if reason := missing_requirement():
        pytest.skip(reason)
    apart = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    script = 'ip link set lo up && "$0" -m tests.deploy.autoscaled "$1"'
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        command = [*DIE_WITH_PARENT, *apart, "sh", "-c", script, sys.executable, folder]
        done = subprocess.run(
            command, env=environment(), capture_output=True, text=True, timeout=600
        )
    assert done.returncode == 0, done.stdout + done.stderr


def test_only_what_the_nodes_cannot_hold_is_lacking():
    known = {"id": "", "name": "", "address": "", "state": "ready"}
    nodes = [Node(cpus=3, **known), Node(cpus=1, gpus=1, **known)]
    bundles = [{"CPU": 1}] * 5 + [{"CPU": 2}] * 2 + [{"GPU": 0.1}] * 11 + [{"CPU": 64}]
    assert shortfall(bundles, nodes) == {(0, 1, 0): 3, (0, 2, 0): 1, (0.1, 0, 0): 1, (0, 64, 0): 1}
    assert shortfall(bundles[:4], nodes) == {}
