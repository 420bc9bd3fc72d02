"""The parameters of new members: the first ones, and changes of a parent's.

Whatever is returned lies in its bounds and meets the constraints on parameters.
"""

import math
from typing import Any

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.feasibility import Feasibility
from tempering._algorithms.trials.population.rates import rate_names
from tempering._core.native import Floats
from tempering._objectives.kinds.output_constraints import split_constraints
from tempering._spec import Spec

Parameters = dict[str, Any]

# The candidates for one member, of which the first that meets the constraints is taken.
CANDIDATES = 64
# The deviation of a variation, as a share of the range. More explores, and less refines.
VARIATION = 0.18
# A variation changes about so many numbers besides the rates. With more, one is likely to do harm.
VARIED_AT_ONCE = 3
# It multiplies a rate by a factor whose logarithm has this mean and deviation. The mean leans
# against the comparisons, which favour low rates.
RATE_DRIFT, RATE_VARIATION = 0.15, 0.8
# Cooling varies the other numbers by this share of their ranges, so that they still improve.
JITTER = 0.05
# A choice, or a number with few values, is drawn again or moved with at least this chance.
SWITCH_CHANCE = 0.5


class MemberSettings:
    def __init__(self, spec: Spec) -> None:
        assert spec.population
        self._spec, self._vary = spec, spec.population.vary
        self._domain = domain = TrialDomain(spec.parameters)
        # Repairs move the free coordinates, so in this domain only the varied ones are free.
        self._varied = varied = TrialDomain(spec.parameters)
        for name in spec.parameters.keys() - {*self._vary}:
            varied.free[domain.space.slices[name]] = False
        self._rates, reals = np.zeros(domain.size, bool), varied.free & ~domain.stepped
        parts = domain.space.slices
        for name in rate_names({n: p for n, p in spec.parameters.items() if reals[parts[n]].any()}):
            self._rates[parts[name]] = reals[parts[name]]
        self.has_rates = bool(self._rates.any())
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

    def varied(self, parent: Parameters, upward: bool, random: np.random.Generator) -> Parameters:
        """Other values near the parent's. `upward` says in which direction the rates mostly go."""
        domain, start = self._domain, self._start(parent, random)
        others = np.count_nonzero(self._varied.free & ~self._rates)
        changes = random.random(start.shape) * others < VARIED_AT_ONCE
        normal = random.standard_normal(start.shape)
        moved = domain.from_unit(domain.unit(start) + VARIATION * normal)
        switches = random.random(start.shape) < SWITCH_CHANCE
        stuck = domain.stepped & (moved == start) & switches
        moved = np.where(stuck, domain.nearest(start + np.sign(normal)), moved)
        moved = np.where(domain.box.choice, np.where(switches, self._draws(random), start), moved)
        is_reversed = (normal[:, self._rates].sum(axis=1) > 0) != upward
        # The later candidates go either way, in case a bound or a constraint forbids this one.
        normal[is_reversed & (np.arange(CANDIDATES) < CANDIDATES // 2)] *= -1
        scaled = self._scaled(start, RATE_DRIFT + RATE_VARIATION * normal)
        moved = np.where(self._rates, scaled, np.where(changes, moved, start))
        return self._child(parent, start, moved)

    def cooled(
        self, parent: Parameters, factor: float, random: np.random.Generator, partly: bool = False
    ) -> Parameters:
        """The rates divided by `factor`; `partly`, only one of them, as not all may be rates."""
        domain, start = self._domain, self._start(parent, random)
        lots = np.where(self._rates, random.random(start.shape), np.inf)
        rates = self._rates & (lots == lots.min(axis=1, keepdims=True)) if partly else self._rates
        # Later candidates cool less, in case a constraint forbids so much.
        shares = np.linspace(1, 0, CANDIDATES, endpoint=False)[:, None]
        moved = domain.from_unit(domain.unit(start) + JITTER * random.standard_normal(start.shape))
        moved = np.where(rates, self._scaled(start, -math.log(factor) * shares), moved)
        return self._child(parent, start, np.where(domain.box.choice, start, moved))

    def log_rate(self, parameters: Parameters) -> float:
        """The mean logarithm of the rates that are active, or minus infinity if none is."""
        rates = self._domain.space.position(parameters)[self._rates]
        is_log = self._domain.box.log[self._rates]
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(is_log, rates, np.log(rates))[~np.isnan(rates)]
        return float(logs.mean()) if logs.size else -math.inf

    def _scaled(self, start: Floats, log_factors: Floats) -> Floats:
        """Real numbers multiplied by the factors, and kept within their bounds."""
        box = self._domain.box
        scaled = np.where(box.log, start + log_factors, start * np.exp(log_factors))
        return np.clip(scaled, box.low, box.high)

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
        """The first feasible candidate that changes something, or else the parent's parameters."""
        domain, feasibility = self._domain, self._varied_feasibility
        moved = np.where(self._varied.free, moved, start)
        candidates = domain.masked(moved[(moved != start).any(axis=1)])
        if not len(candidates):
            return parent
        if not len(candidates := feasibility.keep(candidates) if feasibility else candidates):
            return parent
        child, before = domain.parameters(candidates[0]), domain.space.position(parent)
        for name in child.keys() & parent.keys():
            part = domain.space.slices[name]
            # What has not moved keeps its digits, which a logarithm and its inverse would change.
            if name not in self._vary or np.array_equal(candidates[0][part], before[part]):
                child[name] = parent[name]
        return child
