"""What a trial finds in the process that runs it."""

import json
import signal
import subprocess
import sys

from tempering._objectives.checking import load_spec

X = {"x": {"low": 0, "high": 1}}


def test_a_failure_does_not_poison_later_trials(make_spec, run):
    source = """
    broken = []
    def loss(x):
        if x or broken:
            broken.append(True)
            raise RuntimeError("the device is lost")
        return 1.0
    """
    reports = run(make_spec("python", source), {"x": 0}, {"x": 1}, {"x": 0})
    assert [report.value for report in reports] == [1.0, None, 1.0]


def test_each_trial_starts_in_the_job_s_folder(make_spec, run):
    source = """
    def loss(x):
        found = os.path.exists("train.py")
        os.chdir("/")
        return float(found)
    """
    assert [r.value for r in run(make_spec("python", source), {"x": 0}, {"x": 1})] == [1.0, 1.0]


def test_a_module_in_a_package_may_import_its_neighbours(tmp_path, run):
    (tmp_path / "pkg").mkdir()
    (tmp_path / "pkg" / "__init__.py").touch()
    (tmp_path / "pkg" / "sizes.py").write_text("SIZE = 7")
    (tmp_path / "pkg" / "m.py").write_text("from .sizes import SIZE\nf = lambda x: SIZE")
    job = {"parameters": X, "objective": {"python": "pkg/m.py:f", "files": ["pkg"]}}
    (tmp_path / "job.json").write_text(json.dumps(job))
    for sent in (False, True):
        assert run(load_spec(tmp_path / "job.json"), {"x": 0}, sent=sent)[0].value == 7


def test_a_function_with_a_timeout_may_pickle_a_class_of_the_main_script(tmp_path):
    (tmp_path / "main.py").write_text(f"""
import pickle, tempering
class Model:
    size = 7
def loss(x):
    return pickle.loads(pickle.dumps(Model())).size
spec = {{"parameters": {X}, "objective": {{"timeout": 60}}, "stop": {{"evaluations": 2}}}}
print(tempering.solve(spec, function=loss).best.value)
""")
    assert subprocess.check_output([sys.executable, tmp_path / "main.py"], text=True) == "7.0\n"


def test_a_trial_starts_with_no_signal_blocked(make_spec, run):
    spec = make_spec("command", "print(len(signal.pthread_sigmask(signal.SIG_BLOCK, [])))")
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        assert run(spec, {"x": 0})[0].value == 0
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
