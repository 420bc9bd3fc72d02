"""A ladder of weights through a real server and the shell, across pauses and kills."""

import contextlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import tempering
from benchmarks.serving import Server, environment, run_command, wait_for
from tempering_services.cluster.launch import ALWAYS, prepare_embedded

pytest.importorskip("torch", reason="needs PyTorch")

from tempering.integrations.torch import load
from tests.torch_models import Awkward, bits, build, slowly, spec, true_value

pytestmark = pytest.mark.slow

TWO = {"method": {"replicas": 2}}
SAMPLED = TWO | {"sample": {"draws": 30}}
STEPS = 300


def undisturbed(fields):
    return bits(tempering.solve(spec(STEPS, **fields), function=build))


def held(folder, fields):
    """A spec whose job is slow until the file `hold` is removed from the folder."""
    (folder / "hold").touch()
    slow = spec(STEPS, "slowly", **fields)
    slow["objective"]["env"] = {"HOLD": str(folder / "hold")}
    return slow


def guarded(folder, engine, **variables):
    variables["TEMPERING_TOKEN"] = "sesame"
    flags = ["--ray", variables["RAY_ADDRESS"]] if "RAY_ADDRESS" in variables else []
    return Server(folder, "--engine", engine, "--allow-code", *flags, env=variables)


def await_checkpoint(job):
    """Wait until a later one than the present is stored."""

    def stored_step():
        return max([0, *(rung.steps for rung in job.diagnostics().rungs)])

    before = stored_step()
    wait_for(lambda: stored_step() > before)
    assert stored_step() < STEPS


def named(parent, word):
    def words(process):
        try:
            return process.cmdline()[0]
        except (psutil.Error, IndexError):
            return ""

    return [each for each in parent.children(recursive=True) if word in words(each)]


@pytest.fixture
def nodes():
    """The process of a cluster of two nodes, and the variables that lead a server to it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # Ray's sockets need short paths.
        variables = ALWAYS | prepare_embedded(Path(folder)) | {"RAY_TMPDIR": folder}
        command = [sys.executable, "-m", "tests.deploy.two_nodes", folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=environment(variables), **pipes) as cluster:
            line = next(line for line in cluster.stdout if line.startswith("address"))
            yield psutil.Process(cluster.pid), variables | {"RAY_ADDRESS": line.split()[1]}


def test_a_pause_and_a_killed_server_change_no_bit(tmp_path):
    with guarded(tmp_path, "local") as server, server.client() as client:
        job = client.submit(held(tmp_path, TWO))
        await_checkpoint(job)
        paused = job.pause()
        assert true_value(load(job, Awkward())) == pytest.approx(paused.best.value, rel=1e-5)
        job.resume()
        await_checkpoint(job)
        server.kill()
        (tmp_path / "hold").unlink()
        server.start()
        assert bits(job.result()) == undisturbed(TWO)
    assert "Traceback" not in server.log.read_text()


def test_a_killed_process_actor_and_node_change_no_draw(tmp_path, nodes):
    cluster, variables = nodes
    with guarded(tmp_path, "ray", **variables) as server, server.client() as client:
        job = client.submit(held(tmp_path, SAMPLED))
        await_checkpoint(job)
        second = max(named(cluster, "raylet"), key=lambda raylet: raylet.create_time())
        (distant,), actors = named(second, "TrialActor"), named(cluster, "TrialActor")
        (near,) = set(actors) - {distant}
        max(near.children(recursive=True), key=lambda each: each.memory_info().rss).kill()
        wait_for(lambda: any(trial.attempts > 1 for trial in job.trials()))
        near.kill()
        wait_for(lambda: server.metric("tempering_lost_actors"))
        for process in [second, *second.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()
        (tmp_path / "hold").unlink()
        assert bits(job.result()) == undisturbed(SAMPLED)
        assert server.metric("tempering_lost_actors") >= 2
    assert "Traceback" not in server.log.read_text()


def test_it_counts_as_code(tmp_path):
    with Server(tmp_path, "--engine", "local") as server, server.client() as client:
        with pytest.raises(tempering.ServerError, match=r"objective\.torch: runs code"):
            client.submit(spec(source="build"))
        with pytest.raises(tempering.SpecError, match=r"objective\.torch"):
            client.submit(spec(), function=slowly)


def test_the_shell_gives_the_same_bits_with_two_processes_for_three_replicas(tmp_path):
    rungs = [{"move": "sgd"}, {"move": "sgld"}, {"move": "sgld", "batch": 7}]
    method = {"method": {"rungs": rungs, "exchange_every": 3}}
    (tmp_path / "job.json").write_text(json.dumps(spec(40, "build", parallel=2, **method)))
    arguments = "run", tmp_path / "job.json", "--state", tmp_path / "state", "--json"
    shown = json.loads(run_command(*arguments).stdout)
    result = tempering.solve(spec(40, **method), function=build).model_dump(mode="json")
    assert all(shown[field] == result[field] for field in ("best", "diagnostics", "warnings"))
