"""What the interpreter needs to know of a function's code before it follows it."""

import dis
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

_JUMPS = {*dis.hasjrel, *dis.hasjabs}


class Instruction(NamedTuple):
    name: str
    number: int
    value: object
    """What the number stands for. A jump has the index of its target."""
    text: str
    line: int
    is_in_try: bool


class Listing(NamedTuple):
    instructions: list[Instruction]
    loops: dict[int, int]
    """The index of each loop's last instruction, by that of its first."""

    def assigned_in(self, head: int) -> list[str]:
        """The local variables that a loop assigns."""
        names: list[str] = []
        for each in self.instructions[head : self.loops[head] + 1]:
            if each.name.startswith("STORE_FAST"):
                listed = list(each.value) if isinstance(each.value, tuple) else [each.value]
                names += listed[: each.name.count("STORE_FAST")]
        return list(dict.fromkeys(names))


@lru_cache(maxsize=256)
def listing_of(code: CodeType) -> Listing:
    raw = list(dis.get_instructions(code))
    index_of = {each.offset: index for index, each in enumerate(raw)}
    # Loops, generators and `with` have handlers too, which only pass an exception on.
    tried = [
        range(entry.start, entry.end)
        for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
        if raw[first := index_of[entry.target]].opname == "PUSH_EXC_INFO"
        and raw[first + 1].opname != "WITH_EXCEPT_START"
    ]
    instructions, line, loops = [], code.co_firstlineno, {}
    for index, each in enumerate(raw):
        line = (each.positions and each.positions.lineno) or line
        value = index_of[each.argval] if each.opcode in _JUMPS else each.argval
        if each.opcode in _JUMPS and value <= index:
            loops[value] = index
        is_in_try = any(each.offset in span for span in tried)
        instructions.append(
            Instruction(each.opname, each.arg or 0, value, each.argrepr, line, is_in_try)
        )
    # A `continue` may jump back to a test before the body, so that loop must hold the other.
    for head in sorted(loops, reverse=True):
        loops[head] = max(last for first, last in loops.items() if head <= first <= loops[head])
    return Listing(instructions, loops)
