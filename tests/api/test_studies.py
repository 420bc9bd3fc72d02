"""Named values, kept files and live output, through a real server."""

import json
import subprocess
import sys

import httpx
import pytest

import tempering
from benchmarks.serving import Server, environment, run_command, wait_for

TOKEN = "open-sesame"
LINE = {"seed": 1, "parameters": {"x": {"low": 0, "high": 1}}}
BOTH = {"error": "minimize", "size": "minimize"}
# It saves a page with each epoch, and then waits for a file to appear.
TRAINING = """cd "$TEMPERING_OUTPUT"; mkdir -p sub; epoch=$(cat epoch || echo 0); echo "from $epoch"
while [ $epoch -lt 4 ]; do
    epoch=$((epoch + 1)); echo $epoch > epoch; echo "<script>$epoch" > "sub/a b#?.html"
    echo "loss=$((9 - epoch))"
    [ $epoch = 2 ] && until [ -e "$0" ]; do sleep 0.05; done
done; printf '\\033]0;title\\007done\\n'"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = "--engine", "local", "--allow-code"
    with Server(tmp_path_factory.mktemp("study"), *flags, env={"TEMPERING_TOKEN": TOKEN}) as made:
        yield made
    assert "Traceback" not in made.log.read_text()


@pytest.fixture
def client(server):
    with server.client() as opened:
        yield opened


def test_workers_tell_values_by_name_and_the_front_streams(client):
    spec = LINE | {"direction": BOTH, "objective": {"external": True}, "stop": {"evaluations": 4}}
    job = client.submit(spec)
    trial = job.ask()
    for told in (0.5, {"error": 1, "sise": 2}):
        with pytest.raises(tempering.SpecError, match=r"values\.size: is required"):
            job.tell(trial, told)
    assert job.report(trial, {"error": 7, "size": 3})
    assert job.tell(trial, values={"error": 2, "size": 2}).intermediate_values == {"size": [3]}
    for error, size in [(3, 3), (3, 1), (1, 2)]:
        job.tell(job.ask(), {"error": error, "size": size})
    fronts = [event.data["front"] for event in job.events() if event.kind == "front"]
    assert [[point["trial"] for point in front] for front in fronts] == [[0], [0, 2], [3, 2]]
    assert job.result().trials() == list(job.trials())
    warm = client.submit(spec | {"warm_start": {"job": job.id}})
    assert [warm.ask().parameters for _ in "ab"] == [point["parameters"] for point in fronts[-1]]


def test_a_trial_is_watched_as_it_runs_and_carries_on_after_a_kill(server, client, tmp_path):
    objective = {"command": ["sh", "-c", TRAINING, str(tmp_path / "go")], "metric": "loss"}
    job = client.submit(LINE | {"objective": objective, "stop": {"evaluations": 1}})
    wait_for(lambda: [t for t in job.trials() if "loss=7" in t.stdout and len(t.intermediate) == 2])
    assert (job.trial(0).state, job.file(0, "epoch")) == ("running", b"2\n")
    server.kill()
    server.start()
    wait_for(lambda: job.trial(0).stdout.startswith("from 2"))
    assert job.result().trials()[0].intermediate == [8, 7, 6, 5]
    assert job.files(0) == {"epoch": 2, "sub/a b#?.html": 10}

    with httpx.Client(base_url=f"{server.url}/v1/jobs/{job.id}/trials", trust_env=False) as http:
        assert http.get("/0/files").status_code == 401
        http.headers["Authorization"] = f"Bearer {TOKEN}"
        page = http.get("/0/files/sub/a%20b%23%3F.html")
        assert (page.text, page.headers["Content-Type"]) == (
            "<script>4\n",
            "application/octet-stream",
        )
        assert page.headers["Content-Disposition"].startswith("attachment")
        for path in ("/0/files/..%2F..%2Fjobs.sqlite", "/0/files/%2Fetc%2Fpasswd", "/1/files"):
            assert http.get(path).status_code == 404
    variables = {"TEMPERING_URL": server.url, "TEMPERING_TOKEN": TOKEN}
    run_command("files", job.id, "-o", str(tmp_path / "saved"), env=variables)
    assert (tmp_path / "saved" / "sub" / "a b#?.html").read_text() == "<script>4\n"


def test_the_shell_follows_a_trial_s_output(server, client, tmp_path):
    objective = {"command": ["sh", "-c", TRAINING, str(tmp_path / "go")], "metric": "loss"}
    job = client.submit(LINE | {"objective": objective, "stop": {"evaluations": 1}})
    wait_for(lambda: list(job.trials()))
    command = [sys.executable, "-m", "tempering_api", "logs", job.id, "--follow"]
    variables = environment({"TEMPERING_URL": server.url, "TEMPERING_TOKEN": TOKEN})
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as logs:
        assert [logs.stdout.readline() for _ in range(3)] == ["from 0\n", "loss=8\n", "loss=7\n"]
        (tmp_path / "go").touch()
        assert logs.stdout.read() == "loss=6\nloss=5\n\\x1b]0;title\\x07done\n"


def test_a_run_prints_its_front_and_saves_its_files(tmp_path):
    script = 'echo $0 > "$TEMPERING_OUTPUT/x"; echo error=$0 size=-$0'
    spec = {"direction": BOTH, "objective": {"command": ["sh", "-c", script, "{x}"]}}
    (tmp_path / "job.json").write_text(json.dumps(LINE | spec | {"stop": {"evaluations": 5}}))
    flags = "--engine", "local", "--files", str(tmp_path / "kept")
    done = run_command("run", str(tmp_path / "job.json"), *flags)
    assert len(done.stdout.partition("Front\n")[2].splitlines()) == 6
    assert (tmp_path / "kept" / "0" / "x").read_text() == "0.5\n"
