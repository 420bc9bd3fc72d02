"""How busy eight slots stay with three owners' trials of 0.1 to 30 s, and each owner's share.

Each trial notes when it begins to sleep, and for how long. All else counts as idle: choosing the
point, storing it, starting the process, and starting an actor after a handover.
"""

import argparse
import math
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.serving import Server, wait_for
from tempering_api.tokens import NamedTokens, Role

SLOTS, TRIALS = 8, 5000
# For each owner: their number of jobs, and the bounds of their trials' log-uniform lengths.
CASES = {
    "each has trials of 0.1 to 30 s; 1, 2 and 4 jobs": [(1, 0.1, 30), (2, 0.1, 30), (4, 0.1, 30)],
    "trials of 0.1 to 3 s, 1 to 10 s, and 10 to 30 s": [(1, 0.1, 3), (1, 1, 10), (1, 10, 30)],
}
TRIAL = """
seconds=$(sed -n "$((TEMPERING_TRIAL + 1))p" lengths)
echo "$(date +%s.%N) $seconds" >> "$LOG"
sleep "$seconds"
echo "$0"
"""


def job(log: Path, draw: random.Random, least: float, most: float) -> dict[str, object]:
    lengths = (math.exp(draw.uniform(math.log(least), math.log(most))) for _ in range(TRIALS))
    files = {"lengths": "".join(f"{length:.3f}\n" for length in lengths)}
    return {
        "parameters": {"x": {"low": 0, "high": 1}},
        "objective": {"command": ["sh", "-c", TRIAL, "{x}"], "files": files, "env": {"LOG": log}},
        "parallel": SLOTS,
        "stop": {"evaluations": TRIALS},
    }


def sleeps(log: Path) -> list[tuple[float, float]]:
    trials = (map(float, line.split()) for line in log.read_text().splitlines())
    return [(began, began + length) for began, length in trials]


def running(log: Path) -> int:
    return sum(ended > time.time() for _, ended in sleeps(log))


def busy_seconds(log: Path, start: float, end: float) -> float:
    return sum(max(min(ended, end) - max(began, start), 0) for began, ended in sleeps(log))


def measure(case: str, seconds: float, seed: int) -> list[object]:
    draw = random.Random(seed)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), "--allow-code", "--actors", str(SLOTS)) as server,
    ):
        logs = [Path(folder, owner) for owner in ("ann", "bo", "cy")]
        for log, (jobs, *bounds) in zip(logs, CASES[case], strict=True):
            token = NamedTokens(server.state).create(log.name, Role.submit)
            with tempering.Client(server.url, token) as client:
                for _ in range(jobs):
                    client.submit(job(log, draw, *bounds))
        wait_for(lambda: all(map(Path.exists, logs)))
        wait_for(lambda: sum(map(running, logs)) >= SLOTS)
        start = time.time()
        time.sleep(seconds)
        busy = [busy_seconds(log, start, start + seconds) for log in logs]
    used, shares = sum(busy) / (SLOTS * seconds), [each / sum(busy) for each in busy]
    furthest = max(abs(3 * share - 1) for share in shares)
    shown = ", ".join(f"{share:.3f}" for share in shares)
    return [case, used, shown, furthest, verdict(used >= 0.95 and furthest <= 0.1)]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, default=120, help="once all slots are filled")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    # The trials sleep, so the cases can run side by side.
    with ThreadPoolExecutor() as pool:
        rows = list(pool.map(lambda case: measure(case, options.seconds, options.seed), CASES))
    header = ["owners", "busy (target 0.95)", "shares", "furthest from equal (target 0.1)", ""]
    print_table(f"Three owners on {SLOTS} slots", header, rows)
