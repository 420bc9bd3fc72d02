import csv
import json
import os
import pty
import signal
import socket
import subprocess
from contextlib import suppress

import pytest

import tempering
from benchmarks.serving import COMMAND, environment
from tempering_api.terminal.results import describe


@pytest.fixture
def write(tmp_path):
    def spec_file(spec):
        path = tmp_path / "spec.json"
        path.write_text(json.dumps(spec))
        return path

    return spec_file


def interrupt(*arguments, env=None, number=signal.SIGINT):
    """Run a command until it shows a best value, then send it a signal."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *arguments], env=environment(env), **pipes) as process:
        try:
            said = []
            while not said or not said[-1].startswith("best"):
                said.append(next(process.stderr))
            process.send_signal(number)
            output, _ = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 130
    return json.loads(output), "".join(said)


def test_run_prints_only_the_result_on_standard_output(cli, write, bowl, tmp_path):
    (tmp_path / "chatty.py").write_text("def f(x):\n    print('training')\n    return x*x\n")
    spec = {**bowl, "objective": {"python": "chatty.py:f", "cheap": True}}
    done = cli("run", write(spec), "--engine", "local", "--json", "--seed", 7)
    result = tempering.Result.model_validate_json(done.stdout)
    assert (done.returncode, result.seed) == (0, 7)
    assert result.best.value == pytest.approx(0, abs=1e-6)
    assert "training" in done.stderr


def test_run_exits_1_when_the_job_fails(cli, write, bowl):
    done = cli("run", write({**bowl, "constraints": ["x >= 7"]}), "--engine", "local")
    assert done.returncode == 1
    assert "Least violating point" in done.stdout
    assert "Best value" not in done.stdout


def test_bad_input_exits_2_with_the_field_and_the_cause(cli, write, bowl, tmp_path):
    misspelt = write({**bowl, "objective": {"expression": "sqrtt(x)"}})
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for arguments, said in [
            (["run", misspelt], "objective.expression"),
            (["submit", tmp_path / "absent.toml"], "absent.toml"),
            (["run", misspelt, "--engine", "fast"], "--engine"),
            (["show", "no-such-job"], "no-such-job"),
            (["jobs", "--url", f"127.0.0.1:{closed.getsockname()[1]}"], "cannot reach"),
        ]:
            done = cli(*arguments)
            assert (done.returncode, done.stdout) == (2, "")
            assert said in done.stderr


def test_an_interrupted_run_prints_its_best_and_carries_on_with_state(write, endless, tmp_path):
    command = ("run", write(endless), "--engine", "local", "--json", "--state", tmp_path / "state")
    first, _ = interrupt(*command)
    second, said = interrupt(*command, number=signal.SIGTERM)
    assert (second["id"], second["state"]) == (first["id"], "paused")
    assert second["best"]["value"] <= first["best"]["value"]
    assert "Carrying on" in said


def test_a_terminal_gets_a_live_line(write, bowl):
    screen, terminal = pty.openpty()
    command = [*COMMAND, "run", write({**bowl, "stop": {"seconds": 1}}), "--engine", "local"]
    env, shown = environment({"TERM": "xterm"}), b""
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert b"Best value: 3\n" in process.stdout.read()
    assert b"\x1b[2K" in shown
    assert b"best 3 after" in shown


def test_submit_follows_a_job_to_its_result(cli, write, bowl):
    done = cli("submit", write(bowl), "--follow")
    assert done.returncode == 0
    assert "Best value: 3\n" in done.stdout
    assert "best 3 after" in done.stderr


def test_the_client_commands_steer_a_job(cli, server, client, write, endless):
    id = cli("submit", write(endless)).stdout.strip()
    watched, _ = interrupt("watch", id, "--json", env={"TEMPERING_URL": server.url})
    assert watched["state"] == "running"
    assert ": paused" in cli("pause", id).stdout
    listed = " ".join(cli("jobs").stdout.splitlines()[1].split())
    assert listed.startswith(f"{id} (x - 1)**2 + 3 paused ")
    assert cli("cancel", id).returncode == 0
    more = client.job(id).status().evaluations + 1000
    extended = json.loads(cli("resume", id, "--evaluations", more, "--follow", "--json").stdout)
    assert (extended["state"], extended["evaluations"]) == ("succeeded", more)
    assert cli("delete", id).returncode == 0
    assert id not in [job.id for job in client.jobs()]


def test_export_writes_csv_and_json(cli, client, external, tmp_path):
    job = client.submit(external)
    while trial := job.ask():
        job.tell(trial, trial.number)
    rows = csv.DictReader(cli("export", job.id).stdout.splitlines())
    assert [float(row["value"]) for row in rows] == list(range(8))
    cli("export", job.id, "-o", tmp_path / "trials.json")
    trials = json.loads((tmp_path / "trials.json").read_text())["trials"]
    assert [trial["value"] for trial in trials] == list(range(8))


def test_a_result_shows_errors_minima_evidence_and_warnings_as_plain_text():
    best = {"value": 1.5, "parameters": {"a": 2.0, "x": [[0.25, 0.5]]}}
    result = tempering.Result(
        id="j",
        name="[red]\x1b[2J",
        state="succeeded",
        stop_reason="converged",
        seed=4,
        best=best,
        standard_errors={"a": 0.125, "x": [[None, 0.75]]},
        minima=[{**best, "hits": 9}, {**best, "value": 7.0, "hits": 2}],
        evidence="found 9 times",
        warnings=["two\nlines"],
    )
    lines = [" ".join(line.split()) for line in describe(result).splitlines()]
    assert lines[0] == "[red]\\x1b[2J: succeeded (converged)"
    assert {"a 2 0.125", "x[0][0] 0.25 -", "x[0][1] 0.5 0.75"} <= set(lines)
    assert {"7 2 a=2, x=[[0.25, 0.5]]", "Evidence: found 9 times", "Warning: two"} <= set(lines)


def test_a_sparse_result_is_shown_by_what_is_not_zero():
    best = {"value": 0.0, "parameters": {"coefficients": [0.0] * 700 + [1.5] + [0.0] * 299}}
    shown = describe(tempering.Result(id="j", state="succeeded", seed=1, best=best))
    assert shown.endswith("coefficients[700]  1.5\n  The other 999 entries of coefficients are 0.")
