"""Reading and assigning by index, slice and mask."""

import operator
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from ..._types import StandIn
from ..refusal import refuse
from ..selection import MASK_ADVICE, Positions, Selection, under
from ..traced import (
    BOOL,
    COUNT,
    INT,
    ROWS,
    TAKES_A_LIST,
    Rows,
    Traced,
    aligned,
    constant,
    find_stand_in,
    lifted,
    traces,
)
from . import lookups
from .shapes import filled
from .ufuncs import astype, require_exact

_ALL = slice(None)


def _is_mask(part: Any) -> bool:
    return isinstance(part, Traced) and part.dtype == BOOL


def _expanded(ndim: int, key: Any, graph: Any) -> list[Any]:
    """The key, with an entry for each axis. A traced mask has one for all of its axes."""
    given = key if isinstance(key, tuple) else (key,)
    if given and isinstance(given[0], Positions):
        whole = [(id(given[0].mask), axis) for axis in range(given[0].mask.ndim)]
        if [(id(x.mask), x.axis) if isinstance(x, Positions) else None for x in given] == whole:
            given = (given[0].mask,)
    parts: list[Any] = []
    for part in given:
        if isinstance(part, Positions) and part.mask.ndim == 1:
            parts.append(part.mask)
        elif part is None or part is ... or isinstance(part, slice | Traced) or type(part) is int:
            parts.append(part)
        elif isinstance(part, StandIn):
            refuse("an index that a mask has picked", MASK_ADVICE)
        elif find_stand_in(part) is not None:
            parts.append(np.stack(part))
        elif (array := np.asarray(part)).dtype != BOOL:
            parts.append(array.item() if array.ndim == 0 else array if array.size else [])
        elif isinstance(mask := lifted(graph, array), Traced):
            parts.append(mask)
        else:
            parts += array.nonzero()
    used = sum(x.ndim if _is_mask(x) else 1 for x in parts if x is not None and x is not ...)
    if used > ndim:
        raise IndexError(f"too many indices for an array of {ndim} dimensions")
    dots = next((i for i, part in enumerate(parts) if part is ...), len(parts))
    return [*parts[:dots], *[_ALL] * (ndim - used), *parts[dots + 1 :]]


def _entry_of_rows(x: Traced, key: list[Any]) -> int:
    axis = -1
    for at, part in enumerate(key):
        axis += part is not None
        if axis == x.axis:
            return at
    raise AssertionError("the key has an entry for each axis")


def _require_all_rows(key: list[Any], at: int) -> None:
    part = key[at]
    whole = isinstance(part, slice) and part.start in (None, 0) and part.step in (None, 1)
    if not (whole and (part.stop is None or isinstance(part.stop, Rows))):
        refuse("indexing across draws", "keep the axis of the rows whole, as in x[:, 0]")
    if any(isinstance(part, Traced) for part in key):
        refuse("indexing across draws", "pair the index with its row, as in x[np.arange(n), index]")
    key[at] = _ALL


def _axis_after(x: Traced, key: list[Any], at: int) -> int:
    if not any(isinstance(part, np.ndarray | list) for part in key):
        return sum(type(part) is not int for part in key[:at])
    one, two = (np.empty(x.shape_with(rows), bool)[tuple(key)].shape for rows in (1, 2))
    return next(axis for axis in range(len(one)) if one[axis] != two[axis])


def _paired(x: Traced, key: list[Any], at: int) -> bool:
    """Whether the rows are indexed by their numbers. Those become a Traced that adds nothing."""
    if not lookups.numbers_the_rows(key[at]):
        return False
    key[at] = filled(x.graph, [ROWS if n == COUNT else n for n in key[at].shape], 0, INT)
    return True


def _unmasked(x: Traced, key: list[Any]) -> tuple[Traced, tuple[Any, ...]]:
    """The mask in a key, and the key that takes every row."""
    mask = next(part for part in key if _is_mask(part))
    if mask.ndim > 1:
        if len(key) > 1 or mask.shape != x.shape:
            refuse("a mask that has neither one value for each row, nor the shape of the array")
        return astype(mask, BOOL), (...,)
    at = _entry_of_rows(x, key)
    if key[at] is not mask:
        refuse("a mask of the rows along another axis")
    fancy = lookups.advanced_entries(key)
    others = [key[i] for i in fancy if i != at]
    # NumPy puts the axis of indices that lie apart first.
    moves_the_rows = fancy[-1] - fancy[0] >= len(fancy) and fancy.index(at) < at
    if any(type(part) is not int for part in others) or moves_the_rows:
        refuse("this index with a mask", "take the columns first, as in x[:, columns][mask]")
    return astype(mask, BOOL), (*key[:at], _ALL, *key[at + 1 :])


def _is_column(x: Any, key: Any) -> bool:
    """Whether this is x[:, t], or x[t] with the rows last: the indices of a long loop."""
    if type(x) is not Traced or x.cells.ndim != 2:
        return False
    if x.axis == 1:
        return type(key) is int
    return type(key) is tuple and list(map(type, key)) == [slice, int] and key[0] == _ALL


@traces(operator.getitem)
def get(x: Any, key: Any) -> Any:
    if _is_column(x, key):
        return Traced(x.graph, x.cells[key], 0, x.dtype)
    graph = find_stand_in([x, key]).graph if not isinstance(x, Traced) else x.graph
    parts = _expanded(np.ndim(x), key, graph)
    if not isinstance(x, Traced):
        if not isinstance(rows := lifted(graph, x), Traced):
            if any(map(_is_mask, parts)):
                refuse("a constant indexed by a mask", "use np.where")
            return lookups.from_table(x, parts)
        if not any(map(_is_mask, parts)) and not any(map(lookups.numbers_the_rows, parts)):
            return lookups.from_table(x, parts)
        x = rows
    if any(map(_is_mask, parts)):
        mask, whole = _unmasked(x, parts)
        return Selection(get(x, whole).copy(), mask)
    at = _entry_of_rows(x, parts)
    if _paired(x, parts, at):
        return lookups.from_own_row(x, parts, at)
    _require_all_rows(parts, at)
    return Traced(graph, x.cells[tuple(parts)], _axis_after(x, parts, at), x.dtype)


def _as_stored(x: Traced, value: Any) -> Any:
    if isinstance(value, Selection):
        refuse("the assignment of what a mask has picked to other rows", MASK_ADVICE)
    if find_stand_in(value) is not None:
        value = value if isinstance(value, Traced) else np.stack(value)
        return astype(value, x.dtype, copy=False)
    stored = np.empty(np.shape(value), x.dtype)
    stored[...] = value if np.isscalar(value) else constant(value)
    if x.dtype.kind in "iu":
        require_exact([stored])
    return stored if stored.ndim else stored.item()


@traces(operator.setitem)
def assign(x: Traced, key: Any, value: Any) -> None:
    if _is_column(x, key) and type(value) is Traced and (value.ndim, value.dtype) == (1, x.dtype):
        x.cells[key] = value.cells
        return
    parts = _expanded(x.ndim, key, x.graph)
    if any(map(_is_mask, parts)):
        mask, whole = _unmasked(x, parts)
        old = get(x, whole)
        new = under(mask, value)
        if mask.ndim > 1 and np.size(new if not isinstance(value, Selection) else 0) != 1:
            refuse("the assignment of several constants under a mask", "use np.where")
        chosen = mask.cells.item() if mask.ndim == 1 else mask.cells
        with x.graph.guarded_by(chosen):
            new = _as_stored(x, new)
        cells = x.graph.add("where", chosen, aligned([old, new])[1][1], old.cells)
        x.cells[whole] = cells
        return
    at = _entry_of_rows(x, parts)
    if _paired(x, parts, at):
        lookups.into_own_row(x, parts, at, _as_stored(x, value))
        return
    _require_all_rows(parts, at)
    old = Traced(x.graph, x.cells[tuple(parts)], _axis_after(x, parts, at), x.dtype)
    x.cells[tuple(parts)] = aligned([old, _as_stored(x, value)])[1][1]


@traces(np.copyto)
def _copyto(dst: Any, src: Any, casting: str = "same_kind", where: Any = True) -> None:
    if not isinstance(dst, Traced):
        refuse("np.copyto an array that does not come from the draws")
    if where is not True:
        assign(dst, ..., np.where(where, src, dst))
    elif isinstance(src, Traced) and (src.shape, src.dtype) == (dst.shape, dst.dtype):
        dst.cells[...] = aligned([dst, src])[1][1]
    else:
        assign(dst, ..., src)


@traces(np.ndarray.fill)
def _fill(a: Traced, value: Any) -> None:
    assign(a, ..., value)


@traces(np.nonzero, np.ndarray.nonzero)
def _nonzero(a: Traced) -> tuple[Positions, ...]:
    mask = astype(a, BOOL)
    return tuple(Positions(mask, axis) for axis in range(a.ndim))


@traces(np.flatnonzero)
def _flatnonzero(a: Any) -> Positions:
    return _nonzero(a.ravel())[0]


@traces(np.take)
def take(a: Any, indices: Any, axis: Any = None) -> Any:
    """np.take, which NumPy would not pass on for traced indices alone."""
    if find_stand_in([a, indices]) is None:
        return np.take(a, indices, axis)
    if axis is None:
        a, axis = np.ravel(a), 0
    if getattr(indices, "dtype", None) == BOOL:
        indices = indices.astype(INT)
    return get(a, (*[_ALL] * normalize_axis_index(axis, np.ndim(a)), indices))


@traces(np.take_along_axis)
def _take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Any:
    if np.ndim(arr) != np.ndim(indices):
        raise ValueError("indices and arr must have the same number of dimensions")
    key: list[Any] = list(np.indices([int(n) for n in np.shape(arr)], sparse=True))
    key[axis] = indices
    return get(arr, tuple(key))


@traces(np.choose)
def _choose(a: Any, choices: Any) -> Any:
    if find_stand_in(choices) is None and np.ndim(choices) == 1:
        return take(choices, a)
    index = take(np.arange(len(choices)), a)
    return np.select([index == j for j in range(1, len(choices))], choices[1:], choices[0])


TAKES_A_LIST.update({operator.getitem, operator.setitem, np.choose})
