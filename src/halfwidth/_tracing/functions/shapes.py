"""Making, moving and joining arrays. NumPy does the work, on the arrays of cells.

To learn where the rows go, it first does the same to arrays of two and of three labelled rows.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ..._compiler.graph import Graph
from ..._types import Array, Function
from ..refusal import refuse
from ..traced import (
    COUNT,
    TABLE,
    TAKES_A_LIST,
    Rows,
    Traced,
    constant,
    find_stand_in,
    lifted,
    name_of,
    traces,
)
from .reductions import axes_within_a_row
from .ufuncs import astype

_ANY_ROW = 3  # the label of a constant


def with_rows(value: Any, rows: int, plain: bool = False) -> Any:
    """An argument, with `rows` in place of ROWS. With `plain`, also of an int of that value."""
    if isinstance(value, list | tuple):
        return type(value)(with_rows(each, rows, plain) for each in value)
    counts = isinstance(value, Rows) or (plain and isinstance(value, int) and value == COUNT)
    return rows if counts else value


def _labelled(part: Traced | Array, rows: int) -> Array:
    if not isinstance(part, Traced):
        return part.astype(np.int64) * 4 + _ANY_ROW
    numbers = np.arange(rows).reshape(-1, *[1] * (part.ndim - 1 - part.axis))
    return np.asarray(part.cells.astype(np.int64) * 4 + numbers)


def _axis_of_rows(two: Array, three: Array) -> int | None:
    """The axis of the rows, if each is made from that row alone, and all in the same way."""
    if two.ndim != three.ndim:
        return None
    axes = [i for i in range(two.ndim) if two.shape[i] != three.shape[i]]
    if len(axes) != 1 or (two.shape[axes[0]], three.shape[axes[0]]) != (2, 3):
        return None
    by_row = np.moveaxis(three, axes[0], -1)
    cells, rows = by_row >> 2, by_row & 3
    apart = ((rows == np.arange(3)) | (rows == _ANY_ROW)) & (cells == cells[..., :1])
    return axes[0] if apart.all() else None


def rearranged(
    what: str, values: Sequence[Any], move: Callable[[list[Array], int], Array], dtype: Any = None
) -> Traced:
    """move(arrays, rows) puts the elements of the arrays in new places."""
    graph = find_stand_in(values).graph
    arrays = [x if isinstance(x, Traced) else lifted(graph, constant(x)) for x in values]
    parts = [x if isinstance(x, Traced) else graph.constants_like(x) for x in arrays]
    try:
        two, three = (move([_labelled(part, rows) for part in parts], rows) for rows in (2, 3))
    except ValueError as error:
        refuse(f"this {what}", f"it must keep each row apart, and NumPy said: {error}")
    axis = _axis_of_rows(two, three)
    if axis is None:
        refuse(f"{what} across draws", "keep the rows along an axis of their own")
    cells = move([part.cells if isinstance(part, Traced) else part for part in parts], 1)
    cells = cells.reshape(*two.shape[:axis], 1, *two.shape[axis + 1 :])
    return Traced(graph, cells, axis, dtype or np.result_type(*(x.dtype for x in arrays)))


def _moved(function: Function, a: Any, *args: Any, **kwargs: Any) -> Traced:
    if not isinstance(a, Traced) or find_stand_in([*args, *kwargs.values()]) is not None:
        refuse(f"{name_of(function)} by amounts that depend on the draws")
    plain = COUNT not in a.cells.shape

    def move(arrays: list[Array], rows: int) -> Any:
        options = {key: with_rows(value, rows, plain) for key, value in kwargs.items()}
        return function(arrays[0], *with_rows(args, rows, plain), **options)

    return rearranged(name_of(function), [a], move)


def _joined(function: Function, arrays: Any, axis: Any = ...) -> Traced:
    options = {} if axis is ... else {"axis": axis}
    return rearranged(name_of(function), list(arrays), lambda each, _: function(each, **options))


_MOVES: list[Function] = [
    np.reshape, np.ravel, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis, np.rollaxis,
    np.matrix_transpose, np.flip, np.fliplr, np.flipud, np.tile, np.repeat, np.broadcast_to,
    np.diagonal, np.atleast_1d, np.atleast_2d, np.lib.stride_tricks.sliding_window_view,
]  # fmt: skip
_JOINS: list[Function] = [
    np.stack,
    np.vstack,
    np.hstack,
    np.dstack,
    np.column_stack,
    np.concatenate,
]
TABLE.update({function: functools.partial(_moved, function) for function in _MOVES})
TABLE.update({function: functools.partial(_joined, function) for function in _JOINS})
TAKES_A_LIST.update(_JOINS)

TABLE[np.shape] = lambda a: a.shape
TABLE[np.ndim] = lambda a: a.ndim
TABLE[np.size] = lambda a, axis=None: a.size if axis is None else a.shape[axis]
TABLE[np.result_type] = lambda *each: np.result_type(*(getattr(x, "dtype", x) for x in each))
TABLE[np.real] = TABLE[np.ndarray.real] = lambda a: a
TABLE[np.ndarray.mT] = np.matrix_transpose
TABLE[np.ndarray.flatten] = lambda a, order="C": np.ravel(a, order).copy()
TABLE[np.ndarray.reshape] = lambda a, *shape, **options: np.reshape(a, _one(shape), **options)
TABLE[np.ndarray.transpose] = lambda a, *axes: np.transpose(a, _one(axes) if axes else None)


def _one(numbers: tuple[Any, ...]) -> Any:
    """The methods take a tuple, or its elements."""
    return numbers[0] if len(numbers) == 1 else numbers


@traces(np.transpose, np.ndarray.T)
def _transpose(a: Traced, axes: Any = None) -> Traced:
    return a.transposed(range(a.ndim)[::-1] if axes is None else normalize_axis_tuple(axes, a.ndim))


@traces(np.copy, np.ndarray.copy)
def _copy(a: Traced, order: Any = None) -> Traced:
    return astype(a, a.dtype)


@traces(np.array)
def _array(a: Traced, dtype: Any = None, *, copy: Any = True, order: Any = None) -> Traced:
    return astype(a, a.dtype if dtype is None else dtype, copy=bool(copy))


@traces(np.asarray, np.asanyarray, np.ascontiguousarray)
def _asarray(a: Traced, dtype: Any = None, order: Any = None) -> Traced:
    return _array(a, dtype, copy=False)


@traces(np.roll)
def _roll(a: Traced, shift: Any, axis: Any = None) -> Traced:
    axes_within_a_row("np.roll", a, axis)
    return _moved(np.roll, a, shift, axis)


@traces(np.delete)
def _delete(arr: Traced, obj: Any, axis: Any = None) -> Traced:
    axes_within_a_row("np.delete", arr, axis)
    return _moved(np.delete, arr, obj, axis)


@traces(np.append)
def _append(arr: Any, values: Any, axis: Any = None) -> Traced:
    return _joined(np.concatenate, [arr, values], axis)


@traces(np.insert)
def _insert(arr: Any, obj: Any, values: Any, axis: Any = None) -> Traced:
    arr = lifted(find_stand_in([arr, values]).graph, arr)
    axes_within_a_row("np.insert", arr, axis)
    values = (values if isinstance(values, Traced) else constant(values)).astype(arr.dtype)
    return rearranged("np.insert", [arr, values], lambda x, _: np.insert(x[0], obj, x[1], axis))


@traces(np.pad)
def _pad(array: Traced, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Traced:
    if mode in ("edge", "wrap", "reflect", "symmetric"):
        return _moved(np.pad, array, pad_width, mode)
    if mode != "constant":
        refuse(f"np.pad with mode={mode!r}")
    parts = [array, constant(constant_values).astype(array.dtype)]
    return rearranged("np.pad", parts, lambda x, _: np.pad(x[0], pad_width, constant_values=x[1]))


def _split(function: Function, ary: Traced, indices_or_sections: Any, axis: int = 0) -> list[Any]:
    axes_within_a_row(name_of(function), ary, axis)
    return [ary.holding(cells) for cells in function(ary.cells, indices_or_sections, axis)]


TABLE[np.split] = functools.partial(_split, np.split)
TABLE[np.array_split] = functools.partial(_split, np.array_split)


def filled(graph: Graph, shape: Any, value: Any, dtype: Any) -> Traced:
    """np.full, for a shape that holds ROWS."""
    shape = tuple(shape) if isinstance(shape, list | tuple) else (shape,)
    axes = [i for i, length in enumerate(shape) if isinstance(length, Rows)]
    if len(axes) != 1:
        refuse("an array that does not have the rows along just one axis")
    graph.require_room(int(np.prod(with_rows(shape, 1), dtype=float)))
    result = Traced(graph, np.empty(with_rows(shape, 1), np.int32), axes[0], np.dtype(dtype))
    result[...] = value
    return result


@traces(np.full_like)
def _full_like(a: Traced, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Traced:
    shape = a.shape if shape is None else shape
    return filled(a.graph, shape, fill_value, a.dtype if dtype is None else dtype)


@traces(np.zeros_like, np.empty_like)
def _zeros_like(a: Traced, dtype: Any = None, *, shape: Any = None) -> Traced:
    return _full_like(a, 0, dtype, shape=shape)


@traces(np.ones_like)
def _ones_like(a: Traced, dtype: Any = None, *, shape: Any = None) -> Traced:
    return _full_like(a, 1, dtype, shape=shape)
