"""What the driver needs from a statistic."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mc_ext._moments import Moments

from .._integrands.base import Outputs
from .._methods.base import Method
from .._types import Array
from .intervals import MeanInterval

_SHOWN = 5


class Columns(NamedTuple):
    """Where each thing is among the accumulator's columns. Checkpoints store this order."""

    outputs: slice
    controls: slice
    weight_squared: int | None
    weight: int | None

    @classmethod
    def of(cls, outputs: int, controls: int, weighted: bool) -> "Columns":
        end = outputs + controls
        weights = (end, end + 1) if weighted else (None, None)
        return cls(slice(0, outputs), slice(outputs, end), *weights)


class Sample(NamedTuple):
    """What has been accumulated."""

    outputs: Outputs
    rows: int
    moments: Moments  # of the observations
    extremes: Array  # (columns, 2, keep): the smallest values negated, and the largest; descending
    residuals: Array | None = None  # the same for each output's observations, less their fit


class Fit(NamedTuple):
    """What a statistic makes of a sample."""

    sample: Sample
    interval: MeanInterval
    covariance: Array  # of the values, in units of `scale`
    scale: Array
    coefficients: Array | None = None
    variance_saved: Array | None = None
    effective_sample_size: float | None = None
    contradicted: tuple[tuple[int, float], ...] = ()  # controls, and how far their draws miss
    residual_squares: Array | None = None  # each output's sum after controls; 0 if it is rounding
    poles: Array | None = None  # the outputs in which a probe has found one
    probed: int = 0  # the evaluations that the probe took

    def widened(self, variance: Array) -> "Fit":
        """With a larger variance for each value, in units of `scale`."""
        covariance = self.covariance.copy()
        np.fill_diagonal(covariance, variance)
        interval = self.interval._replace(stderr=np.sqrt(variance) * self.scale)
        return self._replace(covariance=covariance, interval=interval)


class Reweighted(NamedTuple):
    """What is known of values that a map has weighted."""

    sliver: float  # the share of the points within which it may have left a jump
    bounded: tuple[int, ...]  # the outputs that have a top, whatever their weights look like


class Doubt(NamedTuple):
    text: str
    premature: bool = False  # a run to a tolerance should go on
    output: int | None = None  # the one that it is about


def briefly(doubts: Sequence[Doubt]) -> list[str]:
    """Of those about single outputs, the first few."""
    surplus = [place for place, doubt in enumerate(doubts) if doubt.output is not None][_SHOWN:]
    texts = [doubt.text for doubt in doubts]
    if surplus:
        texts[surplus[0]] = f"{len(surplus)} more outputs have such doubts"
    dropped = set(surplus[1:])
    return [text for place, text in enumerate(texts) if place not in dropped]


class Statistic(Protocol):
    """Says which columns are accumulated, and turns them into an interval."""

    @property
    def method(self) -> Method: ...

    @property
    def least_observations(self) -> int:
        """Below this, an interval is not worth plotting."""

    def columns(self, outputs: Outputs) -> Columns: ...

    def fit(self, sample: Sample) -> Fit: ...

    def doubts(self, fit: Fit) -> list[Doubt]: ...
