"""A compiled function, called through its address."""

import math
from typing import Any

from mc_ext._evaluation.native import SIGNATURES, NativeStage
from mc_ext._evaluation.stages import Stage

from ... import _validation as check
from ..._outputs.outputs import MAX_OUTPUTS, Outputs
from ..inputs import Inputs
from ..prepared import Form, Prepared
from .pointers import data_pointer, function_pointer, may_need_gil


class Native:
    """What `native` returns. It keeps the function and its data alive."""

    def __init__(
        self, function: Any, user_data: Any, outputs: int | None, nogil: bool | None
    ) -> None:
        self._nogil = not may_need_gil(function) if nogil is None else bool(nogil)
        self._owned = function, user_data
        self._address, self.signature, self._data = function_pointer(function)
        if self.signature not in SIGNATURES:
            raise TypeError(
                f"function has the signature {self.signature!r}, but it must be one of: "
                + "; ".join(SIGNATURES)
            )
        if not self._address:
            raise ValueError("function is a null pointer")
        if user_data is not None:
            if "void *" not in self.signature:
                raise TypeError(f"user_data is given, but {self.signature!r} cannot receive it")
            self._data = data_pointer(user_data)
        if outputs is not None and self.signature != SIGNATURES[-1]:
            raise TypeError(f"outputs needs the block form, {SIGNATURES[-1]!r}")
        self._shape = () if outputs is None else (check.count("outputs", outputs, 1, MAX_OUTPUTS),)

    def __repr__(self) -> str:
        return f"<native function {self.signature}>"


def native(
    function: object,
    *,
    user_data: object = None,
    outputs: int | None = None,
    nogil: bool | None = None,
) -> Native:
    """Use a compiled function as g. Without the GIL it runs on every core, and must be thread-safe.

    `function` is a ctypes or cffi function pointer, a Cython capsule, a numba cfunc or a
    scipy.LowLevelCallable, with a signature that scipy.integrate.quad takes::

        double (double x)          double (double x, void *user_data)
        double (int d, double *x)  double (int d, double *x, void *user_data)

    or in block form, which returns 1 on success::

        int (int64_t rows, int64_t d, double *x, double *out, void *user_data)

    A row of `x` holds the d values of all inputs, in order. A block function may write `outputs`
    values for each row.

    A capsule or a ctypes PYFUNCTYPE may use Python objects, so it is called with the GIL, and any
    other function without. `nogil` overrides that: pass True for a Cython `nogil` function.

    >>> import ctypes
    >>> square = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: x * x)
    >>> round(hw.estimate(hw.native(square), hw.Uniform(), n=10_000, rng=1).value, 1)
    0.3
    """
    if isinstance(function, Native) and user_data is None and outputs is None and nogil is None:
        return function
    return Native(function, user_data, outputs, nogil)


def is_compiled(function: Any) -> bool:
    """Whether it is what `native` returns, or a pointer that needs no such wrapping."""
    return isinstance(function, Native) or type(function).__name__ in ("LowLevelCallable", "CFunc")


class PreparedNative(Prepared):
    """A compiled function, whose signature has been checked against the inputs."""

    form = Form.NATIVE

    def __init__(self, function: Native, inputs: Inputs, name: str) -> None:
        if any(law._draw.labels is not None for law in inputs.laws):
            raise TypeError(f"{name} is native, so every input must be numeric")
        size = sum(law._draw.size for law in inputs.laws)
        columns = math.prod(function._shape)
        if size > 1 and function.signature.startswith("double (double"):
            raise TypeError(
                f"{name} has the signature {function.signature!r}, which takes one number, but "
                f"the inputs give {size}: use 'double (int, double *)'"
            )
        self.name = name
        self.function = function
        self.inputs = inputs
        self.outputs = Outputs(function._shape, "f" * columns)
        self.holds_gil = not function._nogil
        self._stage = NativeStage(
            function._address,
            function.signature,
            function._data,
            size,
            columns,
            function,
            self.holds_gil,
        )

    def own_stage(self) -> Stage:
        return self._stage
