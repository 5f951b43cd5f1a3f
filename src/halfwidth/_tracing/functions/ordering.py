"""Sorting and searching, without a branch, so that every row takes the same steps."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._types import Array
from ..refusal import refuse
from ..traced import FLOAT, INT, Traced, constant, traces
from .lookups import entries
from .reductions import gathered, kept
from .ufuncs import astype, node

# Entries that are each compared. That costs little more, and gives each jump its own margin.
_SHORT_TABLE = 16


def _exchanges(size: int) -> Iterator[tuple[Array, Array]]:
    """The rounds of Batcher's merge exchange sort (Knuth, TAOCP 5.2.2, Algorithm M)."""
    top = 1 << (size - 1).bit_length() >> 1
    bit = top
    while bit:
        limit, wanted, distance = top, 0, bit
        while distance:
            lower = np.flatnonzero(np.arange(size - distance) & bit == wanted)
            yield lower, lower + distance
            limit, wanted, distance = limit // 2, bit, limit - bit
        bit //= 2


def _sorted(what: str, x: Traced, axis: Any) -> tuple[Any, tuple[int, ...]]:
    """What `gathered` gives, in ascending order. The pair of operations sends NaN to the end."""
    line, axes = gathered(what, x, axis)
    cells = line.cells.copy()
    x.graph.require_room(cells.size * (len(cells).bit_length() - 1) ** 2 // 3)
    for lower, upper in _exchanges(len(cells)):
        a, b = cells[lower], cells[upper]
        cells[lower], cells[upper] = x.graph.add("fmin", a, b), x.graph.add("maximum", a, b)
    return line.holding(cells), axes


@traces(np.sort)
def _sort(a: Traced, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    line, (axis,) = _sorted("sort", a, a.axis if axis is None else axis)
    return np.moveaxis(line, 0, axis)


@traces(np.ndarray.sort)
def _sort_in_place(a: Traced, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> None:
    a[...] = _sort(a, axis)


@traces(np.partition)
def _partition(a: Traced, kth: Any, axis: Any = -1) -> Any:
    """NumPy leaves the order on each side of `kth` open."""
    return _sort(a, axis)


def _unless_nan(line: Any, value: Any) -> Any:
    return np.where(line[-1] == line[-1], value, math.nan) if line.dtype == FLOAT else value


@traces(np.median)
def _median(a: Traced, axis: Any = None, *, keepdims: Any = False) -> Any:
    line, axes = _sorted("median", a, axis)
    middle = astype(line[len(line) // 2], FLOAT)
    value = middle if len(line) % 2 else (line[len(line) // 2 - 1] + middle) / 2
    return kept(_unless_nan(line, value), axes, keepdims)


@traces(np.quantile)
def _quantile(a: Traced, q: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    shares = constant(q)
    if shares.ndim > 1 or not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError("q must be one or more numbers within the range of a quantile")
    if shares.dtype != FLOAT:
        refuse("np.quantile with q of this type", "write it as a float")
    line, axes = _sorted("quantile", a, axis)
    values = []
    for position in np.ravel((len(line) - 1) * shares).tolist():
        index, part = int(position), position % 1
        low, high = line[index], line[min(index + 1, len(line) - 1)]
        step = high - low
        value = low + step * part if part < 0.5 else high - step * (1 - part)
        values.append(kept(_unless_nan(line, value), axes, keepdims))
    return np.stack(values) if shares.ndim else values[0]


@traces(np.percentile)
def _percentile(a: Traced, q: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return _quantile(a, constant(q) / 100, axis, keepdims=keepdims)


def _first_extreme(what: str, extreme: np.ufunc, a: Traced, axis: Any, keepdims: Any) -> Any:
    """A NaN counts as the extreme, as in NumPy."""
    line, axes = gathered(what, a, axis)
    hit = line == extreme.reduce(line)
    if line.dtype == FLOAT:
        hit |= np.isnan(line)
    positions = np.arange(len(line)).reshape(-1, *[1] * (line.ndim - 1))
    return kept(np.where(hit, positions, len(line)).min(axis=0), axes, keepdims)


@traces(np.argmax)
def _argmax(a: Traced, axis: Any = None, *, keepdims: Any = False) -> Any:
    return _first_extreme("argmax", np.maximum, a, axis, keepdims)


@traces(np.argmin)
def _argmin(a: Traced, axis: Any = None, *, keepdims: Any = False) -> Any:
    return _first_extreme("argmin", np.minimum, a, axis, keepdims)


def _ascending(what: str, values: Any) -> Array:
    if isinstance(values, Traced):
        refuse(f"{what} in an array that depends on the draws")
    table = constant(values).astype(np.float64)
    if table.ndim != 1 or not table.size or not (table[1:] >= table[:-1]).all():
        refuse(f"{what} in a table that is not a vector in ascending order")
    return table


@traces(np.searchsorted)
def _searchsorted(a: Any, v: Any, side: str = "left") -> Traced:
    """np.searchsorted, by bisection in a long table. A NaN lies beyond every entry."""
    table = _ascending("searchsorted", a)
    if side not in ("left", "right"):
        raise ValueError(f"side must be 'left' or 'right', got {side!r}")
    lies_before = np.less_equal if side == "left" else np.less
    if len(table) <= _SHORT_TABLE:
        passed = [node("where", INT, lies_before(v, entry), 0, 1) for entry in table.tolist()]
        return functools.reduce(lambda a, b: node("add", INT, a, b), passed)
    step = 1 << len(table).bit_length() >> 1
    padded = np.append(table, np.full(2 * step - len(table), np.inf))
    found = node("where", INT, lies_before(v, table[step - 1]), 0, step)
    while step := step // 2:
        entry = entries(padded[step - 1 :], found)
        found = node("add", INT, found, node("where", INT, lies_before(v, entry), 0, step))
    return node("minimum", INT, found, len(table))


@traces(np.digitize)
def _digitize(x: Any, bins: Any, right: bool = False) -> Traced:
    return _searchsorted(_ascending("digitize", bins), x, "left" if right else "right")


@traces(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots = _ascending("interp", xp)
    if isinstance(fp, Traced) or not np.isfinite([*knots, *constant(fp)]).all():
        refuse("interp with a table that is not finite and constant")
    values = constant(fp).astype(np.float64)
    if values.shape != knots.shape:
        raise ValueError("xp and fp must have the same length")
    with np.errstate(all="ignore"):
        slopes = np.append(np.diff(values) / np.diff(knots), 0)
    inside = np.clip(x, knots[0], knots[-1])
    piece = node("add", INT, _searchsorted(knots, inside, "right"), -1)
    result = entries(slopes, piece) * (inside - entries(knots, piece)) + entries(values, piece)
    result = np.where(x < knots[0], values[0] if left is None else left, result)
    return result if right is None else np.where(x > knots[-1], right, result)
