"""Who runs next: a bound on actors, shared so that a short job never waits long for a long one."""

from dataclasses import dataclass

# Until it has run this long, a job counts as short: it goes first, and is not interrupted.
SHORT_SECONDS = 3.0
# How long a long job runs before it gives way to another long one. Trades the wait for a turn
# against the cost of changing jobs.
SLICE_SECONDS = 30.0


@dataclass
class Ticket:
    """A job's place in a lane. `began`, `holding` and `starved` are those of its turn."""

    id: str
    actors: int
    served: float
    began: float | None = None
    holding: float | None = None
    starved: bool = False
    giving_way: bool = False

    def turn_seconds(self, now: float) -> float:
        return 0.0 if self.began is None else now - self.began

    def is_short(self, now: float) -> bool:
        return self.served + self.turn_seconds(now) < SHORT_SECONDS


class Lane:
    """The jobs of one kind, waiting in order of arrival or running. Holds no lock or clock."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.running: dict[str, Ticket] = {}
        self._short: dict[str, Ticket] = {}
        self._long: dict[str, Ticket] = {}

    def add(self, job_id: str, actors: int, served: float) -> None:
        queue = self._short if served < SHORT_SECONDS else self._long
        queue[job_id] = Ticket(job_id, actors, served)

    def remove(self, job_id: str) -> None:
        for tickets in (self._short, self._long, self.running):
            tickets.pop(job_id, None)

    def admit(self) -> list[Ticket]:
        """Move waiting jobs to running, for as long as the next one fits."""
        admitted = []
        while (ticket := self._next()) and self._needs(ticket) <= self._free():
            self.remove(ticket.id)
            self.running[ticket.id] = ticket
            admitted.append(ticket)
        return admitted

    def make_room(self, now: float) -> list[Ticket]:
        """The running jobs that should now give way to the next waiting one."""
        waiting = self._next()
        if waiting is None:
            return []
        running = self.running.values()
        wanted = self._needs(waiting)
        room = self._free() + sum(self._needs(ticket) for ticket in running if ticket.giving_way)
        least = 0.0 if waiting.is_short(now) else SLICE_SECONDS
        chosen = []
        for ticket in sorted(running, key=lambda ticket: -ticket.turn_seconds(now)):
            had_its_turn = ticket.turn_seconds(now) > least and not ticket.is_short(now)
            if room < wanted and had_its_turn and not ticket.giving_way:
                chosen.append(ticket)
                room += self._needs(ticket)
        if room < wanted:
            return []
        for ticket in chosen:
            ticket.giving_way = True
        return chosen

    def share_resources(self, now: float) -> list[Ticket]:
        """The running job, if any, that should give its `resources` up to a starved one."""
        running = self.running.values()
        if not any(t.starved for t in running) or any(t.giving_way for t in running):
            return []
        due = [t for t in running if t.holding is not None and now - t.holding > SLICE_SECONDS]
        chosen = sorted(due, key=lambda ticket: ticket.holding or 0.0)[:1]
        for ticket in chosen:
            ticket.giving_way = True
        return chosen

    def _needs(self, ticket: Ticket) -> int:
        """A job wider than the bound, which follows the cluster, makes do with the whole lane."""
        return min(ticket.actors, self.limit)

    def _next(self) -> Ticket | None:
        return next(iter((self._short or self._long).values()), None)

    def _free(self) -> int:
        return self.limit - sum(map(self._needs, self.running.values()))
