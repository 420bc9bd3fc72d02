"""Compiling the parts of a kernel once, with the kernel.

By itself Numba optimizes each function together with all that it calls, and emits machine code for
the lot, so a part ten calls deep is compiled ten times. That doubled the wait on a first run.
"""

from collections import deque
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Holds a part as LLVM code for its callers to link, and never as machine code."""

    @property
    def codegen(self) -> Any:
        # Numba asks for this only to hand Python objects to machine code.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        """Numba would copy into each part all that it calls, though only kernels need that."""
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """The part with all that it calls, of which a caller takes whatever it refers to."""
        module, (parts, others) = self._final_module.clone(), _called_by([self])
        for part in parts[1:]:
            module.link_in(part._final_module, preserve=True)
        # Of Numba's own libraries, only what is already referred to is linked. So they come last.
        for library in others:
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        return module


def _called_by(libraries: list[Any]) -> tuple[list[Any], list[Any]]:
    """These libraries and all that their parts call, each once: the parts, and the others."""
    parts: list[Any] = []
    others: list[Any] = []
    unseen = deque(libraries)
    while unseen:
        if (library := unseen.popleft()) in parts or library in others:
            continue
        if isinstance(library, _PartLibrary):
            parts.append(library)
            unseen += library._linking_libraries
        else:
            others.append(library)
    return parts, others


class PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def finalize(self) -> None:
        """Link all parts as one, so that those which several of them call are copied once."""
        together = _PartLibrary(self._codegen, f"{self.name} parts")
        together._linking_libraries, others = _called_by(self._linking_libraries)
        self._linking_libraries: list[Any] = [together, *others]
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Numba would optimize twice, the first time to remove reference counts. We have none."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
