"""The stand-in for an array of draws, which records what NumPy is asked to do with it.

NumPy itself decides each result's dtype, by doing the same on arrays of one element. So type
promotion, and its errors, are NumPy's own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mc_ext._cpu import OPERATIONS

from ... import _validation as check
from ..._types import Array
from .graph import Term, elementwise, scalar

# Filled by array_functions.py: the NumPy functions that can be traced.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
_ON_BOOLEANS = {
    "add": "logical_or",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}
_ALIASES = {"fabs": "absolute", "float_power": "power"}
_SCANS = ("add", "multiply", "minimum", "maximum")
_METHODS = (
    "all",
    "any",
    "clip",
    "copy",
    "cumprod",
    "cumsum",
    "dot",
    "max",
    "mean",
    "min",
    "prod",
    "sum",
)


def refuse(what: str, advice: str = "rewrite it, or do not fuse this function") -> NoReturn:
    raise TypeError(f"fuse cannot trace {what}: {advice}")


def _refusing(what: str, *advice: str) -> Callable[..., NoReturn]:
    return lambda *args, **kwargs: refuse(what, *advice)


_rows_unknown = _refusing("the number of draws in a block", "use np.ones_like or np.zeros_like")


class _Rows:
    """The first entry of a traced shape."""

    __index__ = __int__ = __float__ = __bool__ = __array__ = _rows_unknown
    __eq__ = __lt__ = __gt__ = __le__ = __ge__ = _rows_unknown
    __add__ = __sub__ = __mul__ = __truediv__ = __radd__ = __rmul__ = __rtruediv__ = _rows_unknown


class _Columns:
    """`x.T`, for taking the components of a vector."""

    def __init__(self, source: "Traced") -> None:
        self._source = source

    def __getitem__(self, index: int) -> "Traced":
        if not isinstance(index, int | np.integer):
            refuse("this index of x.T", "write x[:, index]")
        return self._source[:, index]

    def __iter__(self) -> Iterator["Traced"]:
        return (self[j] for j in range(self._source.tail[0]))

    __array__ = _refusing("a transpose", "use x[:, j], or axis=-1")


class Traced(NDArrayOperatorsMixin):
    """An array of shape (rows, *tail)."""

    def __init__(self, term: Term, tail: tuple[int, ...], dtype: Any, exact: bool = False) -> None:
        self.dtype = np.dtype(dtype)
        if self.dtype not in (np.bool_, np.int64, np.float64):
            refuse(f"a result of dtype {self.dtype}", "convert with .astype(float) first")
        if term.width == 0:
            refuse("an empty vector")
        if self.dtype == np.int64 and not exact:
            term = Term("integer", None, term.width, (term,))
        self.term, self.tail = term, tail
        self.shares_memory = False  # in NumPy, it would be a view, or have one

    @property
    def shape(self) -> tuple[Any, ...]:
        return (_Rows(), *self.tail)

    @property
    def ndim(self) -> int:
        return 1 + len(self.tail)

    @property
    def T(self) -> Any:
        if self.ndim > 2:
            refuse("a transpose")
        return _Columns(self) if self.tail else self

    def positions(self) -> Array:
        return np.arange(self.term.width).reshape(self.tail)

    def take(self, positions: Array) -> "Traced":
        """Rearranged so that each element comes from the column that `positions` names."""
        term = self.term
        flat = positions.ravel().tolist()
        if flat != list(range(term.width)):
            term = Term("gather", [(0, column) for column in flat], len(flat), (term,))
        return Traced(term, positions.shape, self.dtype, exact=True)

    def __getitem__(self, key: Any) -> "Traced":
        key = key if isinstance(key, tuple) else (key,)
        if any(isinstance(part, Traced) for part in key):
            refuse("indexing by a draw or a mask", "use np.where")
        whole = isinstance(key[0], slice) and key[0] == slice(None)
        if not whole and key[0] is not Ellipsis:
            refuse("indexing across draws", "keep the first axis whole, as in x[:, 0]")
        try:
            result = self.take(np.asarray(self.positions()[key[1:] if whole else key]))
        except IndexError:
            if whole:
                raise
            refuse("indexing across draws, or out of range", "index a vector as x[:, j]")
        rows_first = np.empty((7, *self.tail), bool)[key].shape == (7, *result.tail)
        if not rows_first:
            refuse("an index that moves the axis of the draws")
        self.shares_memory = result.shares_memory = True
        return result

    def astype(self, dtype: Any, copy: bool = True) -> "Traced":
        target = np.dtype(dtype)
        if not copy and target == self.dtype:
            return self
        if target == np.bool_:
            return apply(np.not_equal, self, 0)
        if target.kind != "f" and self.dtype.kind == "f":
            refuse(f"astype({target})", "use np.floor")
        return Traced(self.term, self.tail, target, exact=True)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *args, **kwargs: FUNCTIONS[getattr(np, name)](self, *args, **kwargs)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array of draws has no attribute {name!r}")
        refuse(f"ndarray.{name}")

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in FUNCTIONS:
            refuse(f"{function.__module__}.{function.__name__}")
        return FUNCTIONS[function](*args, **kwargs)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        if method in ("reduce", "accumulate"):
            return scan(ufunc, method, *args, **{"axis": 0, **kwargs})
        (target,) = kwargs.pop("out", (None,))
        if method != "__call__" or kwargs:
            refuse(
                f"{ufunc.__name__}.{method}"
                if not kwargs
                else f"{ufunc.__name__} with {', '.join(kwargs)}="
            )
        result = FUNCTIONS[ufunc](*args) if ufunc in FUNCTIONS else apply(ufunc, *args)
        if target is None:
            return result
        if not isinstance(target, Traced) or target.shares_memory:
            refuse(f"an in-place {ufunc.__name__} on a view or a constant", "write a = a + b")
        if result.tail != target.tail or not np.can_cast(result.dtype, target.dtype, "same_kind"):
            refuse(f"an in-place {ufunc.__name__} that changes the shape or dtype")
        target.term = result.term
        return target

    __bool__ = _refusing(
        "a Python `if`, `and`, `or`, max or min on a draw", "use np.where, &, |, np.maximum"
    )
    __float__ = __int__ = __index__ = __complex__ = _refusing(
        "the conversion of draws to one number, as in math.exp", "use NumPy's function"
    )
    __array__ = _refusing("np.asarray, np.array, or an array indexed by draws")
    __setitem__ = _refusing("assignment to elements", "use np.where")
    __iter__ = _refusing("iteration across draws", "take components as x[:, j] or from x.T")
    __len__ = _rows_unknown
    __round__ = _refusing("round")


def _stand_in(value: Any) -> Any:
    """Something small that NumPy promotes in the same way."""
    if isinstance(value, Traced):
        return np.ones(1, value.dtype)
    return value if np.ndim(value) == 0 else np.asarray(value).ravel()[:1]


def constant(value: Any) -> Array:
    if check.carries_more_than_numbers(value):
        refuse(f"a constant with a mask or a unit, of type {type(value).__name__}")
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or (type(value) is not np.ndarray and hasattr(value, "mask")):
        refuse(f"a constant of type {type(value).__name__} and dtype {array.dtype}")
    return array


def broadcast(values: Sequence[Any]) -> tuple[tuple[int, ...], list[Term]]:
    """The common tail, and each value as a term of that width or as a scalar."""
    tails = [value.tail for value in values if isinstance(value, Traced)]
    constants = [constant(value) for value in values if not isinstance(value, Traced)]
    depth = len(tails[0])
    if any(len(tail) != depth for tail in tails) or any(
        math.prod(c.shape[: c.ndim - depth]) != 1 or c.ndim > depth + 1
        for c in constants
        if c.ndim > depth
    ):
        refuse("broadcasting along the axis of the draws", "add an axis, as in x[:, None]")
    tail = np.broadcast_shapes(*tails, *(c.shape[max(c.ndim - depth, 0) :] for c in constants))
    terms = []
    for value in values:
        if isinstance(value, Traced):
            same = value.tail == tail
            terms.append(
                (value if same else value.take(np.broadcast_to(value.positions(), tail))).term
            )
        elif np.size(value) == 1:
            terms.append(scalar(np.asarray(value).item()))
        else:
            flat = np.broadcast_to(value, (1, *tail)).astype(np.float64).ravel().tolist()
            terms.append(Term("vector", flat, len(flat)))
    return tail, terms


def result_dtype(function: Any, values: Sequence[Any]) -> Any:
    with np.errstate(all="ignore"):
        return function(*map(_stand_in, values)).dtype


def _power(base: Term, exponent: Term, width: int, integer: bool) -> Term:
    y = exponent.detail if exponent.kind == "scalar" else math.nan
    if y == 0.5:
        return elementwise("sqrt", width, base)
    if y == -1:
        return elementwise("divide", width, scalar(1), base)
    if y in range(1, 64 if integer else 9):
        result = base
        for bit in f"{int(y):b}"[1:]:
            result = elementwise("square", width, result)
            result = elementwise("multiply", width, result, base) if bit == "1" else result
        result.reordered |= y > 2
        return result
    if integer and y != 0:
        refuse("this power of integers", "make the base a float, as in 2.0 ** k")
    return elementwise("power", width, base, exponent)


def apply(ufunc: np.ufunc, *values: Any) -> Traced:
    name = _ALIASES.get(ufunc.__name__, ufunc.__name__)
    if getattr(np, ufunc.__name__, None) is not ufunc or not (
        name in OPERATIONS or name in _ON_BOOLEANS
    ):
        refuse(f"the ufunc {ufunc.__name__}")
    tail, terms = broadcast(values)
    dtype = result_dtype(ufunc, values)
    width = math.prod(tail)
    if dtype == np.bool_:
        name = _ON_BOOLEANS.get(name, name)
    if name not in OPERATIONS:
        refuse(f"the ufunc {name} on integers")
    if dtype == np.int64 and any(np.abs(_stand_in(value)).max() >= 2**53 for value in values):
        refuse("integer arithmetic beyond 2**53", "use floats")
    if name == "power":
        return Traced(_power(terms[0], terms[1], width, dtype == np.int64), tail, dtype)
    return Traced(elementwise(name, width, *terms), tail, dtype)


def scan(
    ufunc: np.ufunc, kind: str, x: Traced, axis: Any = None, keepdims: bool = False, **others: Any
) -> Traced:
    """Reduce or accumulate along the last axis of a vector."""
    what = others.pop("what", f"{ufunc.__name__}.{kind}")
    unknown = [key for key, value in others.items() if value is not None]
    if unknown or ufunc.__name__ not in _SCANS:
        refuse(what + "".join(f" with {key}=" for key in unknown))
    if not x.tail or axis is None or {axis} & {0, -x.ndim}:
        refuse(f"{what} across draws", "a reduction may only run along a vector, with axis=-1")
    if x.ndim != 2 or axis not in (1, -1):
        refuse(f"{what} along axis {axis} of a {x.ndim}-dimensional array")
    dtype = getattr(ufunc, kind)(_stand_in(x)).dtype
    reduced = (1,) if keepdims else ()
    tail = x.tail if kind == "accumulate" else reduced
    return Traced(Term(kind, ufunc.__name__, math.prod(tail), (x.term,)), tail, dtype)
