"""An SBML model as symbols with their first values, rules, rates and events.

A species' symbol is its concentration unless it has only substance units, as in SBML. Reactions
change amounts, and so does nothing else: a concentration follows the size of its compartment.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from tempering.integrations._petab.trees import TIME, Tree, of_sbml, refusal

# These packages add nothing that changes a solution, or are read as part of the core.
_HARMLESS_PACKAGES = ("l3v2extendedmath", "layout", "render", "groups")


class SbmlEvent(NamedTuple):
    name: str
    trigger: Tree
    starts_true: bool
    """If so, a trigger that holds at the start does not fire there."""
    reads_early: bool
    """Whether its values are those from before any other event of the same moment."""
    assignments: dict[str, Tree]


class SbmlSymbols:
    def __init__(self, model: Any) -> None:
        _check_supported(model)
        self._model = model
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self.first: dict[str, Tree | None] = {}
        """Every symbol but those of reactions. It has None if the model gives it no value."""
        self.rules: dict[str, Tree] = {}
        """The symbols that always equal a formula: by a rule, or as the rate of a reaction."""
        self.rates: dict[str, Tree] = {}
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self._volumes = {name: _volume(model, each) for name, each in self.species.items()}
        self._amounts: dict[str, str] = {}
        self._read_values()
        for rule in model.getListOfRules():
            if rule.isSetMath():
                table = self.rates if rule.isRate() else self.rules
                table[rule.getVariable()] = self._tree(rule.getMath())
        changes = self._read_reactions()
        for assignment in model.getListOfInitialAssignments():
            if assignment.isSetMath():
                self.first[assignment.getSymbol()] = self._tree(assignment.getMath())
        for name in [n for n in self.species if n not in self.rules and n not in self.rates]:
            self._give_rate(name, changes.get(name, []))
        events = [each for each in model.getListOfEvents() if _has_trigger(each)]
        self.events = [self._event(each) for each in sorted(events, key=self._lateness)]

    def setting(self, target: str, value: Tree) -> tuple[str, Tree]:
        """The symbol to set, and its value, so that the target gets this value."""
        if target in self._amounts:
            return self._amounts[target], ("times", value, self._volumes[target])
        if target in self.rules:
            raise refusal(f"{target!r} is set by a condition or an event, and also by a rule")
        return target, value

    def _tree(self, node: Any, bound: dict[str, Tree] | None = None) -> Tree:
        return of_sbml(node, self._functions, bound or {})

    def _read_values(self) -> None:
        for each in self._model.getListOfCompartments():
            self.first[each.getId()] = each.getSize() if each.isSetSize() else 1.0
        for each in self._model.getListOfParameters():
            self.first[each.getId()] = each.getValue() if each.isSetValue() else None
        for name, each in self.species.items():
            value: Tree | None = None
            if each.isSetInitialAmount():
                value = each.getInitialAmount()
                value = ("divide", value, self._volumes[name]) if self._volumes[name] else value
            elif each.isSetInitialConcentration():
                value = each.getInitialConcentration()
                value = value if self._volumes[name] else ("times", value, each.getCompartment())
            self.first[name] = value

    def _read_reactions(self) -> dict[str, list[Tree]]:
        """For each species, the terms of the rate at which reactions change its amount."""
        changes = defaultdict(list)
        for reaction in self._model.getListOfReactions():
            name, law = reaction.getId(), reaction.getKineticLaw()
            if not (law and law.isSetMath()):
                raise refusal(f"the reaction {name!r} has no kinetic law")
            own = (law.getParameter(n) for n in range(law.getNumParameters()))
            self.rules[name] = self._tree(law.getMath(), {p.getId(): p.getValue() for p in own})
            sides = reaction.getListOfReactants(), reaction.getListOfProducts()
            for is_made, references in enumerate(sides):
                for reference in references:
                    count = self._stoichiometry(reference)
                    term = name if count == 1 else ("times", count, name)
                    changes[reference.getSpecies()].append(term if is_made else ("minus", term))
        return changes

    def _stoichiometry(self, reference: Any) -> Tree:
        if reference.isSetStoichiometryMath():
            return self._tree(reference.getStoichiometryMath().getMath())
        count = reference.getStoichiometry() / reference.getDenominator()
        count = 1.0 if math.isnan(count) else count
        if reference.isSetId() and self._model.getLevel() > 2:
            self.first[reference.getId()] = count
            return reference.getId()
        return count

    def _give_rate(self, name: str, terms: list[Tree]) -> None:
        species, volume = self.species[name], self._volumes[name]
        change: Tree | None = None
        if terms and not (species.getBoundaryCondition() or species.getConstant()):
            factor = species.getConversionFactor() or self._model.getConversionFactor()
            change = ("times", factor, ("plus", *terms)) if factor else ("plus", *terms)
        if volume in self.rules:
            # The rate of such a volume is not known, so the amount is what is solved for.
            amount = self._amounts[name] = f"{name} amount"
            first, self.rules[name] = self.first[name], ("divide", amount, volume)
            self.first[amount] = None if first is None else ("times", first, volume)
            name, volume = amount, None
        elif volume in self.rates:
            change = ("minus", change or 0.0, ("times", name, self.rates[volume]))
        if change is not None:
            self.rates[name] = ("divide", change, volume) if volume else change

    def _lateness(self, event: Any) -> float:
        if not (event.isSetPriority() and event.getPriority().isSetMath()):
            return math.inf
        priority = self._tree(event.getPriority().getMath())
        if isinstance(priority, tuple) and priority[0] == "minus" and len(priority) == 2:
            priority = -priority[1] if isinstance(priority[1], float) else priority
        if not isinstance(priority, float):
            raise refusal(f"the priority of the event {event.getId()!r} is not a plain number")
        return -priority

    def _event(self, event: Any) -> SbmlEvent:
        name, trigger, delay = event.getId(), event.getTrigger(), event.getDelay()
        if delay and delay.isSetMath() and self._tree(delay.getMath()) != 0:
            raise refusal(f"the event {name!r} has a delay")
        given = (each for each in event.getListOfEventAssignments() if each.isSetMath())
        assigned = dict(self.setting(a.getVariable(), self._tree(a.getMath())) for a in given)
        for species, volume in self._volumes.items():
            if volume in assigned and species not in self.rules:
                amount = ("times", assigned.get(species, species), volume)
                assigned[species] = ("divide", amount, assigned[volume])
        condition = _from_then_on(self._tree(trigger.getMath()))
        return SbmlEvent(
            name,
            condition,
            trigger.getInitialValue(),
            event.getUseValuesFromTriggerTime(),
            assigned,
        )


def _volume(model: Any, species: Any) -> str | None:
    """The compartment by whose size a species' amount is divided, if its symbol is that ratio."""
    compartment = model.getCompartment(species.getCompartment())
    if compartment is None:
        raise refusal(f"the species {species.getId()!r} is in no compartment of the model")
    is_point = compartment.getSpatialDimensionsAsDouble() == 0
    return None if species.getHasOnlySubstanceUnits() or is_point else str(compartment.getId())


def _has_trigger(event: Any) -> bool:
    return bool(event.isSetTrigger() and event.getTrigger().isSetMath())


def _from_then_on(trigger: Tree) -> Tree:
    """`time == 5` becomes true when `time >= 5` does, and only that can be found by a solver."""
    if isinstance(trigger, tuple) and trigger[0] == "eq" and len(trigger) == 3 and TIME in trigger:
        return ("geq" if trigger[1] == TIME else "leq", *trigger[1:])
    return trigger


def _check_supported(model: Any) -> None:
    document = model.getSBMLDocument()
    for package in (
        document.getPlugin(n).getPackageName() for n in range(document.getNumPlugins())
    ):
        if package not in _HARMLESS_PACKAGES and document.getPackageRequired(package):
            raise refusal(f"the model needs SBML's package {package!r}")
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise refusal("the model has an algebraic rule")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise refusal(f"{reaction.getId()!r} is a fast reaction, which is an algebraic rule")
