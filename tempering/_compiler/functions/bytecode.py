"""What the interpreter needs to know of a function's code before it follows it."""

import dis
from functools import lru_cache
from itertools import takewhile
from types import CodeType
from typing import Any, NamedTuple

_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_IDLE_IN_HANDLER = (
    "LOAD",
    "PUSH",
    "POP",
    "CHECK",
    "BUILD_TUPLE",
    "SWAP",
    "UNARY",
    "NOT_TAKEN",
    "CALL",
    "PRECALL",
)
_NOT_FINITE, _THEIR_SOURCES = {"inf", "-inf", "nan"}, {"np", "numpy", "math", "float"}


class Instruction(NamedTuple):
    name: str
    number: int
    value: Any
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
        and not _only_fails(raw[first:])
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


def _only_fails(handler: list[dis.Instruction]) -> bool:
    """Whether the one `except` just returns infinity or NaN, and so fails as raising does."""
    body = list(takewhile(lambda each: each.opname not in ("RETURN_VALUE", "RERAISE"), handler))
    loaded = [each.argval for each in body if each.opname.startswith("LOAD")]
    values = [each for each in loaded if not str(each).endswith(("Error", "Exception", "Warning"))]
    is_idle = all(each.opname.startswith(_IDLE_IN_HANDLER) for each in body)
    after = [each.opname for each in handler[len(body) + 1 :][:1]]
    is_failure = bool({*values} & _NOT_FINITE) and {*values} <= _NOT_FINITE | _THEIR_SOURCES
    return is_idle and is_failure and after in (["RERAISE"], ["COPY"])
