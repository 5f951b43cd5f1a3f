"""Giving an array of cells the layout that NumPy would give the array which it stands for.

The layout decides whether a reshape is a view or a copy, and in which order a sum is taken. So the
strides of the cells are kept in step with NumPy's, that of the rows included. Where the outcome is
not plainly row-major, NumPy itself is asked, on small arrays of the same layout.
"""

import operator
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, cast

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._types import Array, StandIn

# These give a view or a copy, as the layout allows.
MAY_COPY: set[Any] = {np.ravel, np.reshape, np.ndarray.reshape, np.ascontiguousarray}
MAY_COPY |= {np.asarray, np.asanyarray, np.array}
_CELL = 4  # bytes
_ROWS = 3  # in a small array: more than one, so that their stride counts


class HasCells(Protocol):
    cells: Array
    axis: int
    dtype: np.dtype[Any]


def _steps(x: HasCells) -> list[int]:
    """The strides in elements, with a few rows. An axis outside the rows steps over them all."""
    steps = [stride // _CELL for stride in x.cells.strides]
    row = abs(steps[x.axis])
    return [s * _ROWS if i != x.axis and abs(s) >= row > 0 else s for i, s in enumerate(steps)]


def _is_row_major(x: HasCells) -> bool:
    cells = x.cells
    return x.axis == 0 and cells.flags.c_contiguous and cells.strides[0] == cells.nbytes


def _small(x: HasCells) -> Array:
    """An array of ones with a few rows, and the layout of x."""
    shape = (*x.cells.shape[: x.axis], _ROWS, *x.cells.shape[x.axis + 1 :])
    steps = _steps(x)
    spans = [step * max(length - 1, 0) for step, length in zip(steps, shape, strict=True)]
    memory = np.ones(sum(map(abs, spans)) + 1, x.dtype)
    start = -sum(span for span in spans if span < 0)
    return np.asarray(as_strided(memory[start:], shape, [step * memory.itemsize for step in steps]))


def innermost(x: HasCells) -> list[int]:
    """The axes of more than one element, from the one that NumPy steps through fastest."""
    axes = [i for i, length in enumerate(x.cells.shape) if length > 1 or i == x.axis]
    steps = _steps(x)
    return sorted(axes, key=lambda i: (abs(steps[i]), -i))


def _in_order(cells: Array, order: Sequence[int]) -> Array:
    """A copy whose axes lie in memory in this order, the outermost first."""
    memory = np.empty([cells.shape[i] for i in order], np.int32).transpose(np.argsort(order))
    memory[...] = cells
    return memory


def _stand_ins(values: Any) -> Iterator[HasCells]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _stand_ins(value)
        elif isinstance(value, StandIn) and hasattr(type(value), "cells"):
            yield cast(HasCells, value)


def _asked(function: Any, args: Any, kwargs: dict[str, Any]) -> tuple[Any, list[Array]]:
    """What NumPy gives for small arrays in place of the stand-ins, or None; and those arrays."""
    made: list[Array] = []

    def replaced(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(replaced, value))
        if isinstance(value, StandIn):
            made.extend(map(_small, _stand_ins([value])))
            return made[-1] if made else None
        return _ROWS if isinstance(value, int) and type(value) not in (int, bool) else value

    try:
        with np.errstate(all="ignore"):
            call = function if callable(function) else function.__get__
            options = {key: replaced(value) for key, value in kwargs.items()}
            return call(*replaced(args), **options), made
    except (ValueError, TypeError, IndexError):  # a constant has the true number of rows
        return None, made


def laid_out(result: HasCells, function: Any, args: Any, kwargs: dict[str, Any]) -> Array:
    """The cells of what a function has returned: the same, or a copy in NumPy's layout."""
    cells, given = result.cells, list(_stand_ins([*args, *kwargs.values()]))
    is_view = any(np.may_share_memory(cells, x.cells) for x in given)
    is_as_it_was = _is_row_major(result) and "order" not in kwargs and len(args) < 3
    if any(result is x for x in given) and (function not in MAY_COPY or is_as_it_was):
        return cells
    if function is operator.getitem and is_view:
        return cells
    is_plain = function is not operator.getitem and not is_view and function not in MAY_COPY
    if is_plain and result.axis == 0 and all(x.cells.ndim == 1 or _is_row_major(x) for x in given):
        return cells if _is_row_major(result) else _in_order(cells, range(cells.ndim))
    small, made = _asked(function, args, kwargs)
    if not isinstance(small, np.ndarray) or small.ndim != cells.ndim:
        return cells if is_view else _in_order(cells, range(cells.ndim))
    if not (is_view and any(np.may_share_memory(small, x) for x in made)):
        order = sorted(range(small.ndim), key=lambda i: (-abs(small.strides[i]), i))
        return _in_order(cells, order)
    strides = list(cells.strides)
    strides[result.axis] = small.strides[result.axis] // small.itemsize * _CELL
    return np.asarray(as_strided(cells, cells.shape, strides))
