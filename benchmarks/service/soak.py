"""Kill the server, the coordinator and replicas at seeded random moments, and check what is left.

One real server on Ray runs a job in rounds, a search in trials, and an external job that is told a
value just before each kill. The jobs in rounds optimize, cut a graph and sample, in turn. All but
the external job must end with the bits of undisturbed local runs, and whatever was acknowledged or
streamed must still be there. With `--servers 2`, two servers share PostgreSQL, and `tempering work`
runs one more search. Processes of all these kinds are then both killed and paused.
"""

import argparse
import json
import math
import random
import sqlite3
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import psutil

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.serving import Server, wait_for
from tempering._algorithms.trials import Trial
from tempering._core.result import FINISHED
from tempering._objectives.checking import load_spec
from tempering._run.client import Event, Job
from tempering._run.execution.algorithms import open_loop

# For each kind of process: how its title starts, and its share of each 100 kills.
TITLES = {
    "coordinator": "ray::Coordinator",
    "replica": "ray::ReplicaActor",
    "trial replica": "ray::TrialActor",
}
SHARES = {"server": 10, "coordinator": 30, "replica": 45, "trial replica": 15}
# This is longer than a round, so that kills fall in every part of one.
LONGEST_DELAY_SECONDS = 0.3
MOST_REDONE_SECONDS, MOST_TAKEOVER_SECONDS = 10, 15

EXTERNAL_SPEC = {
    "parameters": {"a": {"low": 0, "high": 1}},
    "objective": {"external": True},
    "stop": {"evaluations": 10_000},
}


def rounds_specs(evaluations: int) -> dict[str, dict[str, Any]]:
    """Rugged landscapes, on which the best goes on improving for long, and a posterior."""
    rugged = "sum(x**2 - 10*cos(6.3*x + 3*x[::-1]))"
    spins = {"low": 0, "high": 1, "type": "int", "shape": [3000]}
    draw = random.Random(0)
    edges = {name: [draw.randrange(3000) for _ in range(9000)] for name in "ij"}
    peaks = {"low": -9, "high": 9, "shape": [6]}
    specs = {
        "optimizing": ({"low": -5, "high": 6, "shape": [30]}, {"expression": rugged}, 1),
        "discrete": (spins, {"expression": "sum(x[i] == x[j])", "data": edges}, 600),
        "sampling": (peaks, {"expression": "-logaddexp(-sum((x - 3)**2), -sum((x + 3)**2))"}, 2),
    }
    return {
        kind: {
            "seed": 1,
            "parameters": {"x": parameter},
            "objective": objective,
            "stop": {"evaluations": factor * evaluations},
            "sample": {"effective": 100_000} if kind == "sampling" else None,
        }
        for kind, (parameter, objective, factor) in specs.items()
    }


def trials_spec(evaluations: int, calls: Path, seconds: float) -> dict[str, Any]:
    """Each call adds a byte to the file `calls`."""
    script = 'echo >> "$1"; sleep "$2"; awk "BEGIN { print sin(9*($0)) + ($0)/2 }"'
    return {
        "seed": 2,
        "parameters": {"a": {"low": -1, "high": 2}},
        "objective": {"command": ["sh", "-c", script, "{a}", str(calls), str(seconds)]},
        "stop": {"evaluations": evaluations},
    }


class FollowedJob:
    """A job, with the events and trials that a client has seen of it through all the kills."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._events: list[Event] = []
        self._trials: list[Trial] = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def note_trials(self) -> None:
        self._trials += self._ended_trials()[len(self._trials) :]

    def faults(self, expected: tempering.Result) -> list[str]:
        """What is wrong with the job, once it has ended."""
        result, events = self.job.result(timeout=300), self._events
        self._reader.join(60)
        bests = [event.data["value"] for event in events if event.kind == "best"]
        ids = [event.id for event in events]
        same = ("state", "best", "evaluations", "minima", "posterior")
        checks = {
            f"the result differs from an undisturbed run's (error: {result.error})": all(
                getattr(result, name) == getattr(expected, name) for name in same
            ),
            "the draws differ": not expected.posterior
            or (result.draws()["x"] == expected.draws()["x"]).all(),
            "a streamed event is not stored": events == list(self.job.events()),
            "the stream has a gap or a repeat": ids == list(range(1, len(ids) + 1)),
            "a best was told twice": all(a > b for a, b in pairwise(bests)),
            "the last best is not the result's": result.best and bests[-1] == result.best.value,
            "an ended trial changed": self._trials == self._ended_trials()[: len(self._trials)],
        }
        return [f"job {self.job.id}: {fault}" for fault, holds in checks.items() if not holds]

    def _read(self) -> None:
        for event in self.job.events():
            self._events.append(event)

    def _ended_trials(self) -> list[Trial]:
        return [trial for trial in self.job.trials() if trial.state not in ("running", "queued")]


@dataclass
class Outcome:
    kills: Counter[str] = field(default_factory=Counter)
    jobs: int = 0
    losses_noticed: int = 0
    most_redone: float = 0.0
    trials_redone: int = 0
    faults: list[str] = field(default_factory=list)
    takeovers: list[float] = field(default_factory=list)

    @property
    def trials_interrupted(self) -> int:
        """One trial is in flight at a time."""
        ending_trials = ("server", "paused server", "database", "paused database", "trial replica")
        return sum(self.kills[victim] for victim in ending_trials)


class Soak:
    """The `server` must allow code."""

    def __init__(self, server: Server, seed: int, evaluations: int, trials: int) -> None:
        self._server, self._client = server, server.client()
        self._random = random.Random(seed)
        self._calls, self._trials = server.state.with_name("calls"), trials
        self._specs = rounds_specs(evaluations) | {"trials": trials_spec(trials, self._calls, 0.3)}
        self._jobs: dict[str, list[FollowedJob]] = {kind: [] for kind in self._specs}
        self._external = self._client.submit(EXTERNAL_SPEC)
        self._told: dict[int, float] = {}
        self._outcome = Outcome()

    def run(self, victims: Sequence[str], seconds: float = math.inf) -> Outcome:
        kinds, began = [kind for kind in self._specs if kind != "trials"], time.monotonic()
        for number, victim in enumerate(victims):
            if (done := max(number / len(victims), (time.monotonic() - began) / seconds)) >= 1:
                break
            kind = "trials" if victim == "trial replica" else kinds[int(done * len(kinds))]
            self._inflict(victim, kind)
            self._outcome.kills[victim] += 1
            print(f"{number + 1:4} after {time.monotonic() - began:5.1f} s: {victim}", flush=True)
        self._check()
        return self._outcome

    def _inflict(self, victim: str, kind: str) -> None:
        self._tell()
        self._strike(victim, self._in_mid_search(kind), kind)

    def _servers(self) -> list[Server]:
        return [self._server]

    def _submit(self, kind: str) -> FollowedJob:
        return FollowedJob(self._client.submit(self._specs[kind]))

    def _strike(self, victim: str, job: FollowedJob, kind: str) -> None:
        if victim == "server":
            self._examine(self._server)
            self._server.kill()
        else:
            actors = wait_for(lambda: self._actors(TITLES[victim]))
            # An idle coordinator cannot be told from the job's, so all of them die.
            for actor in actors if victim == "coordinator" else [self._random.choice(actors)]:
                with suppress(psutil.NoSuchProcess):
                    actor.kill()
        if victim in ("server", "coordinator"):
            unsaved = self._unsaved_seconds(job, kind)
            self._outcome.most_redone = max(self._outcome.most_redone, unsaved)
        if victim == "server":
            self._server.start()

    def _in_mid_search(self, kind: str) -> FollowedJob:
        """A job of this kind that has got further since the last kill, at a random moment."""
        while True:
            jobs = self._jobs[kind]
            if not jobs or jobs[-1].job.status().state in FINISHED:
                jobs.append(self._submit(kind))
            followed = jobs[-1]
            wait_for(_gets_further(followed))
            followed.note_trials()
            time.sleep(self._random.uniform(0, LONGEST_DELAY_SECONDS))
            if followed.job.status().state not in FINISHED:
                return followed

    def _tell(self) -> None:
        trial, value = self._external.ask(), self._random.random()
        self._told[self._external.tell(trial, value).number] = value

    def _actors(self, title: str) -> list[psutil.Process]:
        found = []
        for process in self._server.processes():
            with suppress(psutil.Error):
                if "".join(process.cmdline()).startswith(title):
                    found.append(process)
        return found

    def _examine(self, server: Server) -> None:
        """Note what a server has counted and logged, which its next start forgets."""
        self._outcome.losses_noticed += int(server.metric("tempering_lost_actors_total"))
        if (start := (log := server.log.read_text()).find("Traceback")) >= 0:
            self._outcome.faults.append(f"a server met an unexpected error: {log[start:][:5000]}")

    def _unsaved_seconds(self, followed: FollowedJob, kind: str) -> float:
        """The seconds of search that were reported but not checkpointed, which a crash loses."""
        query = "SELECT result, checkpoint FROM jobs LEFT JOIN checkpoints ON job = id WHERE id = ?"
        result, checkpoint = self._read(query, followed.job.id)
        saved = open_loop(load_spec(self._specs[kind]), "saved", checkpoint=checkpoint)
        return json.loads(result)["seconds"] - saved.progress.seconds

    def _read(self, statement: str, job_id: str) -> Any:
        address = f"{(self._server.state / 'jobs.sqlite').as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True)) as store:
            return store.execute(statement, (job_id,)).fetchone()

    def _check(self) -> None:
        outcome, unwatched = self._outcome, self._calls.with_name("undisturbed-calls")
        undisturbed = self._specs | {"trials": trials_spec(self._trials, unwatched, 0)}
        for kind, jobs in self._jobs.items():
            expected = tempering.solve(undisturbed[kind])
            outcome.jobs += len(jobs)
            outcome.faults += [fault for job in jobs for fault in job.faults(expected)]
        if {trial.number: trial.value for trial in self._external.trials()} != self._told:
            outcome.faults.append("a told value was lost")
        needed = self._trials * len(self._jobs["trials"])
        outcome.trials_redone = needed and self._calls.stat().st_size - needed
        for server in self._servers():
            self._examine(server)


def _gets_further(followed: FollowedJob) -> Callable[[], bool]:
    reached = followed.job.status().evaluations
    return lambda: (now := followed.job.status()).evaluations > reached or now.state in FINISHED


def report(outcome: Outcome) -> None:
    kills = ", ".join(f"{count} {victim}" for victim, count in sorted(outcome.kills.items()))
    limits = {
        "changed results, lost or repeated events, lost trials": (len(outcome.faults), 0),
        "most seconds of reported search redone": (outcome.most_redone, MOST_REDONE_SECONDS),
        "trials run again, against those in flight": (
            outcome.trials_redone,
            outcome.trials_interrupted,
        ),
    }
    if seconds := outcome.takeovers:
        name = f"seconds for the slowest of {len(seconds)} takeovers, up to the first progress"
        limits[name] = max(seconds), MOST_TAKEOVER_SECONDS
    print_table(
        f"Soak: {outcome.kills.total()} kills and pauses ({kills}) over {outcome.jobs} jobs",
        ["figure", "measured", "at most", "verdict"],
        [
            *([name, got, most, verdict(got <= most)] for name, (got, most) in limits.items()),
            ["lost actors that the server counted", outcome.losses_noticed, "", ""],
        ],
    )


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--servers", type=int, choices=[1, 2], default=1)
    parser.add_argument("--seconds", type=float, default=math.inf, help="kill no more after these")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, ExitStack() as running:
        sizes = {"seed": options.seed, "evaluations": 6_000_000, "trials": 20}
        if options.servers == 1:
            shares = SHARES
            soak = Soak(running.enter_context(Server(Path(name), "--allow-code")), **sizes)
        else:
            from benchmarks.service import pair, shared_soak

            servers = running.enter_context(pair.two_servers(Path(name), "--allow-code"))
            shares, soak = shared_soak.SHARES, shared_soak.SharedSoak(servers, **sizes)
            running.callback(soak.close)
        hundred = list(Counter(shares).elements())
        victims = [hundred[100 * number // options.kills] for number in range(options.kills)]
        random.Random(options.seed).shuffle(victims)
        outcome = soak.run(victims, options.seconds)
    report(outcome)
    sys.exit("\n".join(outcome.faults) or None)
