"""Wrote the files in `saved-1`, with the first release that saves results. Never replace them.

A later version of the format gets a folder of its own.
"""

import sys

import tempering

SPEC = {
    "name": "line",
    "seed": 1,
    "parameters": {
        "a": {"low": -9, "high": 9, "shape": [2]},
        "form": {"choices": ["plain", None]},
    },
    "objective": {
        "model": "y ~ normal(a[run]*t, 0.5)",
        "data": {"t": [1, 2, 3, 1, 2], "run": ["p", "p", "p", "q", "q"], "y": [2, 4, 6, 1, None]},
        "derived": {"ratio": "a[0]/a[1]"},
    },
    "sample": {"effective": 20},
}
TRIALS = {
    "seed": 1,
    "parameters": {"x": {"low": 0, "high": 1}},
    "objective": {"command": ["echo", "{x}"]},
    "stop": {"evaluations": 3},
}

if __name__ == "__main__":
    tempering.solve(SPEC).save(f"{sys.argv[1]}/posterior.zip")
    tempering.solve(TRIALS).save(f"{sys.argv[1]}/trials.zip")
