"""Variance that the replicates of a balanced design may all have missed.

Where a few cells of the design carry its error, 32 replicates often agree by chance. Each figure
here is a variance of the mean, in units of the accumulator's scales.
"""

import numpy as np

from .._methods.replicated import REPLICATES
from .._types import Array
from . import tails
from .base import Sample

# The ranks over which a fitted tail is integrated: one run in 20 has a value beyond the first.
_EDGES = np.geomspace(0.05, REPLICATES, 25)
_RANKS, _WIDTHS = np.sqrt(_EDGES[1:] * _EDGES[:-1]), np.diff(_EDGES)
_NEGLIGIBLE = 6  # a standard error of this many times span / n dwarfs what one cell can hide


def spans(sample: Sample) -> Array:
    """The range of each column, in units of its scale."""
    scale = sample.moments.scale
    return np.asarray((sample.extremes[:, 0, 0] / 2 + sample.extremes[:, 1, 0] / 2) / scale * 2)


def could_matter(variance: Array, span: Array, rows: int) -> Array:
    return np.asarray(variance < (_NEGLIGIBLE * span / rows) ** 2)


def for_jump(height: Array, rows: int) -> Array:
    """The variance of two more points across a jump, as in the Agresti-Coull interval."""
    return np.asarray(2 * (height / rows) ** 2)


def is_stepped(sample: Sample) -> Array:
    """For each column, whether it is flat at both its lowest and its highest value."""
    with np.errstate(all="ignore"):
        ends = sample.extremes / sample.moments.scale[:, None, None]
        gaps = (ends[:, :, :1] - ends) / spans(sample)[:, None, None]
    # A smooth peak has ties too, from rounding, but other values crowd just below them.
    smooth = ((gaps > 1e-14) & (gaps < 1e-9)).any(axis=2)
    return np.asarray(((gaps[:, :, 1] == 0) & ~smooth).all(axis=1))


def for_steps(sample: Sample) -> Array:
    return for_jump(np.where(is_stepped(sample), spans(sample), 0), sample.rows)


def for_sliver(sample: Sample, share: float) -> Array:
    """The variance of a jump that no point may have passed, with this share beyond it."""
    span = spans(sample)
    return np.asarray(np.minimum(for_jump(span, sample.rows), (2 * share * span) ** 2))


def for_tails(ends: Array, rows: int, axes: int) -> float:
    """The variance that the most extreme values lack, by what the tail below them predicts.

    Each replicate has one point in the cell at the end of a tail, and most samples of such points
    lack their share of large values. Those also give too low a shape. On one axis, a probe makes up
    for that; on several, a pole may lie where no probe goes, so the shape is raised.
    """
    k = tails.tail_size(rows, ends)
    caution = 0.3 if axes > 1 else 0
    missing = 0.0
    for side in ends:
        high, quarter, edge = (side.item(i) for i in (k // 16, k // 4, k))
        if high - quarter < (quarter - edge) / 2:  # a bounded end
            continue
        values = tails.above_edge(side, k)
        if values is None or len(values) <= REPLICATES:
            continue
        with np.errstate(all="ignore"):
            tail = tails.fit_pareto(values)
            shape = min(tail.shape + caution * min(max(tail.shape - 0.08, 0), 0.2), 1)
            expected = tail._replace(shape=shape).excess(_RANKS / len(values))
        expected -= expected @ _WIDTHS / _WIDTHS.sum()
        shortfall = (expected * expected) @ _WIDTHS - REPLICATES * values[:REPLICATES].var()
        missing += shortfall if shortfall > 0 else 0
    return float(missing / rows**2)
