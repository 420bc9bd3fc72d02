"""From LLVM's text to an object file.

This file is also run as a script, which compiles a long program from its standard input to its
standard output. It imports nothing of Tempering, so that it starts quickly.
"""

import re
import sys
from functools import cache
from typing import Any

import llvmlite.binding as llvm

# Past this many lines, LLVM's scheduling and register allocation take seconds; its quick mode
# gives slower code.
LONGEST_OPTIMISED = 5_000
# Even the quick mode takes time of the square of a basic block's length. Shorter blocks than this
# compile no faster, and pass more values through memory.
_LONGEST_BLOCK = 200


def is_long(text: str) -> bool:
    return text.count("\n") > LONGEST_OPTIMISED


@cache
def target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _host(level: int) -> Any:
    """Kept, because describing the processor to LLVM costs as much as a small formula."""
    machine, cpu = target(), llvm.get_host_cpu_name()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return machine.create_target_machine(cpu, features, opt=level, jit=True)


def object_code(text: str) -> bytes:
    host, text = (_host(0), in_short_blocks(text)) if is_long(text) else (_host(1), text)
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = host.triple, str(host.target_data)
        module.verify()
        return bytes(host.emit_object(module))


def in_short_blocks(text: str) -> str:
    """The same instructions in the same order, with each long basic block cut into pieces."""
    lines: list[str] = []
    last_pieces, label, length = {}, None, 0
    for line in text.split("\n"):
        if line.endswith(":"):
            label, length = line[:-1], 0
        elif label and length >= _LONGEST_BLOCK and line.startswith("%") and " = phi " not in line:
            piece = last_pieces[label] = f"piece{len(lines)}"
            lines += [f"br label %{piece}", f"{piece}:"]
            length = 0
        lines.append(line)
        length += 1
    # A phi names the block that control comes from, which is now that block's last piece.
    return re.sub(
        r", %([\w.]+)\]", lambda to: f", %{last_pieces.get(to[1], to[1])}]", "\n".join(lines)
    )


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code(sys.stdin.buffer.read().decode()))
