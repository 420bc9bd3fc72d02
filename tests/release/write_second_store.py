"""Writes `store-2`, the state folder of a server with draws, a front, trials' files and tokens.

The release c5effc5 wrote that folder. This script records how, and refuses to overwrite it.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.serving import Server, run_command, wait_for
from tempering import Client

STORE = Path(__file__).with_name("store-2")
UNIT = {"low": 0, "high": 1}
POSTERIOR = {
    "parameters": {"a": {"prior": "normal(1, 2)"}, "n": {"low": 0, "high": 3, "type": "int"}},
    "objective": {"expression": "(a - 2)**2 / 2 + n"},
}
TRIAL = 'echo "$0" > "$TEMPERING_OUTPUT/kept.txt"; echo "loss=$0"; echo "size=-$0"'
ENDED = {
    "draws": POSTERIOR | {"sample": {"effective": 50}, "stop": {"steps": 300}},
    "front": {
        "parameters": {"x": UNIT},
        "direction": {"loss": "minimize", "size": "minimize"},
        "objective": {"command": ["sh", "-c", TRIAL, "{x}"], "keep": "all"},
        "stop": {"evaluations": 4},
    },
}
PAUSED = {
    "sampling": POSTERIOR | {"sample": {"effective": 400_000}},
    "tour": {
        "parameters": {"p": {"permutation": 30}},
        "objective": {"expression": "sum(abs(diff(p)))"},
    },
    "equations": {
        "parameters": {"k": UNIT},
        "objective": {
            "model": "y ~ z",
            "data": {"t": [1, 2, 3, 4], "y": [0.61, 0.36, 0.23, 0.13]},
            "ode": {"time": "t", "initial": {"z": 1}, "rates": {"z": "-k*z"}},
        },
    },
}


def fill(client):
    for name, spec in ENDED.items():
        result = client.submit({"name": name, "seed": 1, **spec}).result()
        assert result.state == "succeeded", result.error
        if result.posterior:
            draws = {name: rows.tolist() for name, rows in result.draws().items()}
            (STORE / "draws.json").write_text(json.dumps(draws))
    for name, spec in PAUSED.items():
        job = client.submit({"name": name, "seed": 1, "stop": {"seconds": 600}, **spec})
        field = "posterior" if "sample" in spec else "best"
        wait_for(lambda job=job, field=field: getattr(job.status(), field))
        job.pause()


def main():
    STORE.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder), "--engine", "local", "--allow-code")
        tokens = {
            name: run_command(
                "token", "create", name, "--role", role, "--state", server.state
            ).stdout.strip()
            for name, role in (("reader", "read"), ("coder", "admin"))
        }
        with server, Client(server.url, tokens["coder"]) as client:
            fill(client)
        with closing(sqlite3.connect(server.state / "jobs.sqlite")) as store:
            store.execute("VACUUM INTO ?", (str(STORE / "jobs.sqlite"),))
        shutil.copy(server.state / "tokens.json", STORE)
    (STORE / "test-tokens.json").write_text(json.dumps(tokens))


if __name__ == "__main__":
    main()
