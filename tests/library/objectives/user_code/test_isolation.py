"""Whatever a trial does, it fails alone and leaves nothing behind."""

import os
import subprocess
import sys
import time

import pytest

# Starts a child and a daemon, neither of which heeds SIGTERM, and records them.
SPAWNING = """
def spawn():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    started = [subprocess.Popen(["sleep", "100"], start_new_session=s) for s in (False, True)]
    with open("pids.new", "w") as pids:
        print(*(process.pid for process in started), file=pids)
    os.rename("pids.new", "pids")

def loss(x):
    if x:
        spawn()
        print("last words", flush=True)
        {fault}
    return 0.25

if __name__ == "__main__":
    print(loss(float(sys.argv[1])))
"""

FAULTS = {
    "raise ValueError('bad x')": "bad x",
    "os._exit(3)": "exited with status 3",
    "os.kill(os.getpid(), signal.SIGABRT)": "signal 6",
    "os.kill(os.getpid(), signal.SIGKILL)": "lack of memory",
    "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**30,) * 2); bytes(2**31)": "Memory",
    "time.sleep(100)": "timed out after 1 s",
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a daemon be followed")
@pytest.mark.parametrize("kind", ["python", "command"])
@pytest.mark.parametrize(("fault", "cause"), FAULTS.items())
@pytest.mark.thorough
def test_a_fault_fails_one_trial_and_ends_its_children(
    make_spec, run, survivors, kind, fault, cause
):
    timeout = 1 if "sleep" in fault else 30
    spec = make_spec(kind, SPAWNING.format(fault=fault), timeout=timeout)
    left = []
    failed, good = run(spec, {"x": 1}, {"x": 0}, after_each=lambda: left.extend(survivors()))
    assert cause in failed.error
    assert "last words" in failed.stdout
    assert (good.value, good.error) == (0.25, None)
    assert not left


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a daemon be followed")
@pytest.mark.parametrize("kind", ["python", "command"])
@pytest.mark.thorough
def test_killing_the_search_ends_its_trial(make_spec, survivors, tmp_path, kind):
    make_spec(kind, SPAWNING.format(fault="time.sleep(100)"))
    program = "import tempering; tempering.solve('job.json')"
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path) as search:
        while not (tmp_path / "pids").exists() and search.poll() is None:
            time.sleep(0.02)
        search.kill()
    assert not survivors(patience=10)


@pytest.mark.parametrize("kind", ["python", "command"])
def test_the_end_of_the_output_is_kept_and_none_reaches_ours(make_spec, run, capfd, kind):
    source = """
    def loss(x):
        os.write(1, b"start" + b"\\xff" * 3_000_000 + b"end of stdout\\n1\\n")
        os.write(2, b"e" * 300_000 + b"end of stderr")
        return 1
    if __name__ == "__main__":
        loss(0)
    """
    (report,) = run(make_spec(kind, source), {"x": 0})
    assert report.value == 1
    assert report.stdout.endswith("end of stdout\n1\n") and len(report.stdout) <= 4000
    assert report.stderr.endswith("end of stderr") and len(report.stderr) <= 4000
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["python", "command"])
def test_code_inherits_the_environment_but_no_token(make_spec, run, monkeypatch, kind):
    for name in ("TEMPERING_TOKEN", "RAY_AUTH_TOKEN"):
        monkeypatch.setenv(name, "s3cret")
    monkeypatch.setenv("DATA_FOLDER", "/data")
    source = """
    def loss(x):
        assert "s3cret" not in os.environ.values()
        assert os.environ["DATA_FOLDER"] == "/data" and os.environ["OMP_NUM_THREADS"] == "3"
        return int(os.environ["TEMPERING_TRIAL"])
    if __name__ == "__main__":
        print(loss(0))
    """
    reports = run(make_spec(kind, source, resources={"cpus": 3}), {"x": 0}, {"x": 1})
    assert [(report.value, report.error) for report in reports] == [(0, None), (1, None)]


def test_a_function_keeps_its_process_until_it_fails(make_spec, run):
    source = """
    def loss(x):
        if x == 1:
            raise ValueError
        return os._exit(0) if x == 2 else os.getpid()
    """
    first, same, _, second, _, third = run(
        make_spec("python", source), *({"x": x} for x in (0, 0, 1, 0, 2, 0))
    )
    assert first.value == same.value
    assert len({first.value, second.value, third.value, os.getpid()}) == 4
