"""The shortened start of an embedded cluster: its forked workers must be as good as new ones."""

import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.serving import environment, wait_for
from tempering_services.cluster.embedded import can_shorten_start
from tempering_services.cluster.launch import ALWAYS, prepare_embedded

SCRIPT = """
import json, os, sys, types
from pathlib import Path
import psutil, ray
from tempering_services.cluster import joining, messages

settings = messages.DriverSettings(None, 4, False, False, ".")
joining.join(settings, Path(sys.argv[1]), types.SimpleNamespace(close=lambda: None))

@ray.remote(num_cpus=0)
class Witness:
    def facts(self):
        import random, numpy, threadpoolctl
        return {
            "pid": os.getpid(),
            "parent": psutil.Process().parent().name(),
            "random": [random.random(), numpy.random.random(), ray.NodeID.from_random().hex()],
            "threads": [pool["num_threads"] for pool in threadpoolctl.threadpool_info()],
            "status": os.system("exit 3") >> 8,
            "asked": os.environ.get("ASKED"),
        }

kept = [Witness.remote(), Witness.remote()]
kept.append(Witness.options(runtime_env={"env_vars": {"ASKED": "yes"}}).remote())
*forked, apart = ray.get([actor.facts.remote() for actor in kept])
own = psutil.Process()
commands = [child.cmdline()[0] for child in own.children()]
(server,) = (child for child in own.children() if child.cmdline() == own.cmdline())
started = {child.pid for child in own.children(recursive=True)}
server.kill()
# Ray first hands out the workers that it has started ahead.
while (later := ray.get(kept[-1].facts.remote()))["asked"] or later["pid"] in started:
    kept.append(Witness.remote())
started |= {child.pid for child in own.children(recursive=True)}
seen = {"forked": forked, "apart": apart, "later": later, "commands": commands}
Path(sys.argv[1], "seen").write_text(json.dumps(seen | {"started": list(started)}))
os._exit(0)
"""


@pytest.fixture(scope="module")
def seen():
    if not can_shorten_start():
        pytest.skip("on this system or release, Ray starts in its own way")
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        variables = environment(ALWAYS | prepare_embedded(Path(folder)))
        variables = {name: value for name, value in variables.items() if "_THREADS" not in name}
        command = [sys.executable, "-c", SCRIPT, folder]
        subprocess.run(command, env=variables, check=True, timeout=120)
        return json.loads(Path(folder, "seen").read_text())


def test_no_autoscaler_log_monitor_or_usage_reporter_is_started(seen):
    started = [Path(command).name for command in seen["commands"]]
    assert sorted(started) == sorted(["gcs_server", "raylet", Path(sys.executable).name])


def test_forked_workers_share_no_random_stream(seen):
    first, second = seen["forked"]
    assert "raylet" not in (first["parent"], second["parent"])
    assert not set(first["random"]) & set(second["random"])


def test_a_forked_worker_has_one_thread_of_blas_and_learns_how_its_children_end(seen):
    for facts in seen["forked"]:
        assert (set(facts["threads"]), facts["status"]) == ({1}, 3)


def test_a_worker_with_a_runtime_environment_is_a_new_process(seen):
    assert (seen["apart"]["parent"], seen["apart"]["asked"]) == ("raylet", "yes")


def test_workers_still_start_when_the_fork_server_is_gone(seen):
    assert seen["later"]["parent"] == "raylet"


def test_all_processes_end_with_the_driver_even_with_no_supervisor(seen):
    def is_running(pid):
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(pid)
            # Ray's own agent is slow to notice.
            if "RuntimeEnv" in process.name():
                process.kill()
            return process.status() != psutil.STATUS_ZOMBIE

    wait_for(lambda: not any(map(is_running, seen["started"])), seconds=30)
