"""From LLVM's text to machine code in this process.

llvmlite lets one thread into LLVM at a time, and each module here has a context of its own, so
nothing is shared with Numba but the table of symbols, in which our names have a prefix.
"""

import re
import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from tempering._compiler.formulas import scipy_routines
from tempering._compiler.formulas.routines import routine_text
from tempering._compiler.formulas.writer import ROUTINE_PREFIX

# Past this many lines, LLVM's scheduling and register allocation take seconds; its quick mode
# gives slower code in linear time.
LONGEST_OPTIMISED = 5_000

_REMEMBERED_LENGTH = 200_000

_lock = threading.Lock()


class Code(NamedTuple):
    address: int
    engine: Any
    """Frees the machine code when it is collected."""


def assemble(text: str, entry: str, routines: set[str]) -> Code:
    with _lock:
        for name in routines:
            _routine(name)
        return _load_recent(text, entry) if len(text) < _REMEMBERED_LENGTH else _load(text, entry)


@lru_cache(maxsize=32)
def _load_recent(text: str, entry: str) -> Code:
    """A model's search, its report and its charts each ask for the code of its equations."""
    return _load(text, entry)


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


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _host(level: int) -> Any:
    """Kept, because describing the processor to LLVM costs as much as a small formula."""
    target, cpu = _target(), llvm.get_host_cpu_name()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return target.create_target_machine(cpu, features, opt=level, jit=True)


def _load(text: str, entry: str) -> Code:
    for name in set(re.findall(rf"@{re.escape(scipy_routines.PREFIX)}(\w+)", text)):
        _scipy_routine(name)
    host = _host(1 if text.count("\n") <= LONGEST_OPTIMISED else 0)
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = host.triple, str(host.target_data)
        module.verify()
        image = host.emit_object(module)
        # An engine must be given a module and a machine to own. It needs neither to load an object.
        with llvm.parse_assembly("", context) as empty:
            engine = llvm.create_mcjit_compiler(empty, _target().create_target_machine(jit=True))
            engine.remove_module(empty)
    engine.add_object_file(llvm.ObjectFileRef.from_data(image))
    engine.finalize_object()
    return Code(engine.get_function_address(entry), (engine, image))
