"""SciPy's special functions, for constants and as routines that machine code can call."""

import ctypes
from collections.abc import Callable
from typing import Any

PREFIX = "scipy."

# SciPy has the Faddeeva function only for complex numbers, which pass as two doubles.
FADDEEVA_PART = """
declare {{double, double}} @scipy.wofz(double, double)
define double @routine(double %x, double %y) {{
%both = call {{double, double}} @scipy.wofz(double %x, double %y)
%part = extractvalue {{double, double}} %both, {part}
ret double %part
}}
"""
FADDEEVA_PARTS = {"wofz_real": 0, "wofz_imag": 1}


class SciPyFunction:
    """A function of `scipy.special`, which is imported only when it is first called."""

    def __init__(self, name: str, nin: int) -> None:
        self.name, self.nin = name, nin

    def __call__(self, *arrays: Any) -> Any:
        from scipy import special

        if self.name in FADDEEVA_PARTS:
            return getattr(special.wofz(arrays[0] + 1j * arrays[1]), self.name[-4:])
        return getattr(special, self.name)(*arrays)


def address_of(name: str) -> int:
    """The routine for doubles, from SciPy's interface for Cython.

    Its last argument, a flag of Cython's that it does not read, is left out of calls.
    """
    from scipy.special import cython_special

    label = _python_api("PyCapsule_GetName", ctypes.c_char_p)
    pointer = _python_api("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.c_char_p)
    for key, capsule in cython_special.__pyx_capi__.items():
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name:
            types = label(capsule).decode().removesuffix(", int __pyx_skip_dispatch)")
            if name == "wofz" or set(types.replace(" (", ", ").split(", ")) == {"double"}:
                return int(pointer(capsule, label(capsule)))
    raise LookupError(f"this release of SciPy has no routine {name} for doubles")


def _python_api(name: str, result: Any, *more: Any) -> Callable[..., Any]:
    return ctypes.PYFUNCTYPE(result, ctypes.py_object, *more)((name, ctypes.pythonapi))
