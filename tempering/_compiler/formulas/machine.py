"""From LLVM's text to machine code in this process.

llvmlite lets one thread into LLVM at a time, and each module here has a context of its own, so
nothing is shared with Numba but the table of symbols, in which our names have a prefix. A long
program is compiled in a child process, so that it keeps no other job out of LLVM and can be halted.
"""

import os
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache, lru_cache
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from tempering._compiler.formulas import object_code, scipy_routines
from tempering._compiler.formulas.routines import routine_text
from tempering._compiler.formulas.writer import ROUTINE_PREFIX
from tempering._core.children import can_start_python, inherited_imports, wait_for
from tempering._core.forking import fork_safe_lock

_REMEMBERED_LENGTH = 200_000

_lock = fork_safe_lock()


class Code(NamedTuple):
    address: int
    engine: Any
    """Frees the machine code when it is collected."""


def assemble(text: str, entry: str, routines: set[str]) -> Code:
    make = _assemble_recent if len(text) < _REMEMBERED_LENGTH else _assemble
    return make(text, entry, frozenset(routines))


def _assemble(text: str, entry: str, routines: frozenset[str]) -> Code:
    image = _compiled_apart(text) if object_code.is_long(text) else None
    with _lock:
        for name in routines:
            _routine(name)
        return _load(text, entry, image)


# A model's search, its report and its charts each ask for the code of its equations.
_assemble_recent = lru_cache(maxsize=32)(_assemble)


@cache
def _scipy_routine(name: str) -> Code:
    if (part := scipy_routines.FADDEEVA_PARTS.get(name)) is None:
        code = Code(scipy_routines.address_of(name), None)
    else:
        code = _load(scipy_routines.FADDEEVA_PART.format(part=part), "routine")
    llvm.add_symbol(scipy_routines.PREFIX + name, code.address)
    return code


@cache
def _routine(name: str) -> Code:
    """Compiled when a formula first needs it, and kept for the life of the process."""
    code = _load(routine_text(name), "routine")
    llvm.add_symbol(ROUTINE_PREFIX + name, code.address)
    return code


def _load(text: str, entry: str, image: bytes | None = None) -> Code:
    """`image` is the object code of the text, if it has been made already."""
    for name in set(re.findall(rf"@{re.escape(scipy_routines.PREFIX)}(\w+)", text)):
        _scipy_routine(name)
    image = image or object_code.object_code(text)
    # An engine must be given a module and a machine to own. It needs neither to load an object.
    with llvm.create_context() as context, llvm.parse_assembly("", context) as empty:
        machine = object_code.target().create_target_machine(jit=True)
        engine = llvm.create_mcjit_compiler(empty, machine)
        engine.remove_module(empty)
    engine.add_object_file(llvm.ObjectFileRef.from_data(image))
    engine.finalize_object()
    return Code(engine.get_function_address(entry), (engine, image))


def _compiled_apart(text: str) -> bytes | None:
    """The object code from a child process, or None if no child could make it."""
    if not can_start_python():
        return None
    # Files take the place of pipes, which a process that forks meanwhile would hold open.
    with suppress(OSError), TemporaryFile() as source, TemporaryFile() as image:
        source.write(text.encode())
        source.seek(0)
        with _lock:
            child = subprocess.Popen(
                [sys.executable, "-P", object_code.__file__],
                env=os.environ | inherited_imports(),
                stdin=source,
                stdout=image,
                stderr=subprocess.DEVNULL,
            )
        try:
            wait_for(child)
        finally:
            child.kill()
            child.wait()
        image.seek(0)
        return image.read() if child.returncode == 0 else None
    return None
