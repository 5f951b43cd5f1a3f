"""Where to put the edges of cells."""

from typing import NamedTuple

import numpy as np

from ..._types import Array

LARGEST = float(np.finfo(np.float64).max)
LEAST_ALLOWANCE = 256  # edges in a tail, so that a cell is narrow beside a quantile's error
# Values that the edges pass through: enough for the shape, and few enough to smooth it.
_KNOTS = 512
_NEIGHBOURS = 8  # on each side of a gap, whose spread it is judged by
_GAP = 16  # times the spread of its neighbours, which smooth data pass once in 1e9 gaps
_SIGN = np.int64(2**63 - 1)  # the bits to flip in a negative float, to put it in order


def after(x: Array) -> Array:
    """The float after a finite one. The edges x and after(x) give x a cell of its own."""
    bits = (x + 0.0).view(np.int64)
    return np.asarray(bits + np.where(bits < 0, -1, 1)).view(np.float64)


def tidy(*parts: Array) -> Array:
    edges = np.sort(np.concatenate(parts) + 0.0, kind="stable")  # which merges sorted parts
    is_new = np.append(True, edges[1:] > edges[:-1])[: len(edges)]
    return np.asarray(edges[is_new & np.isfinite(edges)])


def lows_of(edges: Array) -> Array:
    """The least value of each cell."""
    return np.append(-LARGEST, edges)


def highs_of(edges: Array) -> Array:
    return np.append(-after(-edges), LARGEST)


def sample_size(allowance: Array) -> Array:
    """The values that an open cell must hold before it is divided."""
    return np.asarray(np.clip(2 * allowance, 256, 8192))


class Division(NamedTuple):
    edges: Array
    open_lows: Array  # of the new cells that have too few values to be divided yet
    allowances: Array  # the edges that each of those may get


def _angles(shares: Array) -> Array:
    """A scale whose equal steps give each cell the same share of a quantile's standard error."""
    return np.asarray(np.arcsin(np.sqrt(shares)))


def _smooth(x: Array, first: int, last: int, count: int) -> Array:
    """Edges from x[first] to x[last], through a few of the values between."""
    start, stop = _angles((np.array([first, last]) + 0.5) / len(x)).tolist()
    wanted = np.sin(np.linspace(start, stop, min(_KNOTS, len(x) // 8))) ** 2 * len(x) - 0.5
    ranks = np.unique(np.rint(wanted).astype(np.intp).clip(first, last))
    places = np.arange(len(ranks))
    steps = np.interp(np.linspace(start, stop, count), _angles((ranks + 0.5) / len(x)), places)
    return _rounded(np.interp(steps, places, x[ranks] / 2) * 2)


def _rounded(edges: Array) -> Array:
    """The edges at multiples of a power of two near their spacing: the quickest to count by."""
    spacing = np.diff(edges, append=2 * edges[-1] - edges[-2])
    unit = np.ldexp(1.0, np.frexp(spacing)[1] - 1)
    return np.where(spacing > 0, np.rint(edges / unit) * unit, edges)


def _atoms(x: Array, most: int) -> Array:
    """The commonest of the values that repeat; or if nearly all do, of all."""
    values, counts = np.unique(x, return_counts=True)
    if (counts == 1).sum() > len(x) // 10:
        values, counts = values[counts > 1], counts[counts > 1]
    return np.asarray(values[np.argsort(-counts, kind="stable")[:most]])


def _gaps(x: Array, first: int, last: int, most: int) -> Array:
    """Each i after which x leaps, as between two modes or from an atom. The widest come first."""
    half = np.pad(x / 2, _NEIGHBOURS, "reflect", reflect_type="odd")
    spreads = half[_NEIGHBOURS:] - half[:-_NEIGHBOURS]  # of the neighbours up to each value
    steps = np.diff(x / 2)[first:last]
    nearby = np.minimum(spreads[first:last], spreads[first + 1 + _NEIGHBOURS :][: last - first])
    found = np.flatnonzero(steps / _GAP > nearby)
    return np.asarray(first + found[np.argsort(-steps[found], kind="stable")[:most]])


def divide(sample: Array, low: float, high: float, allowance: int) -> Division:
    """Divide the cell from `low` to `high`, by its first values.

    An unbounded end, and a gap in the values, are left open for the rows that are still to come.
    """
    x = np.sort(sample)
    spared = max(len(x) // 64, 32)
    first = spared if low == -LARGEST else 0
    last = len(x) - 1 - (spared if high == LARGEST else 0)
    with np.errstate(all="ignore"):
        smooth = _smooth(x, first, last, allowance)
        gaps = np.sort(_gaps(x, first, last, allowance // 64))
    atoms = _atoms(x[first : last + 1], allowance // 2)
    starts, stops = after(x[gaps]), x[gaps + 1]
    starts, stops = starts[starts < stops], stops[starts < stops]
    in_gap = starts.searchsorted(smooth, "right") > stops.searchsorted(smooth, "right")
    if len(atoms) > np.count_nonzero(x[first:last] < x[first + 1 : last + 1]):  # nothing else
        in_gap[:] = True
    top = after(x[last : last + 1])
    smooth = smooth[~in_gap].clip(x[first], x[last])
    edges = tidy(smooth, atoms, after(atoms), starts, stops, x[first : first + 1], top)
    tails = [low] if low == -LARGEST < x[first] else []
    if x[last] < high == LARGEST:
        tails.append(top.item())
    in_tail = max(allowance // 16, LEAST_ALLOWANCE)
    allowances = [in_tail] * len(tails) + [min(allowance // 4, LEAST_ALLOWANCE)] * len(starts)
    inside = edges[(edges > low) & (edges <= high)]
    return Division(inside, np.append(tails, starts), np.array(allowances, np.int64))


def _ordinals(x: Array) -> Array:
    """The integers that have the order of these floats, or the floats of such integers."""
    bits = x.view(np.int64)
    return np.asarray(np.where(bits < 0, bits ^ _SIGN, bits))


def subdivide(lows: Array, highs: Array, parts: int) -> Array:
    """Edges that cut each cell evenly by value, and evenly by the floats that it could hold."""
    steps = np.arange(1, parts)[:, None]
    first, last = _ordinals(lows + 0.0), _ordinals(highs + 0.0)
    stride = np.maximum(last // parts - first // parts, 1)
    by_count = _ordinals(np.minimum(first + steps * stride, last)).view(np.float64)
    by_value = (lows / 2 + (highs / 2 - lows / 2) * (steps / parts)) * 2
    return tidy(by_count.ravel(), by_value.clip(lows, highs).ravel(), highs)
