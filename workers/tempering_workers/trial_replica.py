"""The replica actor of a job made of trials. Users' code runs in its child processes."""

from tempering import Spec
from tempering._code import TrialOrder, TrialReport, TrialRunner
from tempering_workers.actor import Actor, node_id
from tempering_workers.sent_function import SentFunction


class TrialReplica(Actor):
    """Runs the trials of one job, one at a time, and ends with the job."""

    def load(self, lease: int, spec: Spec, sent: SentFunction | None) -> str:
        """Make ready for the job's trials. Returns the node."""
        self._runner = TrialRunner(spec, sent.function if sent else None)
        return node_id()

    def advance(self, order: TrialOrder | None) -> TrialReport:
        return self._runner.advance(order)

    def halt(self) -> TrialReport:
        return self._runner.halt()

    def unload(self) -> None:
        """End the job's processes, and remove its files."""
        self._runner.close()
