"""A search that is changed while it runs."""

import pytest

import tempering
from tempering._algorithms.trials import TrialSearch
from tempering._algorithms.trials.steering import checked_point
from tempering._objectives.checking import load_spec
from tempering._objectives.checking.updates import checked_update
from tempering._spec.changes import JobChange, Update, changes_of

UNIT = {"low": 0, "high": 1}
KINDS = {"choices": ["a", "b", "c"]}


def bowl(x, y=0.5, kind="a", **_):
    return (x - 2) ** 2 + (y - 0.5) ** 2 + "abcd".index(kind)


class Study:
    """A search with what a store would hold of it."""

    def __init__(self, parameters, function=bowl, objective=None, **fields):
        objective = {"external": True} | (objective or {})
        spec = load_spec({"seed": 1, "parameters": parameters, "objective": objective, **fields})
        self.search, self.function, self.trials = TrialSearch(spec, "job"), function, {}

    def store(self):
        self.trials |= {trial.number: trial for trial in self.search.take_changes()}
        taken = self.search.take_steering()
        for number, parameters in taken.parameters.items() if taken else ():
            self.trials[number] = self.trials[number].model_copy(update={"parameters": parameters})

    def change(self, **fields):
        self.store()
        number = len(changes_of(self.search.spec)) + 1
        self.search.steer([JobChange(number=number, evaluations=self.search.evaluations, **fields)])
        self.store()

    def update(self, **parameters):
        self.change(**checked_update(self.search.spec, Update(parameters=parameters)))

    def enqueue(self, **point):
        self.change(enqueue=checked_point(self.search.spec, point))

    def restart(self):
        self.store()
        self.search = TrialSearch(self.search.spec, "job", self.trials.values())

    def run(self, count):
        points = []
        for _ in range(count):
            trial = self.search.ask()
            self.search.tell(trial.number, self.function(**trial.parameters))
            points.append(trial.parameters)
        self.store()
        return points

    def warnings(self):
        return " ".join(self.search.result().warnings)


def test_a_best_on_a_bound_is_reported_until_a_wider_range_finds_better():
    study = Study({"x": UNIT, "y": UNIT})
    study.run(14)
    assert "on a bound of x;" in study.warnings() and study.search.result().state == "running"
    study.update(z=UNIT | {"start": 0})
    assert "on a bound of x;" in study.warnings()
    study.update(x={"high": 3}, z={"high": 0})
    study.run(10)
    result = study.search.result()
    assert (result.evaluations, result.warnings) == (24, [])
    assert result.best.parameters["x"] == pytest.approx(2, abs=0.2)


def test_trials_outside_narrower_ranges_count_but_are_not_the_best_until_they_are_let_back():
    study = Study({"x": UNIT, "kind": KINDS})
    study.run(12)
    before = study.search.result().best
    study.update(x={"high": 0.5}, kind={"choices": ["c", "b", "d"]})
    later = study.run(5)
    assert all(point["x"] <= 0.5 and point["kind"] != "a" for point in later)
    inside = [t for t in study.trials.values() if t.parameters["x"] <= 0.5]
    inside = [t.value for t in inside if t.parameters["kind"] != "a"]
    assert (study.search.result().best.value, study.search.evaluations) == (min(inside), 17)
    assert f"cannot be the best: {17 - len(inside)} of them" in study.warnings()
    study.update(x={"high": 1}, kind={"choices": list("abcd")})
    assert study.search.result().best == before and "outside" not in study.warnings()


def test_added_parameters_are_filled_in_where_they_are_active_also_in_a_running_trial():
    study = Study({"x": UNIT, "kind": KINDS})
    study.run(7)
    running = study.search.ask()
    study.update(
        y=UNIT | {"start": 1, "when": {"kind": "b"}},
        w={"low": 1, "high": 4, "type": "int", "shape": [2], "start": 2},
        norm={"choices": [None, "batch"], "start": None},
    )
    study.search.tell(running.number, -1.0)
    study.store()
    for trial in study.trials.values():
        point = trial.parameters
        assert point.get("y") == (1.0 if point["kind"] == "b" else None)
        assert (point["w"], point["norm"]) == ([2, 2], None)
    assert study.search.result().best.parameters == study.trials[running.number].parameters
    assert "outside" not in study.warnings()
    assert len({str(point["w"]) for point in study.run(5)}) > 1


def two_values(x, y=0.5, **_):
    return {"f": bowl(x, y), "g": x + y}


@pytest.mark.parametrize(
    "settings",
    [
        {"warm_start": {"points": [{"x": n / 10} for n in range(10)]}},
        {"objective": {"noisy": True}},
        {"function": two_values, "direction": {"f": "minimize", "g": "minimize"}},
        {"function": two_values, "direction": {"f": "minimize"}, "constraints": ["g <= 1.5"]}
        | {"objective": {"outputs": ["g"]}},
        {"function": lambda x, y=0.5, **_: [x - 2, y - 0.4], "objective": {"returns": "residuals"}},
    ],
    ids=["listed", "noisy", "front", "constrained", "fit"],
)
def test_a_changed_search_goes_on_as_one_rebuilt_from_its_records_does(settings):
    def steered(restarts):
        study = Study({"x": UNIT, "kind": KINDS}, **settings)
        study.run(7)
        study.update(x={"low": 0.25, "high": 3}, y=UNIT | {"start": 0.5}, kind={"choices": ["a"]})
        study.enqueue(x=2.5)
        points = []
        for count in (1, 6, 2):
            if restarts:
                study.restart()
            points += study.run(count)
        result = study.search.result(final=True)
        return points, result.best, result.front

    points, best, front = found = steered(restarts=False)
    assert found == steered(restarts=True) and points[0]["x"] == 2.5
    for point in (*points, best.parameters, *(each.parameters for each in front)):
        assert point["x"] >= 0.25 and point["kind"] == "a" and "y" in point
    if "warm_start" in settings:
        assert [point["x"] for point in points[1:4]] == [0.7, 0.8, 0.9]


def test_enqueued_points_come_in_order_with_their_gaps_filled_within_the_constraints():
    parameters = {"x": UNIT, "y": UNIT, "kind": KINDS, "z": UNIT | {"when": {"kind": "c"}}}
    study = Study(parameters, constraints=["x + y == 1"])
    study.run(7)
    study.enqueue(x=0.3)
    study.enqueue(x=0.99)
    study.enqueue(z=0.125)
    study.update(x={"high": 0.9})
    first, second = study.run(2)
    assert first["x"] == 0.3 and first["y"] == pytest.approx(0.7)
    assert (second["kind"], second["z"]) == ("c", 0.125)
    assert [study.trials[number].enqueued for number in (6, 7, 8)] == [None, 1, 3]
    assert "were left out: 1 of them" in study.warnings()
    for point, field in [
        ({"x": 0.95}, "parameters.x"),
        ({"xx": 0.5}, "parameters.xx"),
        ({"kind": "a", "z": 0.5}, "parameters.z"),
        ({"x": 0.5, "y": 0.6}, "parameters"),
    ]:
        with pytest.raises(tempering.SpecError) as refusal:
            study.enqueue(**point)
        assert refusal.value.field == field


def test_an_interrupted_trial_is_not_run_again_outside_new_bounds():
    study = Study({"x": UNIT}, parallel=2)
    study.enqueue(x=1)
    outside, other = study.search.ask(), study.search.ask()
    study.search.release()
    study.update(x={"high": 0.99})
    assert study.search.ask().number == other.number
    study.change(stop_trial=other.number)
    assert [study.trials[each.number].state for each in (outside, other)] == ["stopped"] * 2


SOURCE = {"python": "f.py:loss", "files": {"f.py": "def loss(x, *, y=1):\n    return x\n"}}


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"x": {"high": 1e-9}}, "parameters.x: low"),
        ({"x": {"low": 0}}, "parameters.x.low: should be above 0"),
        ({"x": {"high": None}}, "parameters.x.high: is required"),
        ({"x": {"hihg": 2}}, "parameters.x.hihg: unknown field; did you mean 'high'"),
        ({"x": {"shape": [2]}}, "parameters.x.shape: cannot change"),
        ({"x": None}, "parameters.x: cannot be removed"),
        ({"y": UNIT}, "parameters.y.start: is required"),
        ({"y": UNIT | {"start": 2}}, "parameters.y.start: 2 is outside"),
        ({"z": UNIT | {"start": 0}}, "parameters.z: f.py:loss has no such argument"),
    ],
)
def test_a_wrong_update_names_its_field(edits, message):
    parameters = {"x": {"low": 0.1, "high": 1, "scale": "log"}}
    spec = load_spec({"parameters": parameters, "objective": SOURCE})
    with pytest.raises(tempering.SpecError, match=message):
        checked_update(spec, Update(parameters=edits))


def test_a_warm_start_takes_earlier_results_to_have_had_the_start_of_a_new_parameter():
    results = [{"parameters": {"x": x}, "value": bowl(x)} for x in (0.1, 0.9, 0.5)]
    study = Study({"x": UNIT, "y": UNIT | {"start": 0.25}}, warm_start={"results": results})
    assert {"x": 0.9, "y": 0.25} in study.run(2)
    assert "3 of 3 earlier results lack y" in study.warnings()
    with pytest.raises(
        tempering.SpecError, match="y: is missing; if it is new, give as its `start`"
    ):
        Study({"x": UNIT, "y": UNIT}, warm_start={"results": results})


def test_a_warm_start_reads_what_optuna_reads_from_its_own_file(tmp_path):
    optuna = pytest.importorskip("optuna", reason="needs Optuna")
    address = f"sqlite:///{tmp_path / 'studies.db'}"
    storage = optuna.storages.RDBStorage(address)
    optuna.create_study(storage=storage, study_name="empty")
    theirs = optuna.create_study(storage=storage, study_name="nets", direction="maximize")

    def objective(trial):
        x, kind = (
            trial.suggest_float("x", 1e-3, 1, log=True),
            trial.suggest_categorical("kind", kinds),
        )
        trial.set_user_attr("size", trial.suggest_int("n", 2, 10, step=2))
        if trial.number == 1:
            raise optuna.TrialPruned
        return float("inf") if trial.number == 2 else x + kinds.index(kind)

    kinds = ["a", None, True, 2.5]
    theirs.optimize(objective, n_trials=6)
    fields = {
        "direction": "maximize",
        "parameters": {"x": UNIT, "kind": {"choices": kinds}, "n": {"low": 2, "high": 10}},
        "objective": {"external": True, "outputs": ["size"]},
    }
    spec = load_spec(fields | {"warm_start": {"results": address, "study": "nets"}})
    assert [(r.parameters, r.value, r.values["size"]) for r in spec.warm_start.results] == [
        (t.params, t.value, t.user_attrs["size"]) for t in theirs.trials if t.number not in (1, 2)
    ]
    assert load_spec(spec).warnings == []
    (tmp_path / "cut.db").write_bytes((tmp_path / "studies.db").read_bytes()[:5000])
    for warm, message in [
        ({"results": address}, "warm_start.study: is required.*'empty', 'nets'"),
        ({"results": address, "study": "net"}, "did you mean 'nets'"),
        ({"results": address, "study": "empty"}, "no complete trial"),
        ({"results": tmp_path / "cut.db"}, "cannot be read as Optuna's file"),
    ]:
        with pytest.raises(tempering.SpecError, match=message):
            load_spec(fields | {"warm_start": warm})
