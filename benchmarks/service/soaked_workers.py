"""`tempering work` in the soak. Its faults fall beside the others, from a thread of their own.

One worker runs at a time, so its jobs must have the trials of an undisturbed search.
"""

import random
import signal
import subprocess
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import tempering
from benchmarks.service.soak import FollowedJob
from benchmarks.serving import COMMAND, Server, environment, wait_for
from tempering._algorithms.trials import Trial
from tempering._core.result import FINISHED
from tempering._run.client.connection import UNREACHABLE

VICTIMS = ("worker", "terminated worker", "paused worker")
# A worker is paused for up to twice as long, so that it keeps some leases and loses others.
LEASE_SECONDS = 2
SPEC = {"seed": 3, "parameters": {"a": {"low": -1, "high": 2}}, "stop": {"evaluations": 15}}
OBJECTIVE = {"early_stopping": False, "keep": "all"}
# A trial saves a checkpoint before each of its four values, and carries on from the one it finds.
SCRIPT = """cd "$TEMPERING_OUTPUT"; epoch=$(cat epoch 2>/dev/null || echo 0)
    while [ $epoch -lt 3 ]; do
        epoch=$((epoch + 1)); echo $epoch > new; mv new epoch; echo $((9 - epoch)); sleep $1
    done
    echo $0 > model; awk "BEGIN { print sin(9*($0)) + ($0)/2 }"
"""
EPOCH_SECONDS = 0.2


class SoakedWorkers:
    def __init__(self, servers: Sequence[Server], folder: Path, seed: int) -> None:
        self._servers, self._folder, self._random = servers, folder, random.Random(seed)
        self._clients = [server.client() for server in servers]
        self._log = folder / "worker.txt"
        self._thread = ThreadPoolExecutor(1)
        self._strikes: list[Future[None]] = []
        self.jobs: list[FollowedJob] = []
        for client in self._clients:
            next(client.jobs(), None)  # From then on, it waits for a lost server.
        self._submit()

    def strike_soon(self, victim: str) -> None:
        self._strikes.append(self._thread.submit(self._strike, victim))

    def faults(self) -> list[str]:
        """Wait for the strikes and the last job, and return what is wrong with any job."""
        for strike in self._strikes:
            strike.result()
        wait_for(self._has_finished)
        expected = tempering.solve(SPEC | {"objective": OBJECTIVE | {"command": _command(0)}})
        found = [fault for job in self.jobs for fault in job.faults(expected)]
        for job in (followed.job for followed in self.jobs):
            trials = list(job.trials())
            if _bits(trials) != _bits(expected.trials()):
                found.append(f"job {job.id}: its workers' trials differ from an undisturbed run's")
            elif any(float(job.file(t.number, "model")) != t.parameters["a"] for t in trials):
                found.append(f"job {job.id}: a trial has another's file")
        return found

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._worker.kill()
        self._worker.wait()

    def _strike(self, victim: str) -> None:
        wait_for(self._has_new_trial)
        time.sleep(self._random.uniform(0, 2 * EPOCH_SECONDS))
        if victim == "paused worker":
            self._worker.send_signal(signal.SIGSTOP)
            time.sleep(self._random.uniform(0, 2 * LEASE_SECONDS))
            self._worker.send_signal(signal.SIGCONT)
            return
        self._worker.send_signal(signal.SIGKILL if victim == "worker" else signal.SIGTERM)
        self._worker.wait()
        wait_for(lambda: not self._running())
        self._start()

    def _has_new_trial(self) -> bool:
        """A trial that was lost before is spared, since it would fail on its fifth loss."""
        if self._has_finished():
            self._submit()
        return self._running() == [1]

    def _running(self) -> list[int]:
        """Return the attempts of each running trial."""
        time.sleep(0.1)
        return [trial.attempts for trial in self.jobs[-1].job.trials() if trial.state == "running"]

    def _has_finished(self) -> bool:
        if (status := self._worker.poll()) is None:
            return False
        # A worker whose server has never answered it does not wait, and is started again.
        if (said := self._log.read_text()).startswith(f"Error: {UNREACHABLE}"):
            self._start()
            return False
        assert not status and self.jobs[-1].job.status().state in FINISHED, said[-2000:]
        return True

    def _submit(self) -> None:
        submitter, reader = self._random.choices(self._clients, k=2)
        job = submitter.submit(SPEC | {"objective": OBJECTIVE | {"external": True}})
        self.jobs.append(FollowedJob(reader.job(job.id)))
        self._start()

    def _start(self) -> None:
        server = self._random.choice(self._servers)
        command = [*COMMAND, "work", self.jobs[-1].job.id, "--lease", str(LEASE_SECONDS), "--"]
        variables = environment({"TEMPERING_URL": server.url, "TEMPERING_TOKEN": server.token})
        with self._log.open("w") as log:
            self._worker = subprocess.Popen(
                command + _command(EPOCH_SECONDS), cwd=self._folder, env=variables, stderr=log
            )


def _command(seconds: float) -> list[str]:
    return ["sh", "-c", SCRIPT, "{a}", str(seconds)]


def _bits(trials: Sequence[Trial]) -> list[object]:
    return [(trial.state, trial.parameters, trial.value) for trial in trials]
