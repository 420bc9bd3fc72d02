"""Compares what jobs hold of something that is handed out in whole units, such as slots.

It is shared at three levels: between owners, between an owner's short and long jobs, and between
the jobs of such a class. At each level the one that holds fewer units comes first. A unit that is
left over takes turns, by the *lead*: the unit-seconds that each has had more than one that waited.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

Path = tuple[object, ...]
"""A job's owner, class and id. Its beginnings name the owner and the class."""


def levels(path: Path) -> list[Path]:
    return [path[: depth + 1] for depth in range(len(path))]


def totals(units: Mapping[Path, int]) -> Counter[Path]:
    """Add up what jobs hold, for each owner, class and job."""
    held: Counter[Path] = Counter()
    for path, count in units.items():
        held.update(dict.fromkeys(levels(path), count))
    return held


class Shares:
    def __init__(self) -> None:
        self._leads: dict[Path, float] = {}

    def charge(self, held: Counter[Path], wanting: Iterable[Path], seconds: float) -> None:
        """Count an interval in which those `wanting` would have used more than they held."""
        groups: dict[Path, list[Path]] = defaultdict(list)
        for each in held:
            groups[each[:-1]].append(each)
        leads, wanting = {each: self._leads.get(each, 0.0) for each in held}, set(wanting)
        for group in groups.values():
            least = min((held[each] for each in group if each in wanting), default=None)
            if least is None:
                continue
            rivals = [each for each in group if each in wanting or held[each] > least]
            for each in rivals:
                leads[each] += (held[each] - least) * seconds
            # A newcomer starts at 0, so that it is level with whoever is furthest behind.
            smallest = min(leads[each] for each in rivals)
            leads |= {each: max(leads[each] - smallest, 0.0) for each in group}
        self._leads = leads

    def rank(self, path: Path, held: Counter[Path]) -> list[tuple[int, float]]:
        """The job of the lowest rank gets the next unit."""
        return [(held[each], self._leads.get(each, 0.0)) for each in levels(path)]

    def owes(self, holder: Path, other: Path, held: Counter[Path], allowed_lead: float) -> bool:
        """Whether one job should hand a unit to another, judged where their paths part."""
        for ahead, behind in zip(levels(holder), levels(other), strict=True):
            if ahead != behind:
                lead = self._leads.get(ahead, 0.0) - self._leads.get(behind, 0.0)
                return held[ahead] - held[behind] > (0 if lead > allowed_lead else 1)
        return False
