"""Quantiles as order statistics, with intervals that hold for any distribution."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from .._distributions.families.counts import Binomial
from .._types import Array
from .intervals import OrderInterval

_LEVELS = np.union1d(
    special.erf(np.arange(1, 41) / 10 / math.sqrt(2)), [0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999]
)


class _Ranks(NamedTuple):
    """Counted from 0. -1 and n stand for an unbounded end."""

    estimate: int
    lows: list[int]  # at each level of confidence
    highs: list[int]

    @classmethod
    def of(cls, n: int, q: float, levels: Array) -> "_Ranks":
        """The number of values below the true quantile is Binomial(n, q)."""
        below = Binomial(n, q)
        tail = (1 - levels) / 2
        estimate = math.ceil(Fraction(repr(q)) * n) - 1
        return cls(estimate, (below.ppf(tail) - 1).tolist(), below.ppf(1 - tail).tolist())


class OrderStatistics:
    """Which of n values give the quantiles at `shares`, and their intervals."""

    def __init__(self, n: int, shares: Sequence[float], confidence: float) -> None:
        self._n = n
        self._shares = shares
        self._confidence = confidence
        self._levels = np.union1d(_LEVELS, [confidence])
        self._ranks = [_Ranks.of(n, share, self._levels) for share in shares]

    def wanted(self) -> list[list[int]]:
        """For each share, the ranks to look for, ascending."""
        groups = [{ranks.estimate, *ranks.lows, *ranks.highs} for ranks in self._ranks]
        return [sorted(group - {-1, self._n}) for group in groups]

    def fit(self, found: Mapping[tuple[int, int], float], k: int) -> tuple[Array, OrderInterval]:
        """From the value at each (output, rank). The figures run over shares, then k outputs."""

        def values(ranks: Sequence[int]) -> list[float]:
            return [found.get((j, r), math.copysign(math.inf, r)) for r in ranks for j in range(k)]

        lows = zip(*(ranks.lows for ranks in self._ranks), strict=True)
        highs = zip(*(ranks.highs for ranks in self._ranks), strict=True)
        interval = OrderInterval(
            self._levels, np.array(list(map(values, lows))), np.array(list(map(values, highs)))
        )
        return np.array(values([ranks.estimate for ranks in self._ranks])), interval

    def warnings(self, halfwidths: Array) -> tuple[str, ...]:
        """From a half-width for each share."""
        return tuple(
            f"n = {self._n:,} is too small for q = {share!r}: one end of the interval is "
            f"unbounded. Raise n to at least {self._least_n(share):,}"
            for share, half in zip(self._shares, halfwidths, strict=True)
            if half == math.inf
        )

    def _least_n(self, q: float) -> int:
        """The n from which the largest and the smallest value can bound the quantile."""
        return math.ceil(math.log((1 - self._confidence) / 2) / math.log1p(-min(q, 1 - q)))
