import threading
from contextlib import closing

import pytest

import tempering
from tempering import SpecError
from tempering._objectives.checking import check_spec
from tempering._objectives.user_code import TrialOrder, TrialRunner, load_function

UNIT = {"x": {"low": 0, "high": 1}}


@pytest.mark.parametrize(
    ("body", "settings", "value", "intermediate"),
    [
        ("yield 3; yield 2", {}, 2, [3, 2]),
        ("yield 3; return 1", {}, 1, [3]),
        ("return 4, [0.5]", {"gradient": True}, 4, []),
        ("yield 4, [0.5]", {"gradient": True}, 4, [4]),
    ],
)
def test_each_kind_of_function_gives_its_value(make_spec, run, body, settings, value, intermediate):
    (report,) = run(make_spec("python", f"def loss(x): {body}", **settings), {"x": 0})
    assert (report.value, report.intermediate, report.error) == (value, intermediate, None)


@pytest.mark.parametrize(
    ("body", "cause"),
    [("pass", "got None"), ("return '1'", "got '1'"), ("return 1, 2", "gradient = true")],
)
def test_what_is_not_a_number_fails_with_what_it_was(make_spec, run, body, cause):
    assert cause in run(make_spec("python", f"def loss(x): {body}"), {"x": 0})[0].error


def test_a_large_array_arrives_as_an_array(make_spec, run):
    spec = make_spec(
        "python", "def loss(x): return x.sum(axis=0)[1]", {"x": UNIT["x"] | {"shape": [900, 2]}}
    )
    assert run(spec, {"x": [[0.0, 0.5]] * 900})[0].value == 450


def test_a_halted_generator_is_closed_and_trains_no_further(make_spec):
    source = """
    def loss(x):
        try:
            yield 1
            print("trained on")
            yield 2
        finally:
            print("closed")
    """
    with closing(TrialRunner(make_spec("python", source))) as runner:
        report = runner.advance(TrialOrder(0, {"x": 0}))
        while not report.intermediate:
            report = runner.advance(None)
        assert runner.halt().stdout == "closed\n"


@pytest.mark.parametrize("source", ["import no_such_module", "def other(x): pass", "def loss(:"])
def test_code_that_cannot_be_loaded_fails_the_job_at_once(make_spec, source):
    result = tempering.solve(make_spec("python", source))
    assert (result.state, result.evaluations) == ("failed", 1)
    assert "Error" in result.error
    with pytest.raises(SpecError, match=r"objective\.python"):
        load_function(make_spec("python", source, cheap=True))


def test_sent_code_runs_in_a_folder_with_its_source_and_files(make_spec, run, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "part.py").write_text("OFFSET = 100")
    (tmp_path / "weights").write_bytes(b"\xff\x00\x07")
    (tmp_path / "unlisted").write_text("")
    source = """
    from lib.part import OFFSET
    def loss(x):
        return OFFSET + open("weights", "rb").read()[2] + 1000 * os.path.exists("unlisted")
    if __name__ == "__main__":
        print(loss(0))
    """
    for kind in ("python", "command"):
        spec = make_spec(kind, source, files=["lib", "weights"])
        assert run(spec, {"x": 0}, sent=True)[0].value == 107
        assert run(spec, {"x": 0})[0].value == 1107


def test_a_source_file_outside_the_folder_is_sent_too(make_spec, run, tmp_path_factory):
    far = tmp_path_factory.mktemp("far") / "far.py"
    far.write_text("def loss(x): return 5")
    spec = make_spec("python", "", python=f"{far}:loss")
    far.unlink()
    assert run(spec, {"x": 0}, sent=True)[0].value == 5


def test_a_sent_script_can_be_run_and_a_cheap_function_loaded(run):
    files = {"go": "#!/bin/sh\necho 2", "cheap_one.py": "def loss(x): return 2 * x"}
    script = {"command": ["./go"], "files": files}
    assert run(check_spec({"parameters": UNIT, "objective": script}), {"x": 0})[0].value == 2
    cheap = {"python": "cheap_one.py:loss", "files": files, "cheap": True}
    assert load_function(check_spec({"parameters": UNIT, "objective": cheap}))(x=4) == 8


def test_a_closure_is_called_on_the_callers_thread():
    threads = []
    spec = {"parameters": UNIT, "stop": {"evaluations": 9}}
    tempering.solve(spec, function=lambda x: threads.append(threading.current_thread()) or x)
    assert threads == [threading.current_thread()] * 9


@pytest.mark.thorough
def test_with_a_timeout_a_closure_that_hangs_fails_alone():
    hang_at = 0.75

    def loss(x):
        while x == hang_at:
            pass
        return x

    spec = {
        "parameters": {"x": {"choices": [0.25, 0.5, hang_at]}},
        "objective": {"timeout": 1.5},
    }
    result = tempering.solve(spec, function=loss)
    assert (result.best.value, result.evaluations, result.failed_evaluations) == (0.25, 3, 1)
    assert "timed out" in result.warnings[0]


def test_a_function_that_cannot_be_copied_is_refused():
    lock = threading.Lock()
    with pytest.raises(SpecError, match="another process"):
        tempering.solve(
            {"parameters": UNIT, "objective": {"timeout": 1}}, function=lambda x: lock.locked()
        )


def test_slow_imports_do_not_count_towards_the_timeout(make_spec, run):
    spec = make_spec("python", "time.sleep(1)\ndef loss(x): return 1", timeout=0.6)
    assert run(spec, {"x": 0})[0].value == 1


def test_an_import_that_hangs_fails_the_job(make_spec, monkeypatch):
    monkeypatch.setattr("tempering._objectives.user_code.runner.LOADING_SECONDS", 0.3)
    result = tempering.solve(make_spec("python", "time.sleep(100)", timeout=0.1))
    assert result.evaluations == 1 and "loading the code timed out after 0.3 s" in result.error
