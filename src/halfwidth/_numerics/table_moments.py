"""The mean and variance of a law that is known only through its quantile function and table."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array, TailQuantile
from .moments import Moment, Sum, about, remainder
from .quantile_table import MEDIAN_ROW, QuantileTable, Segments

_BODY = 24  # the table serves for tail probabilities down to 2**-_BODY
_ROUGH_DEPTH = 44  # a foreign tail with steps or kinks is followed this far, point by point
_FOREIGN_DEPTH = 110  # and a smooth one this far
_CUTS = 28  # the depths that are tried as the end of a foreign tail, which may be noisy
_MOST_POINTS = 3_000_000  # which bounds the time for a rough foreign quantile
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# From the values at -1, 0, 1 and 2 to those of their cubic at the nodes between 0 and 1.
_CUBIC = (np.vander((_NODES + 1) / 2, 4) @ np.linalg.inv(np.vander([-1, 0, 1, 2]))).T
_POWERS = np.array([1, 2])[:, None, None]

Distance = Callable[[Array], Array]  # from the median, of the quantiles in one tail


def _rough(distance: Distance, start: Array, width: Array, known: Array, budget: int) -> list[Sum]:
    """Adaptive Simpson's rule, for segments with kinks or jumps. `known` sums the others."""
    total, error = np.zeros(2), np.zeros(2)
    while len(start):
        f = distance(start[:, None] + width[:, None] * np.linspace(0, 1, 5)) ** _POWERS
        fine = f @ np.array([1, 4, 2, 4, 1]) * width / 12
        gap = np.abs(fine - f @ np.array([1, 0, 4, 0, 1]) * width / 6)
        budget -= f[0].size
        size = known + total + fine.sum(axis=1)
        split = (gap > 1e-12 * size[:, None]).any(axis=0) & (width > 2.0**-51) & (budget > 0)
        total += fine[:, ~split].sum(axis=1)
        error += gap[:, ~split].sum(axis=1)
        width = np.tile(width[split] / 2, 2)
        start = np.append(start[split], start[split] + width[: split.sum()])
    return [Sum(*pair) for pair in zip(total.tolist(), error.tolist(), strict=True)]


def _body(table: QuantileTable, leaves: Segments, median: float, distance: Distance) -> list[Sum]:
    rows = table.rows[leaves.row]
    fitted = ~np.isnan(rows[:, 0])
    rows = rows[fitted]
    rows[:, 0] -= median
    x = np.abs(np.polynomial.polynomial.polyval(_NODES / 2, rows.T))
    known = x**_POWERS @ _WEIGHTS @ leaves.width[fitted] / 2
    rough = _rough(distance, leaves.start[~fitted], leaves.width[~fitted], known, _MOST_POINTS)
    return [Sum(float(value)).plus(more) for value, more in zip(known, rough, strict=True)]


def _exact_tail(distance: Distance, power: int, bound: float, depth: int) -> Sum:
    """Gauss-Legendre quadrature, over each halving of the probability."""
    start = 0.5 ** np.arange(_BODY + 1, depth + 1)[:, None]
    x = distance(start * (3 + _NODES) / 2)
    parts = np.exp(power * np.log(x) + np.log(start / 2)) @ _WEIGHTS
    parts = parts[: np.append(np.isfinite(parts), False).argmin()]
    if len(parts) < 3:
        return Sum(math.inf)  # the quantile itself overflows
    slopes = np.diff(np.log(parts[-3:]))
    most = bound * float(start[len(parts) - 1, 0])
    rest = remainder(float(parts[-1]), float(slopes[1]), float(slopes[1] - slopes[0]), most)
    return rest.plus(Sum(float(parts.sum())))


def _power_tail(x: Array, p: float, power: int) -> Sum | None:
    """The moment beyond probability p, if the distances x that end there grow as a + b / p**c."""
    steps = np.diff(x)
    growth = np.diff(np.log(steps))
    if not growth.min() > 0.03:
        return None
    rate, drift = float(growth[-1]), float(max(np.diff(growth), key=abs))
    b = steps[-1] / -math.expm1(-rate)
    total = Sum(0.0)
    for k in range(power, -1, -1):
        slope = k * rate - math.log(2)
        last = math.log(2) * p * (-math.expm1(-slope) / slope if slope else 1)
        rest = remainder(last, slope, k * drift)
        if rest.value == math.inf:
            return rest
        factor = math.comb(power, k) * b**k * (x[-1] - b) ** (power - k)
        # The rounding of a cdf near 1 biases the rate by more than it makes it drift.
        total = total.plus(Sum(factor * rest.value, 5 * abs(factor) * rest.error))
    return total


def _smooth_tail(x: Array, depth: int, power: int, bound: float) -> Sum:
    """Beyond 2**-depth, from the distances x at 4, 2, 1, 1/2, ... times that: 1 - p is exact."""
    p = 0.5 ** (depth - 2 + np.arange(len(x)))
    if len(x) < 6 or not x[0] > 0:
        return Sum(float(x[-1] ** power * p[2]), float(x[-1] ** power * p[2]))
    logs = power * np.log(x) + np.log(p)
    slope, bend = np.diff(logs), np.diff(logs, 2)
    # Part i runs from point i + 2 to the next, along a cubic through the logarithms.
    near = np.lib.stride_tricks.sliding_window_view(logs[1:], 4)
    parts = math.log(2) * np.exp(near @ _CUBIC) @ _WEIGHTS / 2
    sums, noise = np.cumsum(parts), np.cumsum(parts * np.abs(np.diff(bend, 2)) / 10)
    best = Sum(0.0, math.inf)
    deeper: list[Sum] = []
    for i in range(len(parts) - 1, max(len(parts) - 1 - _CUTS, -1), -1):
        recent = slice(max(i - 2, 0), i + 4)
        found = _power_tail(x[recent], p[i + 3], power) if bound == math.inf else None
        if found is None:
            drift = max(bend[recent.start : i + 2], key=abs)
            found = remainder(float(parts[i]), float(slope[i + 2]), float(drift), bound * p[i + 3])
        found = found.plus(Sum(float(sums[i]), float(noise[i]) if found.value < math.inf else 0))
        # A cut is no better than its agreement with the deeper ones.
        misses = [abs(found.value - d.value) - 3 * d.error for d in deeper if d.error < math.inf]
        error = max([found.error, *(miss for miss in misses if not math.isnan(miss))])
        deeper.append(found)
        if error < best.error:
            best = Sum(found.value, error)
    return best


def _rising(x: Array, end: float) -> Array:
    """The stretch up to where a foreign quantile has run out of digits, or has reached the end."""
    good = np.isfinite(x[1:]) & ((x[1:] > x[:-1]) | (x[1:] >= end * (1 - 1e-9)))
    if good[:6].all():
        return x[: 1 + np.append(good, False).argmin()]
    return np.maximum.accumulate(x[:30][np.isfinite(x[:30])])  # it has steps, or is flat


def _foreign_tails(distance: Distance, bounds: list[float], body: list[Sum]) -> list[Sum]:
    def beyond(depth: int) -> list[Sum]:
        x = _rising(distance(0.5 ** np.arange(depth - 2, _FOREIGN_DEPTH)), bounds[0])
        if not len(x):
            return [Sum(0.0, math.inf)] * 2
        return [_smooth_tail(x, depth, power, bounds[power - 1]) for power in (1, 2)]

    smooth = beyond(_BODY)
    if all(t.error <= 1e-8 * (b.value + t.value) for b, t in zip(body, smooth, strict=True)):
        return smooth
    start = 0.5 ** np.arange(_BODY + 1, _ROUGH_DEPTH + 1)
    known = np.array([part.value for part in body])
    rough = _rough(distance, start, start, known, budget=20_000)
    return [
        min(first, near.plus(far), key=lambda found: np.nan_to_num(found.error, nan=np.inf))
        for first, near, far in zip(smooth, rough, beyond(_ROUGH_DEPTH), strict=True)
    ]


def moments(
    quantile: TailQuantile,
    table: QuantileTable,
    support: tuple[float, float],
    depth: int | None,
) -> tuple[Moment, Moment]:
    """The moments of a tabulated law.

    `depth` says for how many halvings of a tail `quantile` is exact; None if it is foreign.
    """
    median = float(table.rows[MEDIAN_ROW, 0])
    sides = []
    for upper, end in zip((False, True), support, strict=True):

        def distance(p: Array, upper: bool = upper) -> Array:
            return np.abs(quantile(p.ravel(), upper).reshape(p.shape) - median)

        leaves = table.leaves
        leaves = leaves.where((leaves.upper == upper) & (leaves.start >= 0.5**_BODY))
        body = _body(table, leaves, median, distance)
        bounds = [float(np.abs(end - median) ** power) for power in (1, 2)]
        if depth is None:
            tails = _foreign_tails(distance, bounds, body)
        else:
            tails = [_exact_tail(distance, power, bounds[power - 1], depth) for power in (1, 2)]
        sides.append((body[0].plus(tails[0]), body[1].plus(tails[1])))
    return about(median, *sides)
