"""Starting and leaving Ray, each in a process of its own."""

import ipaddress
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tempering_services import ClusterError
from tempering_services.cluster.engine import open_ray
from tests.services.jobs import until

SOLVE = """
import os, signal, sys, psutil, tempering
from tests.services.jobs import rugged
small = rugged(100, method={"rungs": [{"move": "walk"}]})
"""
ENVIRONMENT = os.environ | {"RAY_ADDRESS": ""}


def test_an_embedded_run_contacts_only_loopback_prints_nothing_and_leaves_nothing(tmp_path):
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-o", str(tmp_path / "trace")]
    strace += ["-e", "trace=connect,bind,sendto,sendmsg,sendmmsg", "-e", "signal=none", "-s", "0"]
    if not shutil.which("strace") or subprocess.run([*strace, "true"]).returncode:
        pytest.skip("needs strace, and leave to use it")
    script = """
before, started = (dict(os.environ), signal.getsignal(signal.SIGTERM)), []
def look(_):
    started.extend(psutil.Process().children(recursive=True))
assert tempering.solve(small, engine="ray", on_best=look).evaluations == 100
assert (dict(os.environ), signal.getsignal(signal.SIGTERM)) == before
assert len(started) > 5 and not [process for process in started if process.is_running()]
assert "ray" not in sys.modules
"""
    command = [*strace, sys.executable, "-c", SOLVE + script]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=140)
    assert (done.stdout, done.stderr, done.returncode) == ("", "", 0)
    pattern = r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]*)"'
    found = set(re.findall(pattern, (tmp_path / "trace").read_text()))
    assert "127.0.0.1" in found
    hosts = {ipaddress.ip_address(host.removeprefix("::ffff:")) for host in found}
    assert {host for host in hosts if not host.is_loopback} == set()


def test_a_killed_caller_leaves_no_process_and_no_folder():
    script = """
from tempering_services.cluster.engine import open_ray
engine = open_ray(2, None, keep_warm=False, grows=False)
print(flush=True)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", SOLVE + script], env=ENVIRONMENT, **pipes
    ) as caller:
        caller.stdout.readline()
        (supervisor,) = psutil.Process(caller.pid).children()
        folder, started = Path(supervisor.cmdline()[-2]), supervisor.children(recursive=True)
        assert len(started) > 3 and folder.is_dir()
        caller.kill()
    until(lambda: not folder.exists(), seconds=10)
    assert [process for process in started if process.is_running()] == []


def test_an_address_where_nothing_answers_is_refused_with_the_cause():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ClusterError, match="no Ray cluster answers"):
            open_ray(2, address, keep_warm=False, grows=False)
    with pytest.raises(ClusterError, match="HOST:PORT"):
        open_ray(2, "no port", keep_warm=False, grows=False)
