"""What the scheduler knows of one job of trials. A *slot* is the right to run one trial at once."""

import math
from dataclasses import dataclass

from tempering_services.fair_queue import LEAST_TURN_SECONDS, SHORT_SECONDS, SLICE_SECONDS, Owner
from tempering_services.protocol import Grant, SlotUse, Supply
from tempering_services.shares import Path

NO_GRANT = Grant(serial=0, slots=0)


@dataclass(eq=False)
class SlotJob:
    """A waiting or running job in a `SlotQueue`.

    Its `share` is the number of slots that it is due. Its `grant` follows that downwards when
    another job is ready for them, and upwards as slots come free. It `occupies` the slots that it
    was granted, and those that it has not yet given back. `ceiling` bounds its share while it
    hands resources to another job.
    """

    id: str
    owner: Owner
    served: float
    use: SlotUse
    is_long: bool = False
    share: int = 0
    grant: Grant = NO_GRANT
    occupies: int = 0
    ceiling: float = math.inf
    began: float | None = None
    is_leaving: bool = False

    @classmethod
    def waiting(cls, job_id: str, parallel: int, served: float, owner: Owner) -> "SlotJob":
        use = SlotUse(NO_GRANT, 0, parallel, parallel, Supply(0))
        return cls(job_id, owner, served, use, is_long=served >= SHORT_SECONDS)

    @property
    def path(self) -> Path:
        return self.owner, self.is_long, self.id

    @property
    def has_turn(self) -> bool:
        return self.grant != NO_GRANT

    @property
    def may_prepare(self) -> bool:
        """Whether it starts runners ahead of its slots. A new job stays `queued` instead."""
        return self.has_turn or self.served > 0

    @property
    def unready(self) -> int:
        """The slots that are due to it, and for which it is still starting runners."""
        if self.use.supply.reserves or not self.may_prepare:
            return 0
        return max(self.share - max(self.use.supply.runners, self.occupies), 0)

    @property
    def allowed_lead(self) -> float:
        """How far another job may get ahead of this one. A turn is a swing from side to side."""
        return SLICE_SECONDS / 2 if self.is_long else LEAST_TURN_SECONDS

    def take(self, use: SlotUse, now: float) -> None:
        """Take the job's report. One that answers an earlier grant frees no slot."""
        self.use = use
        if use.grant == self.grant:
            self.occupies = max(use.grant.slots, use.running)
        if self.began is None and (use.running or not use.usable):
            self.began = now

    def age(self, now: float) -> None:
        if self.began is not None:
            self.is_long = self.served + now - self.began >= SHORT_SECONDS

    def set_grant(self, slots: int) -> None:
        self.grant = Grant(self.grant.serial + 1, slots, self.share)
        self.occupies = max(self.occupies, slots)
