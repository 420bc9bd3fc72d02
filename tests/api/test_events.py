import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import tempering
from benchmarks.service.load import open_streams
from benchmarks.serving import Server, wait_for
from tempering_api.routes.events import PING_SECONDS

# Apart from where nginx keeps its files, every setting is its default.
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off; client_body_temp_path t; proxy_temp_path t;
  fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {url}; }} }}
}}
"""


@pytest.fixture
def proxy(server, tmp_path):
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if program is None:
        pytest.skip("needs nginx")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "nginx.conf").write_text(NGINX.format(port=port, url=server.url))
    with subprocess.Popen([program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            wait_for((tmp_path / "nginx.pid").exists)
            yield f"http://127.0.0.1:{port}"
        finally:
            nginx.terminate()


def test_the_stream_improves_up_to_the_result_and_closes(client, bowl):
    job = client.submit(bowl)
    events = list(job.events())
    bests = [event.data for event in events if event.kind == "best"]
    values = [best["value"] for best in bests]
    assert values == sorted(set(values), reverse=True)
    assert set(bests[-1]) == {"value", "parameters", "evaluations", "seconds"}
    assert values[-1] == job.status().best.value
    assert (events[-1].kind, events[-1].data["state"]) == ("state", "succeeded")


def test_a_stream_resumes_from_any_event_with_no_gap_and_no_repeat(http, client, bowl):
    job = client.submit(bowl)
    events = list(job.events())
    assert [event.id for event in events] == list(range(1, len(events) + 1))
    for after in range(len(events) + 1):
        assert list(job.events(after)) == events[after:]
    wrong = http.get(f"/v1/jobs/{job.id}/events", headers={"Last-Event-ID": "x"})
    assert wrong.json()["detail"][0]["loc"] == ["header", "Last-Event-ID"]


def test_the_stream_of_an_extended_job_goes_past_its_first_end(client, bowl):
    job = client.submit(bowl)
    job.result()
    job.resume({"evaluations": 4000})
    assert [event.data.get("state") for event in job.events()].count("succeeded") == 2


def test_deleting_a_job_ends_its_stream(http, client, external):
    job = client.submit(external)
    with http.stream("GET", f"/v1/jobs/{job.id}/events") as stream:
        job.delete()
        assert "succeeded" not in stream.read().decode()


def test_a_reader_that_never_reads_delays_no_one_and_is_forgotten(server, client):
    # Each best is so large that the stream overflows the sockets' buffers.
    choices = [letter * 200_000 for letter in "ab"]
    parameters = {"x": {"low": 0, "high": 1}, "text": {"choices": choices}}
    job = client.submit(
        {"parameters": parameters, "objective": {"external": True}, "stop": {"evaluations": 40}}
    )
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", server.port))
        stalled.sendall(f"GET /v1/jobs/{job.id}/events HTTP/1.0\r\n\r\n".encode())
        while trial := job.ask():
            job.tell(trial, -trial.number)
        bests = [event.data["value"] for event in job.events() if event.kind == "best"]
        assert bests[-1] == -39
        assert open_streams(server) == 1
    wait_for(lambda: open_streams(server) == 0)


def test_through_nginx_events_arrive_as_they_happen_and_silence_is_broken(proxy, client, external):
    job = client.submit(external)
    url = f"{proxy}/v1/jobs/{job.id}/events"
    with httpx.stream("GET", url, timeout=4 * PING_SECONDS, trust_env=False) as stream:
        lines = stream.iter_lines()
        job.tell(job.ask(), 0.125)
        assert "0.125" in next(line for line in lines if '"parameters"' in line)
        assert any(line.startswith(": ping") for line in lines)
    assert job.status().state == "running"


def test_a_client_follows_a_job_through_sigterm_and_a_kill(tmp_path, endless):
    with (
        ThreadPoolExecutor(1) as pool,
        Server(tmp_path, "--engine", "local") as server,
        tempering.Client(server.url, patience=60) as client,
    ):
        job = client.submit(endless)
        followed = pool.submit(list, job.events())
        wait_for(lambda: job.status().evaluations and open_streams(server))
        before, began = job.status().evaluations, time.monotonic()
        assert server.stop() == 0
        assert time.monotonic() - began < 10
        assert "Traceback" not in server.log.read_text()
        server.start()
        assert job.status().evaluations >= before
        server.kill()
        server.start()
        job.cancel()
        assert followed.result(30) == list(job.events())
