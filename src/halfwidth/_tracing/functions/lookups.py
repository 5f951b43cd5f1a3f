"""Indices that differ from row to row: into a constant table, or into a row's own values."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compiler.graph import Range
from ..._types import Array
from ..refusal import refuse
from ..traced import COUNT, FLOAT, INT, Traced, aligned, constant
from .ufuncs import node, require_exact, within


def entries(table: Array, index: Traced) -> Any:
    """table[index], for a vector."""
    if not len(table):
        raise IndexError("cannot index an empty table")
    dtype = table.dtype
    if dtype.kind in "iu":
        require_exact([table])
    return index.holding(index.graph.look_up(table, index.cells), dtype)


def numbers_the_rows(index: Any) -> bool:
    """Whether this is np.arange(rows), along any one axis."""
    return (
        isinstance(index, np.ndarray)
        and index.size == COUNT
        and COUNT in index.shape
        and index.dtype.kind in "iu"
        and np.array_equal(index.ravel(), np.arange(COUNT))
    )


def advanced_entries(key: list[Any]) -> list[int]:
    """The positions of the integers and arrays in a key, which NumPy broadcasts together."""
    return [i for i, part in enumerate(key) if not (part is None or isinstance(part, slice))]


def _from_zero(index: Any, length: int) -> Any:
    if not isinstance(index, Traced):
        return np.arange(length)[index]
    if index.dtype.kind not in "iu":
        raise IndexError("arrays used as indices must be of integer (or boolean) type")
    message = f"an index in a fused function is out of bounds for size {length}"
    index = within(index, Range(-length, length - 1, IndexError, message))
    return node("add", INT, index, node("where", INT, node("less", FLOAT, index, 0), length, 0))


class Gather(NamedTuple):
    """An index with arrays in it, as one index into the first axis of `source`."""

    source: Array  # a copy of the numbers or the cells, with the indexed axes made into one
    position: Traced
    place: int  # where the axes of the index go in the result

    def result(self, cells: Array, dtype: np.dtype[Any]) -> Any:
        """The indexed array, from cells whose first axes are those of the index."""
        count = self.position.ndim
        rest = range(count, cells.ndim)
        order = [*rest[: self.place], *range(count), *rest[self.place :]]
        return Traced(self.position.graph, cells, self.position.axis, dtype).transposed(order)

    def hits(self, j: int) -> Array:
        """The cells that say where the index is j, to broadcast with a part of the source."""
        cells = node("equal", FLOAT, self.position, j).cells
        return cells.reshape(cells.shape + (1,) * (self.source.ndim - 1))


def gather_of(array: Array, key: list[Any], rows_at: int | None = None) -> Gather:
    """The Gather of array[key].

    `key` has an entry for each axis. In an array of cells, entry `rows_at` numbers the rows.
    """
    fancy = advanced_entries(key)
    basic = array[tuple(slice(None) if i in fancy else part for i, part in enumerate(key))]
    flat: Any = 0
    for i in fancy:
        if i == rows_at:
            flat = node("add", INT, flat, key[i])
        else:
            index = _from_zero(key[i], basic.shape[i])
            flat = flat * basic.shape[i] + index
    moved = np.moveaxis(basic, fancy, range(len(fancy)))
    source = moved.reshape(math.prod(moved.shape[: len(fancy)]), *moved.shape[len(fancy) :])
    adjacent = fancy[-1] - fancy[0] < len(fancy)
    return Gather(source, flat, fancy[0] if adjacent else 0)


def from_table(table: Any, key: list[Any]) -> Any:
    table = constant(table)
    if table.ndim == len(key) == 1 and key[0].dtype.kind in "iu":
        return entries(table, key[0])
    gather = gather_of(table, key)
    columns = gather.source.reshape(len(gather.source), -1).T
    if not columns.size:
        refuse("an index into an empty table")
    cells = np.stack([entries(column, gather.position).cells for column in columns], axis=-1)
    cells = cells.reshape(gather.position.cells.shape + gather.source.shape[1:])
    return gather.result(cells, table.dtype)


def from_own_row(x: Traced, key: list[Any], rows_at: int) -> Any:
    gather = gather_of(x.cells, key, rows_at)
    x.graph.require_room(2 * gather.source.size * gather.position.cells.size)
    cells = np.broadcast_to(gather.source[0], gather.position.cells.shape + gather.source.shape[1:])
    for j in range(1, len(gather.source)):
        cells = np.asarray(x.graph.add("where", gather.hits(j), gather.source[j], cells))
    return gather.result(cells.copy(), x.dtype)


def into_own_row(x: Traced, key: list[Any], rows_at: int, value: Any) -> None:
    """Assign x[key] = value. Where a row's indices repeat, the last one counts."""
    gather = gather_of(np.arange(x.cells.size).reshape(x.cells.shape), key, rows_at)
    shape = gather.position.cells.shape
    new = np.empty(shape + gather.source.shape[1:], np.int32)
    target = gather.result(new, x.dtype)
    target.cells[...] = aligned([target, value])[1][1]
    cells = x.cells.flatten()
    for j, positions in enumerate(gather.source):
        hits = gather.hits(j)
        for at in np.ndindex(shape):
            cells[positions] = x.graph.add("where", hits[at], new[at], cells[positions])
    x.cells[...] = cells.reshape(x.cells.shape)
