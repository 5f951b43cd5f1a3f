"""What the driver needs from a statistic."""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from mc_ext._reduction.moments import Moments

from .._methods.base import Method
from .._outputs.outputs import Outputs
from .._types import Array
from .._warnings import Diagnostic
from .covariance import Covariance
from .histogram.histograms import Histograms
from .intervals import MeanInterval

LEAST_PLAIN = 1 / 16  # the share of a map's rows that are sure to fall as they would without it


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
    histograms: Histograms | None = None
    omitted: int = 0  # of the rows

    @property
    def kept(self) -> int:
        return self.rows - self.omitted


class Reading(Protocol):
    """What a statistic makes of a sample. Its figures run over `outputs`, once or several times."""

    @property
    def sample(self) -> Sample: ...

    @property
    def outputs(self) -> Outputs: ...

    @property
    def value(self) -> Array: ...

    @property
    def resolution(self) -> Array | None:
        """The error that more draws would not remove."""

    @property
    def constant(self) -> Array:
        """The figures that are in doubt because their values have never varied."""

    @property
    def recount(self) -> Histograms | None:
        """What must count the same rows again, before the figures can be used."""

    def reach(self, confidence: float) -> Array:
        """The distance from each value to the farther end of its interval."""


Read = TypeVar("Read", bound=Reading)


class Fit(NamedTuple):
    """The Reading of means."""

    sample: Sample
    interval: MeanInterval
    covariance: Covariance
    scale: Array
    coefficients: Array | None = None
    variance_saved: Array | None = None
    effective_sample_size: float | None = None
    contradicted: tuple[tuple[int, float], ...] = ()  # controls, and how far their draws miss
    residual_squares: Array | None = None  # each output's sum after controls; 0 if it is rounding
    poles: Array | None = None  # the outputs in which a probe has found one
    explained: frozenset[int] = frozenset()  # outputs whose outliers are a known, light region
    unseen: Array | None = None  # the error from regions seldom met, if they were searched for
    exact: Array | None = None  # the outputs that g's graph shows to be constants
    recount: None = None

    @property
    def outputs(self) -> Outputs:
        return self.sample.outputs

    @property
    def value(self) -> Array:
        return self.interval.value

    @property
    def resolution(self) -> Array | None:
        return self.interval.resolution

    @property
    def constant(self) -> Array:
        ends = self.sample.extremes[: len(self.scale), :, 0]
        constant = np.asarray(ends[:, 1] == -ends[:, 0])
        return constant if self.exact is None else constant & ~self.exact

    def reach(self, confidence: float) -> Array:
        low, high, half = self.interval.at(confidence)
        if self.interval.binomial is None:
            return half
        return np.where(
            self.interval.binomial, np.maximum(self.value - low, high - self.value), half
        )

    def widened(self, variance: Array) -> "Fit":
        """The fit with a larger variance for each value, in units of `scale`."""
        covariance = self.covariance._replace(variance=variance)
        interval = self.interval._replace(stderr=np.sqrt(variance) * self.scale)
        return self._replace(covariance=covariance, interval=interval)


class Hidden(NamedTuple):
    """A part of an output's mean that a search has found, in a region that rows seldom meet."""

    output: int
    mass: float  # its size
    rate: float  # the share of the rows that meet it, or fewer if they carry it unevenly
    is_light: bool  # its values are of like size, so it is no heavy tail, though it may look it


class Reweighted(NamedTuple):
    """What is known of values that a map has weighted."""

    sliver: float  # the share of the points within which it may have left a jump
    bounded: tuple[int, ...]  # the outputs that have a top, whatever their weights look like


class Statistic(Protocol[Read]):
    """Says which columns are accumulated, and turns them into an interval."""

    @property
    def method(self) -> Method: ...

    @property
    def least_observations(self) -> int:
        """Below this, an interval is not worth plotting."""

    @property
    def histograms(self) -> Histograms | None:
        """An empty one, if it needs more than moments."""

    def columns(self, outputs: Outputs) -> Columns: ...

    def fit(self, sample: Sample) -> Read: ...

    def diagnose(self, fit: Read) -> list[Diagnostic]: ...
