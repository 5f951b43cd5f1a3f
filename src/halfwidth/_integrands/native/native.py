"""A compiled function, called through its address."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mc_ext._native import SIGNATURES, NativeStage
from mc_ext._stages import Stage

from ... import _validation as check
from ..base import MAX_OUTPUTS, Bound, Outputs
from ..inputs import Inputs
from .pointers import data_pointer, function_pointer


class Native:
    """What `native` returns. It keeps the function and its data alive."""

    def __init__(self, function: Any, user_data: Any, outputs: int | None) -> None:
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


def native(function: object, *, user_data: object = None, outputs: int | None = None) -> Native:
    """Use a compiled function as g. It runs on every core, so it must be thread-safe.

    `function` is a ctypes or cffi function pointer, a Cython capsule, a numba cfunc or a
    scipy.LowLevelCallable, with a signature that scipy.integrate.quad takes::

        double (double x)          double (double x, void *user_data)
        double (int d, double *x)  double (int d, double *x, void *user_data)

    or in block form, which returns 1 on success::

        int (int64_t rows, int64_t d, double *x, double *out, void *user_data)

    A row of `x` holds the d values of all inputs, in order. A block function may write `outputs`
    values for each row.

    >>> import ctypes
    >>> square = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: x * x)
    >>> round(hw.estimate(hw.native(square), hw.Uniform(), n=10_000, rng=1).value, 1)
    0.3
    """
    if isinstance(function, Native) and user_data is None and outputs is None:
        return function
    return Native(function, user_data, outputs)


class _LostExceptions:
    """Catches what a callback raises where C cannot carry it.

    numba, ctypes, cffi and Cython pass such an exception to sys.unraisablehook and return 0, which
    would bias the estimate. While a task runs, the hook keeps those of its own thread.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watched: dict[int, list[BaseException]] = {}
        self._previous = sys.unraisablehook

    def _hook(self, event: Any) -> None:
        caught = self._watched.get(threading.get_ident())
        from_callback = isinstance(event.object, str) or "callback" in (event.err_msg or "")
        if caught is None or not from_callback:
            self._previous(event)
        elif not caught or isinstance(event.exc_value, KeyboardInterrupt):
            caught[:] = [event.exc_value or event.exc_type()]

    @contextmanager
    def watch(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            if sys.unraisablehook != self._hook:
                self._previous = sys.unraisablehook
                sys.unraisablehook = self._hook
            outermost = thread not in self._watched
            caught = self._watched.setdefault(thread, [])
        try:
            yield
        finally:
            with self._lock:
                if outermost:
                    del self._watched[thread]
                if not self._watched and sys.unraisablehook == self._hook:
                    sys.unraisablehook = self._previous
            if caught:
                raise caught[0]


watch_callbacks = _LostExceptions().watch


class BoundNative(Bound):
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
        self.outputs = Outputs(function._shape, "f" * columns)
        self._stage = NativeStage(
            function._address, function.signature, function._data, size, columns, function
        )

    def stage(self) -> Stage:
        return self._stage
