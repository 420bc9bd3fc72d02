"""A fork works while other threads import, compile and run jobs."""

import subprocess
import sys

import pytest

FORKS = """
import faulthandler, itertools, os, threading, time
import tempering

def fit(k):
    data = {"t": [1, 2, 3], "y": [k, 2 * k, 3 * k]}
    objective = {"model": f"y ~ normal(a*t*{k}, 1)", "data": data}
    spec = {"parameters": {"a": {"low": 0, "high": 2}}, "objective": objective}
    return tempering.solve(spec | {"stop": {"evaluations": 200}}).best.parameters["a"]

threading.Thread(target=lambda: any(fit(k) < 0 for k in itertools.count(2)), daemon=True).start()
for wait in (0.05, 0.3, 0.01, 0.02, 0.03, 0.01, 0.02, 0.03):
    time.sleep(wait)
    if os.fork() == 0:
        faulthandler.dump_traceback_later(200, exit=True)
        os._exit(abs(fit(0.5) - 1) > 1e-6)
    assert os.wait()[1] == 0
os._exit(0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.thorough
def test_a_fork_works_while_another_thread_imports_compiles_and_solves():
    done = subprocess.run([sys.executable, "-c", FORKS], capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()


IMPORT_WITH_GENERATOR = """
import sys, threading, time
from contextlib import ExitStack
from tempering._core.forking import _try_to_hold

def may_fork():
    with ExitStack() as held:
        return _try_to_hold(held, despite_imports=False)

began, ended = threading.Event(), False
thread = threading.Thread(target=exec, args=("import endless", {"__name__": "tempering.part"}))
thread.start()
began.wait()
sys.setswitchinterval(1e-6)
missed = sum(may_fork() for _ in range(30_000))
ended = True
thread.join()
print(missed, may_fork())
"""
ENDLESS = """
import __main__
__main__.began.set()
for _ in (sum(range(20)) for _ in iter(lambda: __main__.ended, True)):
    pass
"""


def test_a_fork_waits_for_an_import_that_is_inside_a_generator(tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    command = [sys.executable, "-c", IMPORT_WITH_GENERATOR]
    assert subprocess.check_output(command, cwd=tmp_path, text=True, timeout=120) == "0 True\n"


FORK_BESIDE_LOGGING = """
import os, sys, threading, warnings
import tempering, logging

warnings.simplefilter("ignore", DeprecationWarning)
began = threading.Event()
def work():
    exec(sys.argv[1], {"__name__": "tempering.part", "logging": logging, "began": began})
threading.Thread(target=work).start()
began.wait()
if os.fork() == 0:
    logging.getLogger("child")
    os._exit(not getattr(sys.modules.get("part"), "is_whole", False))
sys.exit(os.wait()[1] != 0)
"""
PART = """
import __main__, logging, time
__main__.began.set()
time.sleep(0.2)
logging.getLogger("part")
is_whole = True
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.parametrize(
    "work",
    [
        "import part",
        # `logging.config.dictConfig` imports handlers while it holds this lock.
        "with logging._lock: began.set(); __import__('time').sleep(0.2); import part",
    ],
)
def test_a_fork_lets_an_import_use_logging(work, tmp_path):
    (tmp_path / "part.py").write_text(PART)
    command = [sys.executable, "-c", FORK_BESIDE_LOGGING, work]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
