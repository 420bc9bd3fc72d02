"""Which sensitivities each group carries, and where they lie in its vector.

A group has a column for each parameter that can change its solution. Those that reach the most
states come first, so that each state needs only the first so many.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tempering._compiler.formulas.slotted import SlottedInputs

# Zeros are left out only if that leaves at most this share, since like layouts are summed faster.
_WORTH_PACKING = 0.85


class ProgramRows(NamedTuple):
    inputs: SlottedInputs
    group: np.ndarray
    """That of each of the program's rows."""

    def coordinates(self) -> np.ndarray:
        """For each row, the parameter of each line."""
        shared = np.broadcast_to(self.inputs.shared, (self.group.size, self.inputs.shared.size))
        return np.hstack([shared, self.inputs.picked.T])


class VectorLayout(NamedTuple):
    coordinates: np.ndarray
    """For each group and column, the parameter. A group with fewer columns is padded."""
    targets: list[np.ndarray]
    """For each program, row and line, the column, or -1."""
    lengths: np.ndarray
    """For each group and state, how many columns it carries."""
    reached: np.ndarray
    """For each state and column, whether its derivative may differ from zero in any group."""

    @property
    def offsets(self) -> np.ndarray:
        states = self.lengths.shape[1]
        return states + np.pad(self.lengths.cumsum(axis=1), ((0, 0), (1, 0)))


def whole_layout(programs: Sequence[ProgramRows], groups: int, states: int) -> VectorLayout:
    """Every state carries every parameter that its group's programs read."""
    lines = sum(each.inputs.shared.size + len(each.inputs.picked) for each in programs)
    coordinates, targets, counts = _columns(
        programs, np.ones((groups, lines), bool), np.zeros(lines)
    )
    reached = np.ones((states, coordinates.shape[1]), bool)
    return VectorLayout(coordinates, targets, np.repeat(counts[:, None], states, axis=1), reached)


def packed_layout(
    programs: Sequence[ProgramRows], reach: np.ndarray, case: np.ndarray
) -> VectorLayout:
    """`reach` says for each case, state and line whether the one depends on the other.

    `case` has that of each group. The lines are those of one program after another.
    """
    weights, states = reach.sum(axis=1), reach.shape[1]
    coordinates, targets, _ = _columns(programs, (weights > 0)[case], weights.max(axis=0))
    lengths, reached = (
        np.zeros((case.size, states), int),
        np.zeros((states, coordinates.shape[1] + 1)),
    )
    line = 0
    for program, table in zip(programs, targets, strict=True):
        for columns in table.T:
            depends = reach[case[program.group], :, line]
            np.maximum.at(lengths, program.group, depends * (columns[:, None] + 1))
            np.maximum.at(reached.T, columns, depends)
            line += 1
    whole = whole_layout(programs, case.size, states)
    if lengths.sum() > _WORTH_PACKING * whole.lengths.sum():
        return whole
    return VectorLayout(coordinates, targets, lengths, reached[:, :-1] > 0)


def _columns(
    programs: Sequence[ProgramRows], needed: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The coordinates, the targets and each group's count. `needed` is by group and line."""
    tables = [program.coordinates() for program in programs]
    firsts = np.cumsum([0, *(table.shape[1] for table in tables)])
    parameter = np.concatenate([table.ravel() for table in tables])
    group = np.concatenate(
        [p.group.repeat(n) for p, n in zip(programs, np.diff(firsts), strict=True)]
    )
    line = np.concatenate(
        [np.tile(np.arange(t.shape[1]) + n, len(t)) for t, n in zip(tables, firsts, strict=False)]
    )
    order = np.lexsort((line, -weights[line], group))
    order = order[needed[group[order], line[order]]]
    pairs = group[order] * (parameter.max(initial=0) + 1) + parameter[order]
    _, first, pair_of = np.unique(pairs, return_index=True, return_inverse=True)
    leaders = order[np.sort(first)]
    counts = np.bincount(group[leaders], minlength=len(needed))
    columns = np.full(parameter.size, -1)
    columns[leaders] = np.arange(leaders.size) - (counts.cumsum() - counts)[group[leaders]]
    columns[order] = columns[order[first]][pair_of]
    # The padding is that of the widest group, so that groups which only lack its last look alike.
    widest = parameter[leaders[group[leaders] == counts.argmax()]]
    coordinates = np.tile(widest, (len(needed), 1))
    coordinates[group[leaders], columns[leaders]] = parameter[leaders]
    pieces = np.split(columns, np.cumsum([table.size for table in tables])[:-1])
    return coordinates, [p.reshape(t.shape) for p, t in zip(pieces, tables, strict=True)], counts
