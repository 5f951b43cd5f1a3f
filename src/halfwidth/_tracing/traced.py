"""The stand-in for an array of draws, which passes what NumPy is asked to do to a table."""

import inspect
import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .. import _validation as check
from .._compiler.graph import Cells, Graph
from .._types import Array, Function, StandIn
from .layout import MAY_COPY, laid_out
from .refusal import Refusal, is_asked_by_user, refuse, refusing

Implementation = TypeVar("Implementation", bound=Function)

# What can be traced: a NumPy function or ufunc, or a method of one. `operations` fills it.
TABLE: dict[Any, Function] = {}
TAKES_A_LIST: set[Any] = set()  # for the others, a list of arrays is one array
FLOAT, INT, BOOL = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)
_SCALARS = frozenset({float, int, bool, np.float64})
_STEPS = {np.add, np.subtract, np.multiply, np.divide, np.minimum, np.maximum, np.negative}
_STEPS |= {np.absolute, np.sqrt, np.exp, np.log, np.sin, np.cos}
# Methods of an array that are the NumPy function of the same name.
_METHODS = {
    "all", "any", "argmax", "argmin", "clip", "cumprod", "cumsum", "diagonal", "dot", "max",
    "mean", "min", "prod", "ravel", "repeat", "round", "squeeze", "std", "sum", "swapaxes", "take",
    "trace", "var",
}  # fmt: skip


def traces(*functions: Any) -> Callable[[Implementation], Implementation]:
    def register(implementation: Implementation) -> Implementation:
        TABLE.update(dict.fromkeys(functions, implementation))
        return implementation

    return register


_count_used = refusing(
    "arithmetic on the number of draws in a block", "a row's value must not depend on it"
)


class Rows(int):
    """The number of rows, which may only serve as a size.

    Its value is an unusual one, so that an ordinary array that was made with it can be told.
    """

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = _count_used
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _count_used
    __pow__ = __rpow__ = __float__ = __array_ufunc__ = _count_used


ROWS = Rows(1013)  # a prime that no user's array is likely to have for a length
COUNT = int(ROWS)


def name_of(function: Any) -> str:
    module = getattr(function, "__module__", None) or "scipy.special"
    return f"{module.replace('numpy', 'np', 1)}.{function.__name__}"


def find_stand_in(values: Any) -> Any:
    """The first that `values` is or holds, or None. What a mask has picked comes first."""
    if isinstance(values, StandIn):
        return values
    if not isinstance(values, list | tuple):
        return None
    found = [each for each in map(find_stand_in, values) if each is not None]
    return min(found, key=lambda each: isinstance(each, Traced), default=None)


class ArrayLike(StandIn, NDArrayOperatorsMixin):
    """The interface of an array. A subclass says how it is given to a function of the table."""

    __slots__ = ()
    dtype: np.dtype[Any]

    def call(self, function: Any, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` reads this, so the user's test of a type has the answer that NumPy's has."""
        return np.ndarray if is_asked_by_user(sys._getframe(1)) else type(self)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return find_stand_in([*args, *kwargs.values(), self]).call(function, *args, **kwargs)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        first = find_stand_in([*args, *kwargs.values()])
        return first.call(getattr(np.ufunc, method), ufunc, *args, **kwargs)

    def __getitem__(self, key: Any) -> Any:
        return self.call(operator.getitem, self, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.call(operator.setitem, self, key, value)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *args, **kwargs: self.call(getattr(np, name), self, *args, **kwargs)
        is_ours = name.startswith("_") and not is_asked_by_user(sys._getframe(1))
        is_numpys = name in ("__array_struct__", "__array_interface__")  # it tries __array__ next
        if is_ours or is_numpys or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array of draws has no attribute {name!r}")
        method = getattr(np.ndarray, name)
        if method not in TABLE:
            refuse(f"ndarray.{name}")
        if not callable(method):
            return self.call(method, self)
        return lambda *args, **kwargs: self.call(method, self, *args, **kwargs)

    def __copy__(self, copies: object = None) -> Any:
        return self.call(np.copy, self)

    __deepcopy__ = __copy__
    __bool__ = refusing(
        "a Python `if`, `and`, `or`, max or min on a draw", "use np.where, &, |, np.maximum"
    )
    __float__ = __int__ = __index__ = __complex__ = refusing(
        "the conversion of draws to one number, as in math.exp", "use NumPy's function"
    )
    __array__ = refusing(
        "the conversion of draws to an ordinary array, as np.asarray does",
        "use the functions that fuse can trace, on arrays that this function makes or captures",
    )
    __round__ = refusing("Python's round, which takes no arrays", "use np.round")


def _step(graph: Graph, operation: str, values: Sequence[Any]) -> "Traced | None":
    """A short cut for what long loops are made of: arithmetic on one float for each row."""
    cells = []
    for value in values:
        if type(value) in _SCALARS:
            cells.append(graph.constant(float(value)))
        elif type(value) is Traced and value.dtype is FLOAT and value.cells.shape == (1,):
            cells.append(value.cells.item())
        else:
            return None
    result = np.empty(1, np.int32)
    result[0] = graph.add(operation, *cells)
    return Traced(graph, result, 0, FLOAT)


def _operators(operation: str, name: str) -> tuple[Any, Any, Any]:
    """An operator, reflected and in place, each of which tries the short cut first."""
    general = [getattr(ArrayLike, f"__{form}{name}__") for form in ("", "r", "i")]

    def plain(x: "Traced", other: Any) -> Any:
        result = _step(x.graph, operation, (x, other))
        return general[0](x, other) if result is None else result

    def reflected(x: "Traced", other: Any) -> Any:
        result = _step(x.graph, operation, (other, x))
        return general[1](x, other) if result is None else result

    def in_place(x: "Traced", other: Any) -> Any:
        result = _step(x.graph, operation, (x, other))
        if result is None:
            return general[2](x, other)
        x.cells[...] = result.cells
        return x

    return plain, reflected, in_place


class Traced(ArrayLike):
    """The stand-in for an array of draws.

    `cells` has the array's shape, but for a length of 1 along `axis`, where the rows lie.

    A view shares its cells, as it would its memory.
    """

    __slots__ = ("axis", "cells", "dtype", "graph")

    def __init__(self, graph: Graph, cells: Array, axis: int, dtype: np.dtype[Any]) -> None:
        if dtype is not FLOAT and dtype != FLOAT and dtype.kind not in "biu":
            refuse(f"a result of dtype {dtype}", "convert with .astype(float) first")
        self.graph = graph
        self.cells = cells
        self.axis = axis
        self.dtype = dtype

    def holding(self, cells: Cells, dtype: np.dtype[Any] | None = None) -> "Traced":
        """Another array, whose rows lie as far from its last axis."""
        if isinstance(cells, int):
            cells = np.array(cells, np.int32, ndmin=self.cells.ndim)
        axis = self.axis + cells.ndim - self.cells.ndim
        return Traced(self.graph, cells, axis, self.dtype if dtype is None else dtype)

    def transposed(self, order: Sequence[int]) -> "Traced":
        return Traced(self.graph, self.cells.transpose(order), order.index(self.axis), self.dtype)

    def shape_with(self, rows: int) -> tuple[int, ...]:
        shape = self.cells.shape
        return (*shape[: self.axis], rows, *shape[self.axis + 1 :])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.shape_with(ROWS)

    @property
    def ndim(self) -> int:
        return self.cells.ndim

    @property
    def size(self) -> int:
        return ROWS if self.cells.size == 1 else _count_used()

    def __len__(self) -> int:
        if self.axis == 0:  # Python would turn ROWS into an ordinary int
            refuse("this use of the number of draws in a block", "write x.shape[0]")
        return len(self.cells)

    def __iter__(self) -> Iterator["Traced"]:
        if self.axis == 0:
            refuse("iteration across draws", "take components as x[:, j] or from x.T")
        return (Traced(self.graph, cells, self.axis - 1, self.dtype) for cells in self.cells)

    def __repr__(self) -> str:
        return f"<draws of shape {str(self.shape).replace(str(COUNT), 'rows', 1)}>"

    def call(self, function: Any, *args: Any, **kwargs: Any) -> Any:
        if function not in TABLE:
            of_ufunc = getattr(function, "__objclass__", None) is np.ufunc
            refuse(f"{name_of(args[0])}.{function.__name__}" if of_ufunc else name_of(function))
        if function not in TAKES_A_LIST:
            args = tuple(map(self._as_one, args))
        try:
            result = TABLE[function](*args, **kwargs)
        except Refusal:
            raise
        except TypeError:
            _require_fit(function, args, kwargs)
            raise
        has_layout = type(result) is Traced and self.graph.keeps_layout
        if has_layout and (result.cells.ndim > 1 or function in MAY_COPY):
            cells = laid_out(result, function, args, kwargs)
            return result if cells is result.cells else result.holding(cells)
        return result

    def _as_one(self, value: Any) -> Any:
        if isinstance(value, list | tuple) and find_stand_in(value) is not None:
            return self.call(np.stack, [self._as_one(part) for part in value])
        return value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        if method == "__call__" and not kwargs and ufunc in _STEPS:
            result = _step(self.graph, ufunc.__name__, args)
            if result is not None:
                return result
        return super().__array_ufunc__(ufunc, method, *args, **kwargs)

    __add__, __radd__, __iadd__ = _operators("add", "add")
    __sub__, __rsub__, __isub__ = _operators("subtract", "sub")
    __mul__, __rmul__, __imul__ = _operators("multiply", "mul")
    __truediv__, __rtruediv__, __itruediv__ = _operators("divide", "truediv")


def _require_fit(function: Any, args: Any, kwargs: dict[str, Any]) -> None:
    signature = inspect.signature(TABLE[function])
    try:
        signature.bind(*args, **kwargs)
    except TypeError:
        unknown = ", ".join(f"{key}=" for key in kwargs if key not in signature.parameters)
        refuse(f"{function.__name__} with {unknown or 'these arguments'}")


def refuse_options(what: str, **options: Any) -> None:
    """Refuse each of these options that is not None."""
    if given := [f"{key}=" for key, value in options.items() if value is not None]:
        refuse(f"{what} with {', '.join(given)}")


def constant(value: Any) -> Array:
    if check.carries_more_than_numbers(value):
        refuse(f"a constant with a mask or a unit, of type {type(value).__name__}")
    array = np.asarray(value)
    masked = isinstance(value, np.ma.MaskedArray)
    if array.dtype.kind not in "biuf" or masked:
        refuse(f"a constant of type {type(value).__name__} and dtype {array.dtype}")
    return array


def _one_row(array: Array, axis: int) -> Array | None:
    """The first row along this axis, if every row has the same values."""
    if array.shape[axis] != COUNT:
        return None
    first = array.take([0], axis)
    same = (array == first) | (array != array) & (first != first)
    return first if same.all() else None


def lifted(graph: Graph, value: Any) -> Any:
    """A Traced for an ordinary array that was made with ROWS, such as np.zeros(n). Else `value`."""
    if isinstance(value, np.ndarray) and COUNT in value.shape:
        array = constant(value)
        for axis in range(array.ndim):
            if (row := _one_row(array, axis)) is not None:
                return Traced(graph, graph.constants_like(row), axis, array.dtype)
    return value


def aligned(values: Sequence[Any]) -> tuple[Traced, list[Cells]]:
    """The Traced with the most axes, and the cells of each value, which broadcast together."""
    like = None
    single = True
    for value in values:
        if type(value) is Traced:
            single &= value.cells.size == 1
            if like is not None and like.cells.ndim - like.axis != value.cells.ndim - value.axis:
                refuse("broadcasting along the axis of the draws", "add an axis, as in x[:, None]")
            if like is None or value.axis > like.axis:
                like = value
    assert like is not None
    found: list[Cells] = []
    for value in values:
        if type(value) is Traced:
            found.append(value.cells.item() if single else value.cells)
        elif type(value) in _SCALARS:
            found.append(like.graph.constant(float(value)))
        else:
            found.append(_constant_cells(like, constant(value)))
    return like, found


def _constant_cells(like: Traced, array: Array) -> Array:
    axis = like.axis + array.ndim - like.ndim
    if axis >= 0 and array.shape[axis] != 1:
        row = _one_row(array, axis)
        if row is None:
            refuse(
                "broadcasting a constant that varies along the axis of the draws",
                "a row's value must not depend on its position. Add an axis, as in x[:, None]",
            )
        array = row
    return like.graph.constants_like(np.array(array, ndmin=like.ndim))
