"""A worker, which leases the trials of an `external` job and runs a command for each."""

import json
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from tempering._core.file_store import CopyHalted
from tempering._core.folders import StoredFile
from tempering._objectives.checking import with_environment
from tempering._objectives.kinds.command import check_command
from tempering._objectives.user_code import TrialOrder, TrialReport, open_trial_runner
from tempering._run.client.connection import Connection, ServerError
from tempering._run.client.leased_files import HandedDownloads, LeasedFiles
from tempering._spec import Spec, SpecError

PATIENCE_SECONDS = 300.0
ASK_SECONDS = 1.0
# So many heartbeats are sent in the length of a lease, so that a few may be late or lost.
HEARTBEATS = 9
# A scheduler signals the command and the worker at about the same time. A failure is held back for
# this long, so that a trial which was ended with its worker is given back and does not fail.
SIGNAL_SECONDS = 0.5
REPORTED = (
    *("intermediate", "ended", "value", "error"),
    *("stdout", "stderr", "printed", "files", "warnings"),
)


class LeaseWorker:
    """`connect` makes a connection that waits for an absent server for so many seconds."""

    def __init__(
        self,
        connect: Callable[[float], Connection],
        job_id: str,
        command: Sequence[str],
        metric: str | None,
        lease_seconds: float,
        say: Callable[[str], object],
    ) -> None:
        self._patient, self._hasty = connect(PATIENCE_SECONDS), connect(0.0)
        self._id, self._path = job_id, f"/v1/jobs/{quote(job_id, safe='')}"
        self._objective = {"external": False, "command": list(command), "metric": metric}
        self._seconds, self._say = lease_seconds, say

    def run(self) -> None:
        """Run trials until the job has ended. An interruption gives the current one back."""
        with closing(self._patient), closing(self._hasty):
            self._spec()
            while self._run_next(secrets.token_hex(12)):
                pass

    def _spec(self) -> Spec:
        """The job's spec as it now stands, with the command for its objective."""
        spec = Spec.model_validate_json(self._request("GET", f"{self._path}/spec").content)
        if not spec.objective.external:
            raise SpecError("objective.external", f"job {self._id} runs its own evaluations")
        spec.objective = spec.objective.model_copy(update=self._objective)
        check_command(spec, spec.objective.command or [])
        spec._folder = Path.cwd()
        return with_environment(spec, job=self._id)

    def _run_next(self, lease: str) -> bool:
        """Return False if there will be no more trials."""
        try:
            query = {"seconds": self._seconds}
            leased = self._request("PUT", f"{self._path}/leases/{lease}", params=query).json()
        except ServerError as error:
            if error.status not in (404, 409):
                raise
            if error.temporary:
                time.sleep(ASK_SECONDS)
            else:
                self._say(str(error))
            return error.temporary
        trial = f"{self._path}/trials/{leased['number']}"
        held = f"{trial}/leases/{lease}"
        try:
            outcome = self._run_trial(leased, trial, held)
        except BaseException as error:
            with suppress(ServerError):
                self._hasty.request("DELETE", held, timeout=5.0)
            is_lost = isinstance(error, ServerError) and error.status in (404, 409)
            if not (is_lost or isinstance(error, CopyHalted)):
                raise
            outcome = f"given up ({error})"
        self._say(f"trial {leased['number']}: {outcome}")
        return True

    def _run_trial(self, leased: dict[str, Any], trial: str, held: str) -> str:
        handed = {name: StoredFile(*file) for name, file in leased["files"].items()}
        downloads = HandedDownloads(self._patient, trial, handed)
        files = LeasedFiles(self._patient, held, downloads, leased["folder_limit"])
        order: TrialOrder | None
        order = TrialOrder(leased["number"], leased["parameters"], handed, leased["last"])
        serial, state, report, problem = 0, "running", TrialReport(), None
        with (
            self._heartbeats(held, files),
            closing(open_trial_runner(self._spec(), None, files)) as runner,
        ):
            while state == "running":
                report, order = runner.advance(order), None
                if report.unusable:
                    raise SpecError("COMMAND", report.error or "it could not be started")
                if report.error:
                    time.sleep(SIGNAL_SECONDS)
                if problem != (problem := files.problem) and problem:
                    self._say(f"trial {leased['number']} waits for its files: {problem}")
                if report != TrialReport() or files.is_halted:
                    serial += 1
                    news = {name: getattr(report, name) for name in REPORTED}
                    body = json.dumps(news | {"serial": serial})
                    state = self._request("PATCH", held, content=body).json()["state"]
        return f"{state}: {report.error}" if report.error else state

    @contextmanager
    def _heartbeats(self, held: str, files: LeasedFiles) -> Iterator[None]:
        """Renew the lease from a thread, and halt `files` once the trial must not go on."""
        ended = threading.Event()

        def beat() -> None:
            while not (ended.wait(self._seconds / HEARTBEATS) or files.is_halted):
                try:
                    answer = self._hasty.request("PATCH", held, timeout=self._seconds / 3)
                    is_over = answer.json()["state"] != "running"
                except ServerError as error:
                    is_over = error.status is not None and error.status < 500
                if is_over:
                    files.halt()

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Also wait for a server that has lost its database, or whose disk is full."""
        outage = None
        while True:
            try:
                return self._patient.request(method, path, **options)
            except ServerError as error:
                if error.status not in (503, 507):
                    raise
                outage = outage or self._patient.outage()  # The server has answered by now.
                outage.wait(error)
