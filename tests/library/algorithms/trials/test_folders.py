"""The folder of a trial: what is kept, what never is, and carrying on from it."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import tempering
from tempering._algorithms.trials.steps import resumed_at
from tempering._core import limits

LINE = {"seed": 1, "parameters": {"x": {"low": 0, "high": 1}}}


def solve(function=None, evaluations=1, objective=(), state=None, **fields):
    spec = LINE | {"stop": {"evaluations": evaluations}, "objective": dict(objective)}
    return tempering.solve(spec | fields, function=function, state=state)


def files(result, trial=0):
    return {name: b"".join(chunks) for name, chunks in result._attachments.files(trial)}


def saving(x):
    (tempering.trial_folder() / "model").mkdir()
    (tempering.trial_folder() / "model" / "x").write_text(repr(x))
    return {"value": x, "other": -x}


@pytest.mark.parametrize(("keep", "count"), [(3, 3), (0, 0), ("all", 9)])
@pytest.mark.parametrize("how", [{"parallel": 3}, {}, {"timeout": 60}])
@pytest.mark.thorough
def test_the_best_folders_are_kept(keep, count, how):
    objective = {"keep": keep, "outputs": ["other"], "timeout": how.get("timeout")}
    result = solve(saving, 9, objective, parallel=how.get("parallel", 1))
    ranked = sorted(result.trials(), key=lambda trial: trial.value)
    expected = [{"model/x": repr(trial.value).encode()} for trial in ranked[:count]]
    assert [files(result, trial.number) for trial in ranked] == expected + [{}] * (9 - count)


def test_the_front_is_kept_and_saved(tmp_path):
    result = solve(saving, 7, {"keep": 1}, direction={"value": "minimize", "other": "minimize"})
    assert len(result.front) == 7 and all(files(result, point.trial) for point in result.front)
    (path,) = pickle.loads(pickle.dumps(result)).save_files(tmp_path)
    assert (path, float(path.read_text())) == (tmp_path / "model" / "x", result.best.value)
    assert tempering.Result.model_validate_json(result.model_dump_json()) == result


def test_the_folder_is_gone_after_its_trial_and_unknown_outside_one():
    seen = []

    def function(x):
        with ThreadPoolExecutor() as pool:
            seen.append(pool.submit(tempering.trial_folder).result())
        return x

    solve(function)
    assert not seen[0].exists()
    with pytest.raises(RuntimeError, match="while that trial runs"):
        tempering.trial_folder()


def test_nothing_outside_the_folder_is_read(tmp_path):
    (tmp_path / "secret").write_text("secret")
    script = """cd "$TEMPERING_OUTPUT"; echo model > a; ln -s a latest; ln -s "$0/secret" link
        ln -s "$0" folder; ln -s folder/secret through; ln "$0/secret" hard; mkfifo pipe
        touch '..\\up' "$(printf 'bad\\377')"; echo 1"""
    result = solve(objective={"command": ["sh", "-c", script, str(tmp_path)]})
    assert files(result) == {"a": b"model\n", "latest": b"model\n"}
    assert result.best.value == 1 and len(result.warnings) == 2
    assert all("not kept" in warning for warning in result.warnings)
    swap = 'rmdir "$TEMPERING_OUTPUT"; ln -s "$0" "$TEMPERING_OUTPUT"; echo 1'
    result = solve(objective={"command": ["sh", "-c", swap, str(tmp_path)]})
    assert files(result) == {} and "replaced by a link" in result.warnings[0]
    assert (tmp_path / "secret").exists()


def test_a_file_whose_name_is_too_long_for_a_store_is_left_out():
    longest = "/".join(9 * ["é" * 100] + ["a" * 191])

    def function(x):
        for path in (tempering.trial_folder() / name for name in (longest, f"{longest}a")):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        return x

    result = solve(function)
    assert list(files(result)) == [longest] and len(longest.encode()) == limits.FILE_NAME_BYTES
    assert result.warnings[0].endswith("has at most 2,000 bytes")


def test_past_a_limit_the_value_counts_and_a_warning_says_what_was_lost():
    def function(x):
        folder = tempering.trial_folder()
        (folder / "huge").touch()
        os.truncate(folder / "huge", limits.FOLDER_BYTES + 1)
        for number in range(limits.FOLDER_FILES + 1):
            (folder / f"{number:04}").touch()
        return x

    result = solve(function)
    assert result.best and len(files(result)) == limits.FOLDER_FILES
    assert result.warnings[0].startswith("trial 0: '1000', 'huge' were not kept: a folder keeps")


@pytest.mark.parametrize("interrupted_at", [3, 5])
def test_a_trial_carries_on_from_what_it_had_saved_by_its_last_value(tmp_path, interrupted_at):
    epochs, interruptions = [], [KeyboardInterrupt]

    def training(x):
        checkpoint = tempering.trial_folder() / "epoch"
        for epoch in range(int(checkpoint.read_text()) if checkpoint.exists() else 0, 5):
            epochs.append(epoch)
            checkpoint.write_text(str(epoch + 1))
            yield 10.0 - epoch
            if epoch + 1 == interrupted_at and interruptions:
                checkpoint.write_text("half written")
                raise interruptions.pop()

    with pytest.raises(KeyboardInterrupt):
        solve(training, state=tmp_path)
    result = solve(training, state=tmp_path)
    assert epochs == [0, 1, 2, 3, 4] and files(result) == {"epoch": b"5"}
    assert (result.best.value, result.trials()[0].intermediate) == (6, [10, 9, 8, 7, 6])
    assert solve(training, state=tmp_path).id == result.id != solve(saving, state=tmp_path).id


def test_a_resumed_trial_s_step_is_told_from_its_first_value():
    assert [resumed_at([9, 5, 3], value) for value in (2.5, 3, 5, 9, 8.7)] == [3, 2, 1, 0, 0]
