import csv
import io
import json

import pytest

from tempering import SpecError
from tempering._algorithms.trials import TrialSearch, trials_csv, with_earlier_job
from tempering._objectives.checking import load_spec

AWKWARD = ["a; touch b", "=1+1", "-x", "'quoted", 'two, "words"', True, None, 1]
SPACE = {
    "value": {"low": 1e-3, "high": 1, "scale": "log"},
    "kind": {"choices": AWKWARD},
    "depth": {"low": -3, "high": 3, "type": "int", "when": {"kind": ["=1+1", "-x"]}},
    "w": {"low": -1, "high": 1, "shape": [2]},
}
LINE = {"x": {"low": 0, "high": 10}}


def loss(value, kind, w, depth=0):
    return value + depth + w[0]


@pytest.fixture
def from_file(tmp_path):
    def load(parameters, text):
        (tmp_path / "earlier").write_text(text, newline="")
        spec = {"parameters": parameters, "objective": {"external": True}}
        (tmp_path / "job.json").write_text(
            json.dumps(spec | {"warm_start": {"results": "earlier"}})
        )
        results = load_spec(tmp_path / "job.json").warm_start.results
        return [(result.parameters, result.value) for result in results]

    return load


def test_listed_points_come_first_with_their_gaps_filled(make_search, work):
    points = [{"value": 0.03, "kind": "-x"}, {"kind": None}]
    first, second = work(make_search(SPACE, warm_start={"points": points}), loss, 2)
    assert first.parameters.items() >= points[0].items() and "depth" in first.parameters
    assert second.parameters["kind"] is None and "depth" not in second.parameters


def test_earlier_results_guide_the_search_but_are_not_its_best(make_search, work):
    results = [{"parameters": {"x": x}, "value": (x - 6.3) ** 2 - 100} for x in range(12)]
    search = make_search(LINE, warm_start={"results": results}, stop={"evaluations": 4})
    again, *others = work(search, lambda x: (x - 6.3) ** 2 - 99.999)
    assert again.parameters == {"x": 6}
    assert min(abs(trial.parameters["x"] - 6.3) for trial in others) < 0.2
    assert search.result().best.value > -100 + 1e-4
    assert "1 of 12 earlier results were left out" in search.result().warnings[0]


def test_an_earlier_job_is_not_repeated_but_for_its_best(make_search, work):
    space = {"x": {"low": 0, "high": 9, "type": "int"}}
    earlier = work(make_search(space), lambda x: x, 6)
    fields = {"seed": 2, "parameters": space, "objective": {"external": True}}
    spec = with_earlier_job(load_spec(fields | {"warm_start": {"job": "a"}}), earlier)
    before = {trial.value for trial in earlier}
    values = [trial.value for trial in work(TrialSearch(spec, "b"), lambda x: x)]
    assert sorted(values) == sorted({*range(10)} - before | {min(before)})


def test_an_export_reads_back_exactly_and_runs_nothing_in_a_spreadsheet(
    make_search, work, from_file
):
    search = make_search(SPACE, warm_start={"points": [{"kind": kind} for kind in AWKWARD]})
    trials = work(search, loss, len(AWKWARD))
    failed = search.tell(search.ask().number, error="@SUM(A1)")
    text = trials_csv(search.spec, [*trials, failed])
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [rows[1]["kind"], rows[2]["kind"], rows[-1]["error"]] == ["'=1+1", "'-x", "'@SUM(A1)"]
    expected = [(trial.parameters, trial.value) for trial in trials]
    assert from_file(SPACE, text) == expected
    assert from_file(SPACE, json.dumps([t.model_dump() for t in (*trials, failed)])) == expected


def test_optunas_table_is_read_without_its_pruned_trials(from_file):
    text = ",number,value,params_x,state\n0,0,0.5,1.5,COMPLETE\n1,1,0.1,2,PRUNED\n2,2,,3,FAIL\n"
    assert from_file(LINE, text) == [({"x": 1.5}, 0.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,loss\n1,2\n", "no column 'value'"),
        ("x,value\n11,2\n", "outside"),
        ("[1]", "list trials"),
    ],
)
def test_a_file_that_teaches_nothing_is_refused(from_file, text, cause):
    with pytest.raises(SpecError, match=rf"warm_start\.results.*{cause}"):
        from_file(LINE, text)


def test_a_point_outside_the_space_is_refused_by_name(make_search):
    with pytest.raises(SpecError, match=r"warm_start\.points\[1\]\.x"):
        make_search(LINE, warm_start={"points": [{"x": 1}, {"x": -1}]})
