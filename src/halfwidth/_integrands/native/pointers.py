"""Addresses and C signatures of the objects that ctypes, cffi, Cython, numba and SciPy make."""

import ctypes
import re
import reprlib
from typing import Any

import numpy as np

from mc_ext._evaluation.native import capsule_contents

_WIDE = ["long long", "Py_ssize_t", "ssize_t", "size_t", "npy_intp", "intptr_t", "ptrdiff_t"]
_WIDE.append("PY_LONG_LONG")
if ctypes.sizeof(ctypes.c_long) == 8:
    _WIDE.append("long")
_CTYPES: dict[Any, str] = {
    None: "void",
    ctypes.c_double: "double",
    ctypes.c_int64: "int64_t",
    ctypes.c_int: "int",
    ctypes.c_void_p: "void *",
    ctypes.POINTER(ctypes.c_double): "double *",
}


def _is_capsule(value: Any) -> bool:
    return type(value).__name__ == "PyCapsule"


def _is_cffi(value: Any) -> bool:
    return type(value).__module__ == "_cffi_backend"


def _cffi_pointer(value: Any) -> tuple[int, str]:
    import cffi

    ffi = cffi.FFI()
    return int(ffi.cast("uintptr_t", value)), ffi.typeof(value).cname


def _normalized(signature: str) -> str:
    text = re.sub(r"\bconst\b|\(\*\)", " ", signature).replace("int32_t", "int")
    text = re.sub(rf"\b({'|'.join(_WIDE)})\b(?! double)", "int64_t", text)
    text = re.sub(r"\s+", "", text)
    return text.replace("(", " (").replace(",", ", ").replace("*", " *")


def function_pointer(function: Any) -> tuple[int, str, int]:
    """The address, the signature, and the address of any user data that comes with it."""
    if type(function).__name__ == "LowLevelCallable":
        address, _, data = function_pointer(function.function)
        if function.user_data is not None:
            data = data_pointer(function.user_data)
        return address, _normalized(function.signature), data
    if _is_capsule(function):
        address, name, data = capsule_contents(function)
        return address, _normalized(name), data
    if _is_cffi(function):
        address, name = _cffi_pointer(function)
        return address, _normalized(name), 0
    pointer = getattr(function, "ctypes", function)  # a numba cfunc has one
    if not isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        raise TypeError(
            "function must be a ctypes or cffi function pointer, a capsule, a numba cfunc or a "
            f"scipy.LowLevelCallable, got {reprlib.repr(function)}"
        )
    result, *arguments = (
        _CTYPES.get(kind, getattr(kind, "__name__", "?"))
        for kind in (pointer.restype, *(pointer.argtypes or ()))
    )
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0, f"{result} ({', '.join(arguments)})", 0


def may_need_gil(function: Any) -> bool:
    """A capsule does not say whether its function was declared `nogil`."""
    if type(function).__name__ == "LowLevelCallable":
        return may_need_gil(function.function)
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return bool(function._flags_ & ctypes._FUNCFLAG_PYTHONAPI)  # type: ignore[attr-defined]
    return _is_capsule(function)


def data_pointer(data: Any) -> int:
    if isinstance(data, np.ndarray):
        if not data.flags.c_contiguous:
            raise ValueError("user_data must be a contiguous array")
        return int(data.ctypes.data)
    if _is_capsule(data):
        return capsule_contents(data)[0]
    if _is_cffi(data):
        return _cffi_pointer(data)[0]
    if isinstance(data, ctypes.c_void_p | ctypes._Pointer) or type(data).__name__ == "CArgObject":
        return ctypes.cast(data, ctypes.c_void_p).value or 0
    if isinstance(data, ctypes._SimpleCData | ctypes.Array | ctypes.Structure):
        return ctypes.addressof(data)
    raise TypeError(
        "user_data must be a NumPy array, a ctypes object, a cffi pointer or a capsule, got "
        f"{reprlib.repr(data)}"
    )
