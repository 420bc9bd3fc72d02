"""The main job, on Ray and on real input: NIST's fits, with no method and no stop."""

import json
import shutil
import subprocess

import pytest

from benchmarks.serving import Server, run_command

pytestmark = pytest.mark.parametrize("name", ["Thurber", "MGH09", "Gauss3"])


@pytest.fixture
def certified(shared, name):
    return json.loads((shared / "fits" / "certified.json").read_text())[name]


@pytest.fixture(scope="module")
def ray_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("ray")) as server:
        yield server


def curl(*arguments):
    command = ["curl", "--silent", "--fail", "--noproxy", "*", "--max-time", "200", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_run_reaches_the_certified_value(shared, name, certified):
    done = run_command("run", shared / "fits" / f"{name}.toml", "--json", "--seed", 1)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["stop_reason"] == "converged"
    assert result["best"]["value"] == pytest.approx(certified["rss"], rel=1e-6)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_a_fit_posted_with_curl_streams_up_to_it(shared, name, certified, ray_server):
    fit = shared / "fits" / name
    jobs = f"{ray_server.url}/v1/jobs"
    job = json.loads(curl(jobs, "-F", f"spec=@{fit}.toml", "-F", f"data=@{fit}.csv"))
    messages = curl("--no-buffer", f"{jobs}/{job['id']}/events").split("\n\n")
    bests = [json.loads(text.partition("data:")[2]) for text in messages if "event: best" in text]
    values = [best["value"] for best in bests]
    assert len(values) > 1
    assert values == sorted(set(values), reverse=True)
    assert values[-1] == pytest.approx(certified["rss"], rel=1e-6), f"seed {job['seed']}"
