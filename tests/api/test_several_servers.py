"""Two real servers on one PostgreSQL database, while each of the three is lost in turn."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

import tempering
from benchmarks.postgres_server import query
from benchmarks.serving import PLAIN, Server, run_command, wait_for
from tests.services.jobs import bits, shell


@pytest.mark.slow
def test_a_job_outlasts_a_lost_database_and_a_paused_and_a_killed_server(postgres, tmp_path):
    url, gate = postgres.new_database(), tmp_path / "gate"
    # A trial saves its environment, and waits until its number is below the gate's.
    script = f"""cd "$TEMPERING_OUTPUT"; env > env; echo >> {tmp_path}/starts
        until [ $TEMPERING_TRIAL -lt 0$(cat {gate}) ]; do sleep 0.05; done; echo $0"""

    def gets_to(count, server):
        gate.write_text(str(count))
        wait_for(lambda: views[server].status().evaluations == count, 40)

    def status(path):
        headers = {"Authorization": f"Bearer {other.token}"}
        return httpx.get(other.url + path, headers=headers, **PLAIN).status_code

    with ThreadPoolExecutor(2) as threads, ExitStack() as running:
        for name in "ab":
            (tmp_path / name).mkdir()
        flags, variables = ("--engine", "local", "--allow-code"), {"TEMPERING_TOKEN": "dummy"}
        one = Server(tmp_path / "a", *flags, "--store", url, env=variables)
        other = Server(tmp_path / "b", *flags, env=variables | {"TEMPERING_STORE": url})
        list(threads.map(running.enter_context, (one, other)))
        running.callback(one.process.send_signal, signal.SIGCONT)
        made = run_command("token", "create", "ann", "--role", "submit", "--store", url)
        token = made.stdout.strip()
        gate.write_text("0")
        job = tempering.Client(one.url, token, patience=30).submit(spec := shell(script, 8))
        views = {
            each: tempering.Client(each.url, token, patience=30).job(job.id)
            for each in (one, other)
        }
        stream = threads.submit(list, views[other].events())
        gets_to(0, one)
        gets_to(1, other)

        for lose, restore, count in (
            (postgres.kill, postgres.start, 2),
            (postgres.freeze, postgres.thaw, 3),
        ):
            wait_for(lambda: [*job.trials()][-1].state == "running")
            lose()
            try:
                gate.write_text(str(count))
                assert [status(f"/v1/jobs/{job.id}"), status("/healthz")] == [503, 503]
            finally:
                restore()
            gets_to(count, other)
            wait_for(lambda: status("/healthz") == 200)

        wait_for(lambda: len((tmp_path / "starts").read_text()) >= 4)
        assert len((tmp_path / "starts").read_text()) == 4, "no trial was run twice"
        one.process.send_signal(signal.SIGSTOP)
        gets_to(5, other)
        one.process.send_signal(signal.SIGCONT)
        wait_for(lambda: "is left to the server that took it over" in one.log.read_text())
        other.kill()
        # The test does not wait for a second lease to run out.
        query(url, "UPDATE servers SET expires = 0 WHERE id IN (SELECT server FROM holds)")
        log = other.log.read_text()
        restart = threads.submit(other.start)
        gets_to(8, one)
        restart.result()

        assert bits(job.result()) == bits(tempering.solve(spec))
        events = stream.result(60)
        assert events == list(job.events())
        assert [event.id for event in events] == list(range(1, len(events) + 1))
        assert [e.data["state"] for e in events if e.kind == "state"] == [
            "queued",
            "running",
            "succeeded",
        ]
        seen = query(url, "SELECT key FROM kept_files")
        shown = [(one.state / "files" / key, other.state / "files" / key) for (key,) in seen]
        texts = [path.read_text() for pair in shown for path in pair if path.exists()]
        assert len(texts) == len(seen) > 0
        for text in (*texts, log, one.log.read_text()):
            assert "%40word" not in text and "@word" not in text and "Traceback" not in text

        assert run_command("backup", tmp_path / "backup", "--store", url).returncode == 0
        assert run_command("token", "revoke", "ann", "--store", url).returncode == 0
        with pytest.raises(tempering.ServerError, match="revoked"):
            job.status()
    assert run_command("restore", tmp_path / "backup", "--state", tmp_path / "c").returncode == 0
    listed = run_command("token", "list", "--json", "--state", tmp_path / "c").stdout
    assert [each["name"] for each in json.loads(listed)["tokens"]] == ["ann"]
