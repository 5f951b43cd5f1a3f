"""What the extreme values of a sample say about its tails."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array

EXTREMES = 256  # values kept at each end, which give the shape of a tail to about 0.1
EXTREMES_IF_WIDE = 64  # which take 1 kB an output, and still show a plainly heavy tail


class Pareto(NamedTuple):
    """A generalised Pareto distribution. The variance is infinite from a shape of 1/2 on."""

    shape: float  # the inverse of the exponent of the tail
    scale: float

    def excess(self, share: Array) -> Array:
        """What this share of the tail exceeds."""
        return np.asarray(self.scale * np.expm1(-self.shape * np.log(share)) / self.shape)


def fit_pareto(largest: Array) -> Pareto:
    """Fit the excesses of descending values over the last (Zhang and Stephens, 2009)."""
    unit = largest[0] - largest[-1]
    excess = (largest[:-1] - largest[-1]) / unit
    points = 20 + math.isqrt(len(excess))
    quartile = max(excess[3 * len(excess) // 4], 1e-200)
    theta = 1 + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shape = np.log1p(-theta[:, None] * excess).mean(axis=1)
    likelihood = len(excess) * (np.log(-theta / shape) - shape)
    weights = np.exp(likelihood - likelihood.max())
    best = theta @ weights / weights.sum()
    found = np.log1p(-best * excess).mean()
    return Pareto(float(found), float(-found / best * unit))


def tail_size(count: int, ends: Array) -> int:
    """How many of `count` values make up a tail, of which `ends` holds the most extreme."""
    return min(int(ends.shape[-1]) - 1, count // 5)


def above_edge(side: Array, k: int) -> Array | None:
    """The descending values above number k, unless they are too few or too often tied to fit."""
    values: Array = side[:k][side[:k] > side[k]]
    if len(values) <= 20 or 2 * np.count_nonzero(np.diff(values)) <= len(values):
        return None
    return values


def _is_made_of_atoms(values: Array, high: float, edge: float) -> bool:
    """Whether the top of a tail is flat, or its values are tied but for rounding.

    A tail of shape 1/2 has so flat a top in fewer than one sample of a million.
    """
    is_flat = len(values) >= 200 and values[0] - high < 0.2 * (high - edge)
    return is_flat or 2 * int((-np.diff(values) > 1e-7 * (high - edge)).sum()) <= len(values)


def _heavy_side(
    side: Array, k: int, far_end: float, count: int, residuals: bool = False
) -> float | None:
    """The shape of one tail, if it is likely to be 1/2 or more. `side` is descending."""
    top, high, quarter, edge = (side.item(i) / 2 for i in (0, k // 16, k // 4, k))
    # In a heavy tail the gaps widen quickly towards the top, so most runs need no fit.
    if top - edge <= 4 * (quarter - edge) or high - edge <= 2.25 * (quarter - edge):
        return None
    if (values := above_edge(side / 2, k)) is None or _is_made_of_atoms(values, high, edge):
        return None
    with np.errstate(all="ignore"):
        shape = fit_pareto(values).shape
        noise = 1 / math.sqrt(len(values))
        hill = float(np.log((values - far_end / 2) / (values[-1] - far_end / 2)).mean())
    # Hill's estimate is the steadier, but is biased upwards in a light tail, and is of use only in
    # the far tail. It may also object to residuals, whose near tail the fit has bent.
    limit = 0.3
    if 10 * k < count and hill > 0.5 + 2 * noise:
        limit = 0.15
    elif 10 * k < count and residuals and hill < 0.5 - noise:
        limit = 0.5
    return max(shape, 0.5) if shape > limit + 3.5 * noise else None


def _is_made_by_weights(side: Array, k: int, span: float) -> bool:
    """Small weights crowd values at their anchor, so a few just past it look like a long tail.

    So does the last of several atoms that the weights have smeared, but its top is flat.
    """
    top, high, edge = (side.item(i) / 2 for i in (0, k // 16, k))
    return top - edge < 0.02 * span or (k >= 128 and top - high < 0.05 * (high - edge))


def heavy_tail(ends: Array, count: int, reweighted: bool = False) -> float | None:
    """The shape of the heavier tail of `count` values, if their variance may be infinite."""
    k = tail_size(count, ends)
    if k <= 20:
        return None
    span = ends.item(0, 0) / 2 + ends.item(1, 0) / 2
    sides = [i for i in (0, 1) if not (reweighted and _is_made_by_weights(ends[i], k, span))]
    shapes = [_heavy_side(ends[i], k, -ends.item(1 - i, k), count) for i in sides]
    return max(filter(None, shapes), default=None)


def heavy_side(ends: Array, count: int, upper: bool) -> float | None:
    """The shape of one tail of `count` values, if their variance may be infinite."""
    k = tail_size(count, ends)
    return _heavy_side(ends[int(upper)], k, -ends.item(1 - upper, k), count) if k > 20 else None


def _is_clumped(side: Array, k: int) -> bool:
    """Values that pile up at a kink, or an event far from the rest, can pass for a heavy tail."""
    if np.log(side[:k] / side[k]).mean() < 0.4:  # Hill's estimate
        return True
    return bool(k > 60 and -np.diff(side[15 : k + 1]).min() > 0.4 * (side[15] - side[k]))


def heavy_residuals(ends: Array, count: int, sd: float) -> float | None:
    """The shape of a heavy tail of residuals, whose ties each block's fit has smeared."""
    shapes = []
    for side, other in (ends, ends[::-1]):
        k = min(tail_size(count, ends), int((side > 0.02 * sd).sum()) - 1)
        if k > 20 and side[0] > 4 * sd and not _is_clumped(side, k):
            shapes.append(_heavy_side(side, k, -other.item(k), count, residuals=True))
    return max(filter(None, shapes), default=None)
