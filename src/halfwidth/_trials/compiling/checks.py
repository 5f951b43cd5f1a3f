"""What translated source calls. Each of these raises an error where Python's result might differ.

Importing this imports numba. The small ones are intrinsics, which take no time to compile.
"""

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload

from mc_ext._trials import draws, functions

types = numba.types
_EXACT = 2.0**53
_DOUBLE, _ADDRESS = ctypes.c_double, ctypes.c_ssize_t
_NUMBERS = (types.Integer, types.Float, types.Boolean)


def _require_fit(context: Any, builder: Any, value: Any) -> None:
    """Of a float64: below 2**53, an integer and a float have the same arithmetic."""
    above = builder.fcmp_ordered(">", value, value.type(-_EXACT))
    fits = builder.and_(above, builder.fcmp_ordered("<", value, value.type(_EXACT)))
    with builder.if_then(builder.not_(fits), likely=False):
        context.call_conv.return_user_exc(builder, ArithmeticError)


def _identity(takes: Callable[[Any], bool], is_checked: bool) -> Any:
    def typed(typing: Any, x: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if is_checked and isinstance(x, _NUMBERS):
                _require_fit(context, builder, context.cast(builder, args[0], x, types.float64))
            context.nrt.incref(builder, x, args[0])
            return args[0]

        x = types.unliteral(x)
        return (x(x), generate) if takes(x) else None

    return intrinsic(typed)


def _product(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if kind != types.float64:
            floats = (context.cast(builder, x, kind, types.float64) for x in args)
            _require_fit(context, builder, builder.fmul(*floats))
            return builder.mul(*args)
        _require_fit(context, builder, result := builder.fmul(*args))
        return result

    kind = (
        types.float64 if isinstance(a, types.Float) or isinstance(b, types.Float) else types.int64
    )
    is_taken = isinstance(a, _NUMBERS) and isinstance(b, _NUMBERS)
    return (kind(kind, kind), generate) if is_taken else None


_fitting = _identity(lambda x: isinstance(x, (*_NUMBERS, types.List)), True)
_MATH = {
    f"math_{name}": ctypes.CFUNCTYPE(*[_DOUBLE] * count)(address)
    for count, table in ((2, functions.OF_ONE), (3, functions.OF_TWO))
    for name, address in table.items()
}
_pow = _MATH["math_pow"]


def _power(a: Any, b: Any) -> Any:
    """a ** b."""


def _typed_power(a: Any, b: Any) -> Any:
    def of_integers(a: Any, b: Any) -> Any:
        if b < 0:
            raise ArithmeticError
        return int(_fitting(_pow(a, b)))

    is_float = isinstance(a, types.Float) or isinstance(b, types.Float)
    return (lambda a, b: _fitting(_pow(a, b))) if is_float else of_integers


def _is_among(item: Any, items: Any) -> Any:
    """item in items."""


def _typed_is_among(item: Any, items: Any) -> Any:
    def in_turn(item: Any, items: Any) -> bool:
        found = False
        for each in items:
            found |= each == item
        return found

    if isinstance(items, types.Set):  # which would convert the item to its own type
        return (lambda item, items: item in items) if items.dtype == types.unliteral(item) else None
    return in_turn if isinstance(item, (*_NUMBERS, types.Complex)) else None


def _store(items: Any, index: Any, value: Any) -> None:
    items[index] = value
    if items[index] != value:
        raise ArithmeticError


overload(_power, strict=False)(_typed_power)
overload(_is_among, strict=False)(_typed_is_among)


class _Ufunc(ctypes.Structure):
    """The start of NumPy's PyUFuncObject."""

    _fields_ = (
        ("head", ctypes.c_char * object.__basicsize__),
        ("counts", ctypes.c_int * 4),
        ("loops", ctypes.POINTER(_ADDRESS)),
        ("data", ctypes.POINTER(_ADDRESS)),
    )


def _loop_of(ufunc: np.ufunc) -> tuple[int, int]:
    fields, place = _Ufunc.from_address(id(ufunc)), ufunc.types.index("d->d")
    return fields.loops[place], fields.data[place] if fields.data else 0


@functools.cache
def names(ufuncs: tuple[str, ...]) -> dict[str, Any]:
    """The globals of translated source."""
    jit = numba.njit(boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return {
        **_MATH,
        **{f"loop_of_{name}": _loop_of(getattr(np, name)) for name in ufuncs},
        "through_loop": ctypes.CFUNCTYPE(_DOUBLE, _ADDRESS, _ADDRESS, _DOUBLE)(
            functions.THROUGH_LOOP
        ),
        "draw": ctypes.CFUNCTYPE(_DOUBLE, _ADDRESS, ctypes.c_int, *[_DOUBLE] * 3)(draws.DRAW),
        "math": math,
        "jit": jit,
        "fitting": _fitting,
        "number": _identity(lambda x: isinstance(x, _NUMBERS), False),
        "single": _identity(lambda x: isinstance(x, (*_NUMBERS, types.Complex)), False),
        "discrete": _identity(lambda x: isinstance(x, (types.Integer, types.Complex)), False),
        "whole": _identity(lambda x: isinstance(x, types.Integer), False),
        "of_list": _identity(lambda x: isinstance(x, types.List), False),
        "product": intrinsic(_product),
        "power": _power,
        "is_among": _is_among,
        "store": jit(_store),
    }


def entry_point(trial: Any) -> Any:
    """A C function of the draws, the given numbers and the outputs. It gives 0 if it gives up."""

    def entry(draws: Any, given: Any, out: Any) -> int:
        try:
            trial(draws, given, out)
        except Exception:
            return 0
        return 1

    doubles = types.CPointer(types.float64)
    return numba.cfunc(types.intc(types.intp, doubles, doubles))(entry)
