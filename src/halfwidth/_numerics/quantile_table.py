"""Building the quantile table that the kernel reads (see `hw_table` in mc_ext/kernels/kernels.h).

Every segment is fitted and then checked against the exact quantile. One that fails is split in
four, and at last left to the exact function. Each decision depends only on a segment's ancestors
and siblings, so a table built for a few uniforms gives them the bits that the whole table would.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mc_ext._sampling import tables as _tables

from .._types import Array, TailQuantile

_ROOTS = _tables.TABLE_ROWS
_FIRST, MEDIAN_ROW = 32, _ROOTS - 2  # the rows of p = 2**-53 and of p = 1/2
_BINADE = 2.0 ** (np.arange(_ROOTS) // 32 - 54)
_START = _BINADE * (1 + np.arange(_ROOTS) // 2 % 16 / 16)
_ORDER = np.argsort(_tables.POINTS)
_GAPS = np.diff(_tables.POINTS[_ORDER])
_MAX_DEPTH = 22  # a segment is then 16 floats wide
_RELATIVE = 1e-13  # a few hundred roundings, which the exact functions themselves can reach
_UNDERFLOW = 1e-305  # just above the subnormal numbers, which have fewer digits
RARE = 2.0**-30


class Segments(NamedTuple):
    row: Array
    upper: Array
    start: Array
    width: Array

    def where(self, mask: Array) -> "Segments":
        return Segments(*(field[mask] for field in self))


@dataclass(frozen=True)
class QuantileTable:
    rows: Array
    child: Array
    leaves: Segments

    def narrow_centre(self) -> float:
        """The median, if the bulk of the law is within a thousandth of it; or else 0."""
        median, bulk = self.rows[MEDIAN_ROW, 0], self.rows[MEDIAN_ROW - 64 : MEDIAN_ROW, 0]
        return float(median) if (np.abs(bulk - median) < 1e-3 * abs(median)).all() else 0.0

    def shifted(self, distance: float) -> Array:
        rows = _cache_aligned(self.rows)
        rows[:, 0] += distance
        return rows


@dataclass(frozen=True)
class Source:
    """An exact quantile function, and how to judge a fit to it.

    The error is relative to the quantile, or to `floor` near a change of sign. A `foreign`
    function comes from the user: it may be noisy, and what must hold is the error in u.
    `inspect` sees the ascending probabilities and quantiles of each segment, and may raise.
    """

    quantile: TailQuantile
    floor: float = 0.0
    symmetric: bool = False
    foreign: bool = False
    inspect: Callable[[Array, Array, Array], None] | None = None

    def at(self, p: Array, upper: Array) -> Array:
        """The quantiles of an array whose rows each lie in one tail."""
        values = np.empty(p.shape)
        with np.errstate(all="ignore"):
            for side in (False, True):
                part = p[upper == side]
                if part.size:
                    values[upper == side] = self.quantile(part.ravel(), side).reshape(part.shape)
        return values


def _tolerance(source: Source, segments: Segments, values: Array, depth: int) -> Array:
    size = np.abs(values).min(axis=1)
    relative = _RELATIVE * np.maximum(size, source.floor) + _UNDERFLOW
    if not source.foreign:
        # A steep quantile magnifies the last bit of p, in the exact function too.
        slope = np.abs(values[:, 7] - values[:, 0]) / segments.width
        return np.asarray(relative + np.minimum(3e-16 * segments.start * slope, 3 * relative))
    # The least slope in the segment turns an error in x into the largest error in u.
    slope = (np.abs(np.diff(values[:, _ORDER])) / _GAPS).min(axis=1) / segments.width
    noise = np.maximum(1e-11 * segments.start, np.where(segments.start >= RARE, 2e-15, 0))
    if depth > 0:
        noise = np.maximum(noise, np.minimum(1e-5 * segments.start, 5e-12))
    tight = np.maximum(np.minimum(relative, 5e-12 * slope), 3 * np.spacing(size))
    return np.asarray(np.maximum(tight, noise * slope) + _UNDERFLOW)


def _fit(source: Source, segments: Segments, depth: int) -> tuple[Array, Array]:
    """The coefficients, and which segments failed."""
    p = segments.start[:, None] + segments.width[:, None] * _tables.POINTS
    values = source.at(p, segments.upper)
    if source.inspect:
        source.inspect(p[:, _ORDER], values[:, _ORDER], segments.upper)
    coefficients, error = _tables.fit(values)
    with np.errstate(all="ignore"):
        failed = ~((error == 0) | (error <= _tolerance(source, segments, values, depth)))
    failed |= np.isnan(coefficients).any(axis=1)
    coefficients[failed] = np.nan
    return coefficients, failed


def _holds_any(segments: Segments, wanted: tuple[Array, Array]) -> Array:
    stop = segments.start + segments.width
    lower, upper = (np.searchsorted(p, segments.start) < np.searchsorted(p, stop) for p in wanted)
    return np.where(segments.upper, upper, lower)


def build(source: Source, u: Array | None = None) -> QuantileTable:
    """The whole table, or only the part that the uniforms `u` need."""
    row = np.arange(_FIRST, MEDIAN_ROW, 2 if source.symmetric else 1)
    segments = Segments(row, row % 2 == 1, _START[row], _BINADE[row] / 16)
    wanted = None
    if u is not None:
        lower = u[u <= 0.5]
        upper = 1 - u[u > 0.5]
        wanted = np.sort(np.append(lower, upper) if source.symmetric else lower), np.sort(upper)
        segments = segments.where(_holds_any(segments, wanted))
    blocks, leaves = [np.full((_ROOTS, 8), np.nan)], []
    child = np.zeros(_ROOTS, np.int32)
    if u is None or (u == 0.5).any():
        blocks[0][MEDIAN_ROW] = 0
        blocks[0][MEDIAN_ROW, 0] = source.at(np.array([0.5]), np.array([False]))[0]
    # Splitting around one kink is free. Splitting everywhere multiplies the cost, up to a limit.
    spread = np.ones(len(segments.row))
    limit = 1024 if source.foreign else 16
    for depth in range(_MAX_DEPTH + 1):
        coefficients, failed = _fit(source, segments, depth)
        if depth == 0:
            blocks[0][segments.row] = coefficients
        else:
            blocks.append(coefficients)
            spread = spread * np.repeat(failed.reshape(-1, 4).sum(axis=1), 4)
        split = failed & (spread <= limit) & (depth < _MAX_DEPTH)
        if source.foreign:
            split &= (segments.start >= RARE) & (len(child) < 2**16)
        leaves.append(segments.where(~split))
        if wanted is not None and split.any():
            split &= _holds_any(segments, wanted)
        if not split.any():
            break
        parents = segments.where(split)
        row = len(child) + np.arange(4 * len(parents.row))
        child[parents.row] = row[::4]
        child = np.append(child, np.zeros(len(row), np.int32))
        width = np.repeat(parents.width / 4, 4)
        start = np.repeat(parents.start, 4) + width * (np.arange(len(row)) % 4)
        segments = Segments(row, np.repeat(parents.upper, 4), start, width)
        spread = np.repeat(spread[split], 4)
    rows = np.concatenate(blocks)
    if source.symmetric:
        rows, child = _mirrored(rows, child)
    return QuantileTable(
        _cache_aligned(rows), child, Segments(*map(np.concatenate, zip(*leaves, strict=True)))
    )


def _mirrored(rows: Array, child: Array) -> tuple[Array, Array]:
    """Fill the upper tail with the negatives of the lower."""
    twin = np.where(child > 0, child + (len(rows) - _ROOTS), 0).astype(np.int32)
    rows[1:_ROOTS:2], child[1:_ROOTS:2] = -rows[0:_ROOTS:2], twin[0:_ROOTS:2]
    return np.concatenate([rows, -rows[_ROOTS:]]), np.concatenate([child, twin[_ROOTS:]])


def _cache_aligned(rows: Array) -> Array:
    """A copy in which each row is one cache line."""
    room = np.empty(rows.size + 8)
    skip = -room.ctypes.data % 64 // 8
    aligned = room[skip : skip + rows.size].reshape(rows.shape)
    aligned[...] = rows
    return aligned
