"""Small trainings for the tests of populations, and what must hold of every result."""

import json
import math
import tempfile
import time
from pathlib import Path

import tempering

RATE = {"low": 1e-3, "high": 1, "scale": "log"}


def descend(loss, rate):
    """One epoch on a noisy bowl: a high rate gains quickly, and a low one has a low floor."""
    return rate + (loss - rate) * math.exp(-2 * rate)


def train(rate, **others):
    """Its checkpoint lists the parameters of every step behind it."""
    path = tempering.trial_folder() / "state.json"
    state = json.loads(path.read_text()) if path.exists() else {"loss": 10.0, "steps": []}
    while True:
        state["loss"] = descend(state["loss"], rate)
        state["steps"].append({"rate": rate, **others})
        path.write_text(json.dumps(state, default=list))
        yield state["loss"]


def slowly(rate):
    for loss in train(rate):
        time.sleep(0.01)
        yield loss


# The same as a command. It never waits, so it would run far ahead if it were not held.
SCRIPT = r"""cd "$TEMPERING_OUTPUT"; loss=$(tail -n 1 log | cut -d ' ' -f 2)
while sleep $1; do
    loss=$(awk "BEGIN { printf \"%.17g\", $0 + (${loss:-10} - $0) * exp(-2 * $0) }")
    echo "$0 $loss" >> log; echo "an epoch has ended"; echo "$loss"
done"""


def command(pause=0):
    return {"command": ["sh", "-c", SCRIPT, "{rate}", str(pause)]}


def spec(members=4, steps=6, vary=("rate",), **fields):
    population = {"members": members, "steps": steps, "vary": list(vary)}
    return {"seed": 1, "parameters": {"rate": RATE}, "population": population, **fields}


def kept(result, trial=None):
    """The loss in a kept checkpoint and the parameters of its steps, or None if there is none."""
    with tempfile.TemporaryDirectory() as folder:
        if not (paths := result.save_files(folder, trial)):
            return None
        text = Path(paths[0]).read_text()
    if paths[0].name == "state.json":
        return tuple(json.loads(text).values())
    rows = [list(map(float, line.split())) for line in text.splitlines()]
    return rows[-1][1], [{"rate": rate} for rate, _ in rows]


def check_best(result):
    """The best's value and schedule are those of the kept checkpoint. Returns its steps."""
    loss, steps = kept(result)
    assert result.best.value == loss
    for step, parameters in enumerate(steps):
        assert parameters == [e.parameters for e in result.schedule if e.step <= step][-1]
    assert result.schedule[-1].parameters == result.best.parameters
    assert result.schedule[-1].step < len(steps)
    return len(steps)


def bits(result):
    fields = {"number", "state", "parameters", "value", "intermediate", "parent", "error"}
    trials = [trial.model_dump(include=fields) for trial in result.trials()]
    return result.state, result.stop_reason, result.best, result.schedule, result.warnings, trials
