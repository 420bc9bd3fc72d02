"""The symbols of a model under PEtab's conditions, as the formulas of differential equations.

Each symbol is written when it is first read, so the states that no observable depends on are left
out. What conditions set becomes columns of the data. A state that a later period sets is set by an
event, which a column sets off.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering.integrations._petab.draft import SpecDraft
from tempering.integrations._petab.rows import PetabRows
from tempering.integrations._petab.sbml import SbmlEvent, SbmlSymbols
from tempering.integrations._petab.tables import PetabTables
from tempering.integrations._petab.trees import CONDITIONS, TIME, Tree, leaves, number_text, refusal


class PetabEquations:
    def __init__(
        self, tables: PetabTables, model: SbmlSymbols, rows: PetabRows, draft: SpecDraft
    ) -> None:
        self._tables, self._model, self._rows, self._draft = tables, model, rows, draft
        self._changes = [dict(model.setting(*c) for c in p.changes.items()) for p in rows.periods]
        self._targets = {target for changes in self._changes for target in changes}
        self._written: dict[tuple[str, Any], str | None] = {}
        self._states: dict[str, str] = {}
        """The name of each symbol that has been read as a state."""
        self._moving = self._moving_symbols()
        # A spec has one start, so experiments that begin at different times count from their own.
        starts = rows.starts[np.array(rows.experiments)[rows.period]]
        is_common = bool((starts == starts[0]).all())
        self._start = float(starts[0]) if is_common else 0.0
        self._clock = draft.column("time", rows.time - (0 if is_common else starts))
        self._began = number_text(self._start) if is_common else draft.column("start", starts)
        self._time = self._clock if is_common else f"({self._clock} + {self._began})"

    def running(self, symbol: Any) -> str:
        """The text of a symbol's value at any time."""
        return self._once("running", symbol, self._running)

    def fields(self, group: str) -> dict[str, Any] | None:
        """Those of `objective.ode`, for the states that have been read and all that they need."""
        initial, rates, resets = {}, {}, {}
        sets: list[dict[str, str]] = [{} for _ in self._model.events]
        triggers: dict[int, str] = {}
        while waiting := [(s, name) for s, name in self._states.items() if name not in rates]:
            for symbol, name in waiting:
                initial[name] = self._first(symbol)
                rates[name] = self._draft.text(self._model.rates.get(symbol, 0.0), self.running)
                if (reset := self._reset(symbol)) != name:
                    resets[name] = reset
                for number, event in enumerate(self._model.events):
                    if symbol in event.assignments:
                        triggers[number] = triggers.get(number) or self._trigger(event)
                        sets[number][name] = self._assigned(event, symbol)
        # Two events take turns, so that each period makes a condition become true.
        turns = (1, 2)[: max(self._rows.steps)] if resets else ()
        events = [{"when": f"{self._turn()} == {turn}", "set": resets} for turn in turns]
        events += [{"when": triggers[number], "set": sets[number]} for number in sorted(triggers)]
        self._check_simultaneous(triggers)
        fields = {"time": self._clock, "start": self._start, "group": group, "events": events}
        return fields | {"initial": initial, "rates": rates} if rates else None

    def inputs(self, fields: dict[str, Any]) -> list[Floats]:
        """The columns that the rates and the events read."""
        read, events = set[str](), fields["events"]
        waiting = [
            *fields["rates"].values(),
            *(t for e in events for t in (e["when"], *e["set"].values())),
        ]
        while waiting:
            read |= (fresh := set(re.findall(r"\w+", waiting.pop())) - read)
            waiting += [self._draft.let[name] for name in fresh if name in self._draft.let]
        return [c for name, c in self._draft.data.items() if name in read and name != self._clock]

    def check_targets(self) -> None:
        known = {*self._model.first, *self._tables.parameters, *(s for _, s in self._written)}
        formulas = (f for each in self._tables.observables.values() for f in each[:2])
        if unknown := self._targets.difference(known, *map(leaves, formulas)):
            raise refusal(f"a condition sets {min(unknown)!r}, which is not in the model")

    def _once(self, kind: str, symbol: Any, write: Callable[[Any], str]) -> str:
        if (kind, symbol) not in self._written:
            self._written[kind, symbol] = None
            self._written[kind, symbol] = write(symbol)
        if (text := self._written[kind, symbol]) is None:
            raise refusal(f"the value of {symbol!r} depends on itself")
        return text

    def _reads(self, trees: Iterable[Tree]) -> set[Any]:
        """The symbols in some trees, and in the rules of those."""
        found, waiting = set[Any](), list(trees)
        while waiting:
            found |= (fresh := set(leaves(waiting.pop())) - found)
            waiting += [self._model.rules[each] for each in fresh if each in self._model.rules]
        return found

    def _moving_symbols(self) -> set[str]:
        """Those that must be states: by a rate, an event, or a change that no column can give."""
        model = self._model
        moving = {*model.rates, *(target for each in model.events for target in each.assignments)}
        steps = zip(self._changes, self._rows.steps, strict=True)
        later = [change for changes, step in steps if step for change in changes.items()]
        varying = {*moving, *self._targets, TIME}
        for target, value in later if self._tables.format == 2 else ():
            if read := self._reads([value]) & varying:
                moving |= {target, *(read & self._targets)}
        return moving

    def _running(self, symbol: Any) -> str:
        model, draft = self._model, self._draft
        if symbol == TIME:
            return self._time
        if isinstance(symbol, tuple):
            if symbol[1] in model.rules or not isinstance(symbol[1], str):
                raise refusal(f"the model takes `rateOf` {symbol[1]!r}, which a rule sets")
            return draft.text(model.rates.get(symbol[1], 0.0), self.running)
        if symbol in model.rules:
            return draft.define(symbol, draft.text(model.rules[symbol], self.running), is_own=True)
        if symbol in self._moving:
            self._states[symbol] = draft.name(symbol, is_own=True)
            return self._states[symbol]
        if symbol not in self._targets or self._follows_periods(symbol):
            return self._first(symbol)
        texts: list[str] = []
        for changes, step in zip(self._changes, self._rows.steps, strict=True):
            if not step:
                texts.append(self._set_first(symbol, changes))
            elif symbol in changes:
                texts.append(draft.text(changes[symbol], self.running))
            else:
                texts.append(texts[-1])
        return draft.by_row(symbol, texts, self._rows.period)

    def _follows_periods(self, symbol: str) -> bool:
        """In format 1 each condition gives the parameters anew, also for initial assignments."""
        is_kept = symbol in self._moving or symbol in self._model.species
        return self._tables.format == 1 and not is_kept

    def _first(self, symbol: Any) -> str:
        """The text of a symbol's value as its experiment begins."""
        return self._once("first", symbol, self._write_first)

    def _write_first(self, symbol: Any) -> str:
        model, draft = self._model, self._draft
        if symbol == TIME:
            return self._began
        if isinstance(symbol, tuple):
            self.running(symbol)
            return draft.text(model.rates.get(symbol[1], 0.0), self._first)
        if symbol in model.rules:
            return draft.define(f"{symbol}_0", draft.text(model.rules[symbol], self._first))
        if symbol not in self._targets:
            return self._default(symbol)
        follows = self._follows_periods(symbol)
        texts = [
            self._set_first(symbol, self._changes[number - step * (not follows)])
            for number, step in enumerate(self._rows.steps)
        ]
        return draft.by_row(symbol if follows else f"{symbol}_0", texts, self._rows.period)

    def _set_first(self, symbol: str, changes: dict[str, Tree]) -> str:
        def resolve(other: Any) -> str:
            is_own = other == symbol or other in self._tables.parameters
            return self._default(other) if is_own else self._first(other)

        return self._draft.text(changes.get(symbol, symbol), resolve)

    def _default(self, symbol: str) -> str:
        """The text of a symbol's first value where no condition sets it."""
        return self._once("default", symbol, self._write_default)

    def _write_default(self, symbol: str) -> str:
        if symbol in self._draft.estimated:
            return self._draft.estimated[symbol]
        given = self._tables.parameters.get(symbol)
        if (tree := given.nominal if given else self._model.first.get(symbol)) is None:
            raise refusal(f"{symbol!r} has no value in the model or in the table of parameters")
        is_own = symbol not in self._moving and symbol not in self._targets
        text = self._draft.text(tree, self._first)
        return self._draft.define(symbol, text, is_own) if is_own else text

    def _reset(self, symbol: str) -> str:
        """A state's value once the period at hand has begun."""
        steps = zip(self._changes, self._rows.steps, strict=True)
        trees = [changes.get(symbol, symbol) if step else symbol for changes, step in steps]
        if set(trees) == {symbol}:
            return self.running(symbol)
        texts = [self._draft.text(tree, self.running) for tree in trees]
        return self._draft.by_row(f"{symbol}_set", texts, self._rows.period)

    def _turn(self) -> str:
        """A column that is 0 in a first period, and then 1 and 2 by turns."""
        turns = np.array([step and 2 - step % 2 for step in self._rows.steps])[self._rows.period]
        return self._once("column", "turn", lambda name: self._draft.column(name, turns))

    def _trigger(self, event: SbmlEvent) -> str:
        text, tree = self._draft.text(event.trigger, self.running), event.trigger
        if not (isinstance(tree, tuple) and tree[0] in CONDITIONS and len(tree) > 2):
            text = f"({text} != 0)"
        return text if event.starts_true else f"{text} and {self._clock} >= {self._start!r}"

    def _assigned(self, event: SbmlEvent, symbol: str) -> str:
        text = self._draft.text(event.assignments[symbol], self.running)
        if not (event.starts_true and TIME in self._reads([event.trigger])):
            return text
        # `time >= 0` becomes true at the start, where this event is not to fire.
        held = self._draft.text(event.trigger, self._first)
        is_idle = f"{self._clock} == {self._start!r} and {self._turn()} == 0 and {held}"
        return f"where({is_idle}, {self.running(symbol)}, {text})"

    def _check_simultaneous(self, triggers: dict[int, str]) -> None:
        """Our events see what those before them have set, and SBML's by default do not."""
        events, set_by = self._model.events, dict[str, set[str]]()
        for number in sorted(triggers):
            event, earlier = events[number], set_by.setdefault(triggers[number], set())
            if event.reads_early and (both := earlier & self._reads(event.assignments.values())):
                cause = f"reads {min(both)!r} from before another event with the same trigger"
                raise refusal(f"the event {event.name!r} {cause} (useValuesFromTriggerTime)")
            earlier.update(event.assignments)
