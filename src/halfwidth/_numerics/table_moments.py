"""The mean and variance of a law that is known only through its quantile table."""

import math

import numpy as np

from .._types import Array
from .quantile_table import MEDIAN_ROW, RARE, QuantileTable, Source


def _tail_sum(by_binade: Array, bound: float) -> float:
    """The sum over one tail, continued geometrically beyond the deepest binade.

    `by_binade[j]` is the part with p between 2**-(j + 2) and twice that. No value exceeds `bound`.
    """
    total, last = float(by_binade.sum()), float(by_binade[-1])
    if last == 0 or not math.isfinite(total):
        return total
    ratio = last / float(by_binade[-2])
    if math.isfinite(bound):
        steps = np.arange(1, 1000)
        most = bound * 2.0 ** -(len(by_binade) + 1.0 + steps)
        return total + float(np.minimum(last * ratio**steps, most).sum())
    return total + last * ratio / (1 - ratio) if ratio < 1 - 1e-5 else math.inf


def moments(source: Source, table: QuantileTable, low: float, high: float) -> tuple[float, float]:
    """Gauss-Legendre quadrature over each segment. A moment that diverges is inf or NaN."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    leaves = table.leaves
    x = np.polynomial.polynomial.polyval(nodes / 2, table.rows[leaves.row].T)
    unfitted = np.isnan(x[:, 0])
    gaps = leaves.where(unfitted)
    x[unfitted] = source.at(gaps.start[:, None] + gaps.width[:, None] * (nodes + 1) / 2, gaps.upper)
    median = float(table.rows[MEDIAN_ROW, 0])
    binade = -1 - np.frexp(leaves.start)[1]
    sums = {}
    with np.errstate(all="ignore"):
        for upper, end in ((False, low), (True, high)):
            side = leaves.upper == upper
            # Where the user's function is too noisy to fit, its far tail is not worth following.
            noisy = source.foreign and (unfitted & side & (leaves.start < RARE)).any()
            for power in (1, 2):
                parts = np.abs(x[side] - median) ** power @ weights * leaves.width[side] / 2
                by_binade = np.bincount(binade[side], parts)[: 29 if noisy else None]
                sums[upper, power] = _tail_sum(by_binade, float(np.abs(end - median) ** power))
    shift, square = sums[True, 1] - sums[False, 1], sums[True, 2] + sums[False, 2]
    if math.isnan(shift):
        return math.nan, math.nan
    return median + shift, square - shift * shift if math.isfinite(square) else math.inf
