"""All the programs of a model of statements, before any machine code is made."""

from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas.names import located
from tempering._compiler.formulas.program import Program
from tempering._compiler.formulas.slotted import (
    SlottedInputs,
    assign_slots,
    block_for,
    slotted_program,
)
from tempering._core.errors import SpecError
from tempering._objectives.models.scope import statements
from tempering._objectives.models.terms import Purpose, StatementTerms, statement_terms
from tempering._objectives.ode.equations import EquationPrograms
from tempering._spec.model import Spec


class StatementProgram(NamedTuple):
    terms: StatementTerms
    inputs: SlottedInputs
    program: Program

    def coordinates_read(self) -> set[int]:
        return _coordinates(self.inputs)


class ModelPrograms:
    def __init__(self, spec: Spec, purpose: Purpose) -> None:
        self.parts: list[StatementProgram] = []
        for statement in statements(spec):
            for terms in statement_terms(spec, statement, purpose):
                rows, block = terms.rows.size, block_for(terms.rows.size)
                inputs = assign_slots(terms.outputs, rows, terms.states, block)
                with located(statement.field, statement.text):
                    program = slotted_program(
                        terms.graph, terms.outputs, rows, inputs, block, True, bool(terms.states)
                    )
                    program.check_cost()
                self.parts.append(StatementProgram(terms, inputs, program))
        self.equations: EquationPrograms | None = None
        timed = [part.terms.rows for part in self.parts if part.terms.states]
        if (ode := spec.objective.ode) and timed:
            self.equations = EquationPrograms(spec, ode, np.unique(np.concatenate(timed)))
        elif ode and purpose == "search":
            raise SpecError("objective.ode", "no statement of the model uses any of its states")

    def coordinates_read(self) -> set[int]:
        """Levels of normal noise are left out, unless something else reads them."""
        return self.read_by_equations().union(*(part.coordinates_read() for part in self.parts))

    def read_by_equations(self) -> set[int]:
        inputs = [self.equations.inputs, self.equations.dose_inputs] if self.equations else []
        return {j for each in inputs if each for j in _coordinates(each)}


def _coordinates(inputs: SlottedInputs) -> set[int]:
    return {*inputs.shared.tolist(), *np.unique(inputs.picked).tolist()}
