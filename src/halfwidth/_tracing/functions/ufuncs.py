"""Ufuncs and casts. Every value is a float64 underneath, and integers are checked to stay exact.

NumPy itself decides each result's dtype, by doing the same on arrays of one element. So type
promotion, and its errors, are NumPy's own.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from mc_ext._evaluation.stages import INEXACT

from ..._compiler.graph import Range
from ..._compiler.operations import CODES
from ..._types import Function
from ..refusal import refuse
from ..traced import BOOL, FLOAT, TABLE, Traced, aligned, lifted, name_of, traces

EXACT = 2**53 - 1  # the largest integer that float64 tells from the next
ON_BOOLEANS = {
    "add": "logical_or",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}
_ALIASES = {"fabs": "absolute", "float_power": "power", "conjugate": "positive"}
_DIVISIONS = ("floor_divide", "remainder", "fmod")
_NEVER_GROW = ("minimum", "maximum", "fmin", "fmax", "sign", "positive", "floor", "ceil", "trunc")
_dtypes: dict[tuple[Any, ...], np.dtype[Any]] = {}


def _sample(value: Any) -> Any:
    """Something small that NumPy promotes in the same way."""
    if isinstance(value, Traced):
        return np.ones(1, value.dtype)
    return value if np.ndim(value) == 0 else np.asarray(value).ravel()[:1]


def result_dtype(function: Any, values: Sequence[Any]) -> np.dtype[Any]:
    key = (function, *[getattr(value, "dtype", type(value)) for value in values])
    if (dtype := _dtypes.get(key)) is not None:
        return dtype
    with np.errstate(all="ignore"):
        found: np.dtype[Any] = function(*map(_sample, values)).dtype
    # Whether an integer result is allowed may depend on the values.
    if found in (FLOAT, BOOL) and all(isinstance(x, Traced | float | int) for x in values):
        _dtypes[key] = found
    return found


def node(operation: str, dtype: np.dtype[Any], *values: Any) -> Traced:
    like, cells = aligned(values)
    return like.holding(like.graph.add(operation, *cells), dtype)


def within(x: Traced, allowed: Range) -> Traced:
    return x.holding(x.graph.checked(x.cells, allowed))


def exact(x: Traced) -> Traced:
    """An error at run time, where an integer would wrap round in NumPy or lose digits here."""
    if x.dtype.kind not in "iu":
        return x
    limits = np.iinfo(x.dtype)
    message = INEXACT
    if limits.max < EXACT or limits.min == 0:
        message = f"a value in a fused function is outside the range of {x.dtype}: use int64"
    low, high = max(limits.min, -EXACT), min(limits.max, EXACT)
    return within(x, Range(low, high, OverflowError, message))


def require_exact(values: Sequence[Any]) -> None:
    for value in values:
        if not isinstance(value, Traced) and np.any(np.abs(np.asarray(value, float)) > EXACT):
            refuse("integer arithmetic beyond 2**53", "use floats")


@traces(np.ndarray.astype, np.astype)
def astype(x: Traced, dtype: Any, *, copy: bool = True) -> Traced:
    target = np.dtype(dtype)
    if target == x.dtype and not copy:
        return x
    if np.can_cast(x.dtype, target) or target.kind not in "biu":
        return x.holding(x.cells.copy(), target)
    if target == BOOL:
        return node("not_equal", BOOL, x, 0)
    return exact(node("trunc", target, x))


def _power(dtype: np.dtype[Any], base: Any, exponent: Any) -> Traced:
    integer = dtype.kind != "f"
    fixed = not isinstance(exponent, Traced) and np.size(exponent) == 1
    y = float(np.asarray(exponent).item()) if fixed else math.nan
    if fixed and np.ndim(exponent):
        base = node("multiply", base.dtype, base, np.ones(np.shape(exponent)))
    if y == 0.5:
        return node("sqrt", dtype, base)
    if y == -1:
        return node("divide", dtype, 1.0, base)
    if y in range(1, 64 if integer else 9):
        result: Traced = base.holding(base.cells.copy(), dtype)
        for bit in f"{int(y):b}"[1:]:
            result = node("square", dtype, result)
            result = node("multiply", dtype, result, base) if bit == "1" else result
        base.graph.reordered |= y > 2
        return result
    if integer and y != 0:
        refuse("this power of integers", "make the base a float, as in 2.0 ** k")
    return node("power", dtype, base, exponent)


def _primitive(ufunc: np.ufunc, *values: Any) -> Traced:
    name = ufunc.__name__
    name = _ALIASES.get(name, name)
    dtype = result_dtype(ufunc, values)
    if dtype.kind == "b":
        name = ON_BOOLEANS.get(name, name)
    if name not in CODES:
        refuse(f"{name_of(ufunc)} on integers")
    result = _power(dtype, *values) if name == "power" else node(name, dtype, *values)
    if dtype.kind not in "iu":
        return result
    require_exact(values)
    last = values[-1]
    if name in _DIVISIONS and (isinstance(last, Traced) or not np.all(last)):
        result = node("where", dtype, last, result, 0)
    return result if name in _NEVER_GROW else exact(result)


for _name in (*CODES, *ON_BOOLEANS, *_ALIASES):
    _ufunc = getattr(np, _name, None) or getattr(special, _name, None)
    if isinstance(_ufunc, np.ufunc):
        TABLE[_ufunc] = functools.partial(_primitive, _ufunc)


def composite(ufunc: np.ufunc, formula: Function) -> None:
    """Trace a ufunc as a formula in others, which gets its arguments as floats."""

    def implementation(*values: Any) -> Traced:
        dtype = result_dtype(ufunc, values)
        like, cells = aligned(values)
        if dtype.kind in "iu":
            refuse(f"{name_of(ufunc)} on integers")
        like.graph.reordered = True
        result: Traced = formula(*(like.holding(each, FLOAT) for each in cells))
        return result.holding(result.cells, dtype)

    TABLE[ufunc] = implementation


@traces(np.ufunc.__call__)
def call(ufunc: np.ufunc, *values: Any, out: Any = None, where: Any = True, **options: Any) -> Any:
    if ufunc not in TABLE:
        refuse(name_of(ufunc))
    wanted = options.pop("dtype", None)
    if options or (wanted is not None and np.dtype(wanted) != FLOAT):
        refuse(f"{name_of(ufunc)} with {', '.join(options) or 'dtype'}=")
    (target,) = out or (None,)
    traced = next(x for x in (*values, target, where) if isinstance(x, Traced))
    if wanted is not None:
        values = tuple(astype(x, FLOAT) if isinstance(x, Traced) else x for x in values)
    if any(isinstance(x, Traced) for x in values):
        result = TABLE[ufunc](*values)
    else:
        result = lifted(traced.graph, ufunc(*values))
    if target is None and where is True:
        return result
    if not isinstance(target, Traced):
        refuse(
            f"{name_of(ufunc)} in place, on an array that does not come from the draws",
            "write a = a + b, or make the array in this function with np.zeros or its kin",
        )
    if not np.can_cast(result.dtype, target.dtype, "same_kind"):
        raise TypeError(f"cannot cast the result of {ufunc.__name__} to {target.dtype} in place")
    TABLE[np.copyto](target, result, where=where)
    return target


@traces(np.ufunc.outer)
def _outer(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a = a if isinstance(a, Traced) else np.asarray(a)
    return ufunc(a[(..., *[None] * np.ndim(b))], b)
