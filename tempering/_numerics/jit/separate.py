"""Large parts that are compiled and cached by themselves, and that kernels call through a pointer.

Every kernel would otherwise compile its own copy of them, whether or not a job ever takes that
branch. The pointer is null until the first call, which asks Python to compile or load the part.
"""

import ctypes
import traceback
from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

import numba
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from tempering._numerics.jit.decorators import kernel
from tempering._numerics.jit.record import numba_type

F = TypeVar("F", bound=Callable[..., Any])

_WORD = ir.IntType(64)


class SeparatePart:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.signature = _signature(function)
        self._kernel: Any = kernel(function, no_cpython_wrapper=True)
        self._is_interrupted = ctypes.c_int64(0)
        self._pointer, self._loader = ctypes.c_int64(0), ctypes.CFUNCTYPE(None)(self._load_quietly)
        # Cached machine code finds these by name in each process.
        self._symbol = f"{function.__module__}.{function.__name__}"
        binding.add_symbol(f"{self._symbol}.pointer", ctypes.addressof(self._pointer))
        binding.add_symbol(f"{self._symbol}.interrupted", ctypes.addressof(self._is_interrupted))
        binding.add_symbol(f"{self._symbol}.load", ctypes.cast(self._loader, ctypes.c_void_p).value)

    def load(self) -> None:
        if not self._pointer.value:
            self._kernel.compile(self.signature)
            made = self._kernel.overloads[self.signature.args]
            self._pointer.value = made.library.get_pointer_to_function(made.fndesc.llvm_func_name)

    def lower_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with cgutils.if_unlikely(builder, self._is_zero(builder, "pointer")):
            loader = ir.FunctionType(ir.VoidType(), [])
            builder.call(
                cgutils.get_or_insert_function(builder.module, loader, f"{self._symbol}.load"), []
            )
            with builder.if_then(self._is_zero(builder, "pointer")):
                with builder.if_then(self._is_zero(builder, "interrupted")):
                    cause = f"{self._symbol} could not be compiled"
                    context.call_conv.return_user_exc(builder, RuntimeError, (cause,))
                context.call_conv.return_user_exc(builder, KeyboardInterrupt, ())
        returned, arguments = signature.return_type, signature.args
        kind = context.call_conv.get_function_type(returned, arguments)
        callee = builder.inttoptr(self._read(builder, "pointer"), kind.as_pointer())
        status, value = context.call_conv.call_function(
            builder, callee, returned, arguments, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    def _read(self, builder: Any, name: str) -> Any:
        symbol, module = f"{self._symbol}.{name}", builder.module
        return builder.load(module.globals.get(symbol) or ir.GlobalVariable(module, _WORD, symbol))

    def _is_zero(self, builder: Any, name: str) -> Any:
        return cgutils.is_null(builder, self._read(builder, name))

    def _load_quietly(self) -> None:
        """No exception can pass through machine code, so the caller raises one of its own."""
        self._is_interrupted.value = 0
        try:
            self.load()
        except KeyboardInterrupt:
            self._is_interrupted.value = 1
        except Exception:
            traceback.print_exc()


def separate(function: F) -> F:
    """Like `part`. The function's annotations give its one signature."""
    made = SeparatePart(function)
    typing = type(
        function.__name__, (ConcreteTemplate,), {"key": function, "cases": [made.signature]}
    )
    infer_global(function, numba.types.Function(typing))
    lower_builtin(function, *made.signature.args)(made.lower_call)
    vars(function)["separate"] = made
    return function


def prepare(function: Any) -> None:
    """Compile or load a separate part, or a kernel for the types in its annotations."""
    if made := getattr(function, "separate", None):
        made.load()
    else:
        function.compile(_signature(function.py_func).args)


def _signature(function: Callable[..., Any]) -> Any:
    *arguments, returned = get_type_hints(function).values()
    result = numba.types.none if returned is type(None) else numba_type(returned)
    return result(*map(numba_type, arguments))
