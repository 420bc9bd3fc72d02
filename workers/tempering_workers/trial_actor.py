"""The actor that runs trials. Users' code runs in its child processes."""

from tempering import Spec
from tempering._run.interface.trials import TrialOrder, TrialReport, open_trial_runner
from tempering_workers.actor import BaseActor, control, node_id
from tempering_workers.sent_function import SentFunction


class TrialActor(BaseActor):
    """Runs the trials of one job, one at a time, and ends with the job."""

    _interrupts = _halts = 0

    def load(self, lease: int, spec: Spec, sent: SentFunction | None) -> str:
        """Prepare to run the job's trials, and return the id of this node."""
        self._runner = open_trial_runner(spec, sent.pickled if sent else None, self.files)
        return node_id()

    def versions(self) -> dict[str, str]:
        """Return those of the job's packages on this node."""
        return dict(self._runner.versions)

    def advance(self, order: TrialOrder | None) -> TrialReport:
        """Start or continue a trial until it has news or is interrupted."""
        report = self._runner.advance(order)
        while (
            not (report.ended or report.intermediate or report.printed)
            and self._interrupts <= self._halts
        ):
            report = self._runner.advance(None)
        return report

    @control
    def interrupt(self) -> None:
        """Make `advance` return, so that the `halt` sent next can run. Either may arrive first."""
        self._interrupts += 1

    def halt(self) -> TrialReport:
        self._halts += 1
        return self._runner.halt()

    def unload(self) -> None:
        """End the job's processes, and remove its files."""
        self._runner.close()
