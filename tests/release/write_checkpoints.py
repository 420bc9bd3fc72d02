"""Writes `checkpoints/`, which holds the checkpoints of sampling jobs that were stopped early.

The release wrote those files. This script records how, runs only with the release on the path, and
refuses to overwrite them.
"""

import json
from importlib import import_module
from pathlib import Path

FOLDER = Path(__file__).with_name("checkpoints")
PEAKS = {
    "parameters": {"x": {"low": -10, "high": 10, "shape": [2]}},
    "objective": {"expression": "-log(exp(-sum((x + 3)**2)/2) + 12*exp(-2*sum((x - 2)**2)))"},
}
GROUPS = {
    "parameters": {
        "tau": {"prior": "lognormal(0, 1)"},
        "m": {"prior": "normal(0, tau)", "shape": [2]},
    },
    "objective": {"expression": "sum((m - 1)**2)/2"},
}
JOBS = {"searching": (PEAKS, 0), "scanning": (PEAKS, 130), "hierarchical": (GROUPS, 60)}


def main():
    load_spec = import_module("tempering._loading").load_spec
    open_loop = import_module("tempering._execution.algorithms").open_loop
    engine_of = import_module("tempering._execution.local").LocalEngine
    for name, (fields, scans) in JOBS.items():
        fields = fields | {"seed": 1, "sample": {}}
        spec = load_spec(fields)
        loop = open_loop(spec, name)
        loop.run(engine_of(spec), lambda loop, _, scans=scans: loop.algorithm._pace.scans < scans)
        with (FOLDER / f"{name}.bin").open("xb") as file:
            file.write(loop.checkpoint())
        (FOLDER / f"{name}.json").write_text(json.dumps(fields) + "\n")


if __name__ == "__main__":
    main()
