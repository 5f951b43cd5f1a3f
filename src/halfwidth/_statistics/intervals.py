"""Confidence intervals. Each kind can be asked again at another level."""

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from .._types import Array


class Interval(Protocol):
    def at(self, confidence: float) -> tuple[Array, Array, Array]:
        """The low end, the high end and the half-width."""

    def part(self, places: Array) -> "Interval":
        """The interval of some of the figures."""


@functools.lru_cache(maxsize=256)
def critical_value(confidence: float, df: float = math.inf) -> float:
    tail = (1 - confidence) / 2
    return -float(special.ndtri(tail) if df > 1e15 else special.stdtrit(df, tail))


def df_for_skew(df: Array | float, skew: Array | float) -> Array:
    """Fewer degrees of freedom for a mean whose squared skewness is `skew`.

    A sample that lacks its share of large values has both a low mean and a small variance.
    """
    return np.asarray(np.minimum(df, np.maximum(0.35 / np.maximum(skew, 1e-300), 2)))


def wilson(p: Array, n: float, confidence: float) -> tuple[Array, Array]:
    """Wilson's (1927) score interval, in a form that is exact at p = 0 and p = 1."""
    z2 = critical_value(confidence) ** 2 / n

    def lower(share: Array) -> Array:
        return np.asarray(share * share / (share + z2 / 2 + np.sqrt(z2 * (p * (1 - p) + z2 / 4))))

    high = (p + z2 / 2 + np.sqrt(z2 * (p * (1 - p) + z2 / 4))) / (1 + z2)
    return lower(p), np.where(p < 0.5, high, 1 - lower(1 - p))


class MeanInterval(NamedTuple):
    """Student's t, or Wilson's interval for outputs that are `binomial` proportions of `trials`.

    No half-width is below `resolution`, which is the error that more draws would not remove. A
    bound on a `bias` is added to it.
    """

    value: Array
    stderr: Array
    df: float | Array
    binomial: Array | None = None
    trials: float = 0
    resolution: Array | None = None
    bias: Array | None = None

    def at(self, confidence: float) -> tuple[Array, Array, Array]:
        if isinstance(self.df, np.ndarray):
            half = self.stderr * [critical_value(confidence, df) for df in self.df.tolist()]
        else:
            half = self.stderr * critical_value(confidence, self.df)
        if self.resolution is not None:
            half = np.maximum(half, self.resolution)
        if self.bias is not None:
            half = half + self.bias
        low, high = self.value - half, self.value + half
        if self.binomial is not None:
            mask = self.binomial
            low[mask], high[mask] = wilson(np.clip(self.value[mask], 0, 1), self.trials, confidence)
            half[mask] = (high[mask] - low[mask]) / 2
        return low, high, half

    def part(self, places: Array) -> "MeanInterval":
        binomial, resolution, bias = (
            x if x is None else x[places] for x in (self.binomial, self.resolution, self.bias)
        )
        df = self.df[places] if isinstance(self.df, np.ndarray) else self.df
        return MeanInterval(
            self.value[places], self.stderr[places], df, binomial, self.trials, resolution, bias
        )


class OrderInterval(NamedTuple):
    """Order statistics at ascending `levels`. Between them, the next higher level serves."""

    levels: Array
    lows: Array  # (levels, outputs)
    highs: Array

    def at(self, confidence: float) -> tuple[Array, Array, Array]:
        index = int(np.searchsorted(self.levels, confidence))
        if index == len(self.levels):
            raise ValueError(
                f"a quantile keeps its intervals up to {self.levels[-1]:g}: run it again with "
                f"confidence={confidence!r}"
            )
        low, high = self.lows[index].copy(), self.highs[index].copy()
        return low, high, high / 2 - low / 2

    def part(self, places: Array) -> "OrderInterval":
        return OrderInterval(self.levels, self.lows[:, places], self.highs[:, places])
