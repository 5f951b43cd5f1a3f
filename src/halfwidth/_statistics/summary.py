"""The mean, the standard deviation and some quantiles of each output."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._integrands.integrand import Squares
from .._methods.base import Method
from .._outputs.outputs import Outputs
from .._types import Array
from .._warnings import Diagnostic
from . import rules
from .base import Columns, Fit, Sample
from .histogram.histograms import Histograms
from .intervals import MeanInterval, df_for_skew
from .mean import Mean
from .order import Quantiles, Ranked


def spread_of(fit: Fit, squares: Squares, method: Method) -> MeanInterval:
    """The standard deviations, by the delta method on the means of values and squares."""
    k = len(squares.centres)
    own, square = np.arange(k), np.arange(k, 2 * k)
    scales = np.array(squares.scales)
    offset = (fit.value[own] - squares.centres) / scales
    unit, square_unit = fit.scale[own] / scales, fit.scale[square]
    of_mean = fit.covariance.variance[own] * unit * unit
    unseen = 0 if fit.unseen is None else np.square(fit.unseen[own] / scales)
    noise = np.maximum(of_mean - unseen, 0)  # in the offset, whose square it raises
    variance = np.maximum(fit.value[square] - offset * offset + noise, 0)
    slope = -2 * offset * unit / square_unit
    relative = fit.covariance.variance[square] + slope * (
        2 * fit.covariance.between(own, square) + slope * fit.covariance.variance[own]
    )
    # The second term is all that there is for two values that are equally likely.
    error = np.hypot(np.sqrt(np.maximum(relative, 0)) * square_unit, 3 * of_mean)
    sd = np.sqrt(variance)
    stderr = error / np.maximum(2 * sd, np.sqrt(error) + 1e-300)
    resolution = None if fit.resolution is None else fit.resolution[own]
    # Squares have so long a tail that a sample shows only a part of their skewness.
    df = df_for_skew(fit.interval.df, 2 * rules.skews(fit, method)[square])
    return MeanInterval(sd * scales, stderr * scales, df, resolution=resolution)


class Summarised(NamedTuple):
    """The figures are the means, then the standard deviations, and then the quantiles."""

    statistic: "Summary"
    moments: Fit
    ranked: Ranked

    @property
    def sample(self) -> Sample:
        return self.moments.sample

    @property
    def outputs(self) -> Outputs:
        return self.statistic.outputs

    @property
    def sd(self) -> MeanInterval:
        return spread_of(self.moments, self.statistic.squares, self.statistic.method)

    def _joined(self, of_moments: Array, of_sd: Array, of_quantiles: Array) -> Array:
        return np.concatenate([of_moments[: len(of_sd)], of_sd, of_quantiles])

    @property
    def value(self) -> Array:
        return self._joined(self.moments.value, self.sd.value, self.ranked.value)

    @property
    def resolution(self) -> Array | None:
        least = self.sd.resolution
        return None if least is None else self._joined(least, least, 0 * self.ranked.value)

    @property
    def constant(self) -> Array:
        own = self.moments.constant[: len(self.outputs.kinds)]
        return self._joined(own, own, self.ranked.constant)

    @property
    def recount(self) -> Histograms | None:
        return self.ranked.recount

    def reach(self, confidence: float) -> Array:
        return self._joined(
            self.moments.reach(confidence), self.sd.at(confidence)[2], self.ranked.reach(confidence)
        )


class ByFigure(NamedTuple):
    mean: list[Diagnostic]
    sd: list[Diagnostic]
    quantiles: list[Diagnostic]


@dataclass(frozen=True)
class Summary:
    mean: Mean
    quantiles: Quantiles
    outputs: Outputs  # those of g, without their squares
    squares: Squares

    @property
    def method(self) -> Method:
        return self.mean.method

    @property
    def least_observations(self) -> int:
        return self.quantiles.least_observations

    @property
    def histograms(self) -> Histograms:
        return self.quantiles.histograms

    def columns(self, outputs: Outputs) -> Columns:
        return self.mean.columns(outputs)

    def fit(self, sample: Sample) -> Summarised:
        ranked = self.quantiles.fit(sample._replace(outputs=self.outputs))
        return Summarised(self, self.mean.fit(sample), ranked)

    def diagnose_by_figure(self, fit: Summarised) -> ByFigure:
        of_mean, of_sd = rules.about_moments(
            fit.moments,
            len(self.outputs.kinds),
            self.method,
            self.mean.reweighted,
            "the interval of the sd",
        )
        if of_mean or of_sd:
            of_mean += rules.about_weights(fit.moments)
        of_mean += rules.about_controls(fit.moments, self.mean.control_means)
        return ByFigure(of_mean, of_sd, self.quantiles.diagnose(fit.ranked))

    def diagnose(self, fit: Summarised) -> list[Diagnostic]:
        return [
            diagnostic for diagnostics in self.diagnose_by_figure(fit) for diagnostic in diagnostics
        ]
