"""The parameters of new members: the first ones, and changes of a parent's.

Whatever is returned lies in its bounds and meets the constraints on parameters.
"""

import math
from typing import Any

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.feasibility import Feasibility
from tempering._core.native import Floats
from tempering._objectives.kinds.output_constraints import split_constraints
from tempering._spec import Spec

Parameters = dict[str, Any]

# The candidates for one member, of which the first that meets the constraints is taken.
CANDIDATES = 64
# The deviation of a variation, as a share of the range. More explores, and less refines.
VARIATION = 0.11
# Cooling also varies the settings by this much, so that those that it leaves alone still improve.
JITTER = 0.02
# A choice, or a number with few values, changes in a variation with at least this chance.
SWITCH_CHANCE = 0.3


class MemberSettings:
    def __init__(self, spec: Spec) -> None:
        assert spec.population
        self._spec, self._vary = spec, spec.population.vary
        self._domain = domain = TrialDomain(spec.parameters)
        # Repairs move the free coordinates, so in this domain only the varied ones are free.
        self._varied = varied = TrialDomain(spec.parameters)
        for name in spec.parameters.keys() - {*self._vary}:
            varied.free[domain.space.slices[name]] = False
        self._rates = varied.free & domain.box.log & ~domain.stepped
        self.can_cool = bool(self._rates.any())
        """Whether a real number on a log scale may vary. Such numbers are taken for rates."""
        constrained, _ = split_constraints(spec)
        self.feasibility = self._varied_feasibility = None
        if constrained.constraints:
            self.feasibility = Feasibility(constrained, domain)
            self._varied_feasibility = Feasibility(constrained, varied)
        self.warnings: list[str] = []

    def first(self, count: int, random: np.random.Generator) -> list[Parameters]:
        """The user's starting points, and then a Latin hypercube. Empty if nothing is feasible."""
        spec, domain = self._spec, self._domain
        starts = {name: p.start for name, p in spec.parameters.items() if p.start is not None}
        wanted = [starts | point for point in spec.warm_start.points]
        wanted = [starts, *wanted] if starts and len(wanted) < count else wanted
        points = [point for given in wanted if (point := self._completed(given, random))]
        rest = count - len(points)
        strata = random.random((rest, domain.size)).argsort(axis=0)
        for units in (strata + random.random(strata.shape)) / max(rest, 1):
            drawn = domain.masked(np.vstack([domain.from_unit(units), self._draws(random)]))
            if len(kept := self.feasibility.keep(drawn) if self.feasibility else drawn):
                points.append(domain.parameters(kept[0]))
        return [points[n % len(points)] for n in range(count)] if points else []

    def varied(self, parent: Parameters, random: np.random.Generator) -> Parameters:
        domain, start = self._domain, self._start(parent, random)
        steps = VARIATION * random.standard_normal(start.shape)
        moved = domain.from_unit(domain.unit(start) + steps)
        switches = random.random(start.shape) < SWITCH_CHANCE
        stuck = domain.stepped & (moved == start) & switches
        moved = np.where(stuck, domain.nearest(start + np.sign(steps)), moved)
        chosen = np.where(switches, self._draws(random), start)
        return self._child(parent, start, np.where(domain.box.choice, chosen, moved))

    def cooled(
        self, parent: Parameters, factor: float, random: np.random.Generator, partly: bool = False
    ) -> Parameters:
        """The rates divided by `factor`; `partly`, only some of them, as not all may be rates."""
        domain, start = self._domain, self._start(parent, random)
        lots = np.where(self._rates, random.random(start.shape), np.inf)
        rates = (lots < 0.5) | (lots == lots.min(axis=1, keepdims=True)) if partly else self._rates
        # Later candidates cool less, in case a constraint forbids so much.
        shares = np.linspace(1, 0, CANDIDATES, endpoint=False)[:, None]
        units = domain.unit(start - math.log(factor) * shares * rates)
        moved = domain.from_unit(units + JITTER * random.standard_normal(start.shape))
        return self._child(parent, start, np.where(domain.stepped, start, moved))

    def _draws(self, random: np.random.Generator) -> Floats:
        return self._domain.draw(random, CANDIDATES)

    def _completed(self, given: Parameters, random: np.random.Generator) -> Parameters | None:
        domain = self._domain
        partial = domain.space.position(given)
        for position in domain.masked(np.where(np.isnan(partial), self._draws(random), partial)):
            if not self.feasibility or self.feasibility.holds(position):
                parameters = domain.parameters(position)
                # Keep the user's own digits, which a logarithm and its inverse would change.
                exact = (n for n in given if isinstance(parameters.get(n), float))
                return parameters | {name: float(given[name]) for name in exact}
        self.warnings.append(f"the starting point {given} was left out: it breaks the constraints")
        return None

    def _start(self, parent: Parameters, random: np.random.Generator) -> Floats:
        """A row for each candidate. A parameter that a change makes active starts from a draw."""
        position = self._domain.space.position(parent)
        return np.where(np.isnan(position), self._draws(random), position)

    def _child(self, parent: Parameters, start: Floats, moved: Floats) -> Parameters:
        """The first feasible candidate or, if there is none, the parent's own parameters."""
        domain, feasibility = self._domain, self._varied_feasibility
        candidates = domain.masked(np.where(self._varied.free, moved, start))
        if not len(candidates := feasibility.keep(candidates) if feasibility else candidates):
            return parent
        child, before = domain.parameters(candidates[0]), domain.space.position(parent)
        for name in child.keys() & parent.keys():
            part = domain.space.slices[name]
            # What has not moved keeps its digits, which a logarithm and its inverse would change.
            if name not in self._vary or np.array_equal(candidates[0][part], before[part]):
                child[name] = parent[name]
        return child
