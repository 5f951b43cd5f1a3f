"""Sobol (1993) indices: ratios of the means that `PickFreeze` gives, by the delta method."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._methods.base import Method
from .._outputs.outputs import Outputs
from .._types import Array
from .._warnings import Diagnostic, Kind
from . import floors, rules
from .base import Columns, Fit, Sample
from .intervals import MeanInterval, df_for_skew
from .mean import Mean

_FEW = 30  # rows in which a factor has changed g
_SLIGHT = 0.01  # of the squared range, so a change of about half a standard deviation
_SPOIL_AN_INDEX = {Kind.HEAVY_TAIL, Kind.FEW_EVENTS, Kind.SKEWNESS}


def seldom_changed(fit: Fit, k: int) -> Array:
    """The columns of both indices, of each factor that has seldom changed one of k outputs."""
    count = len(fit.scale) // 2 - k
    largest = fit.sample.extremes[2 * k + count : len(fit.scale), 1]
    seldom = np.flatnonzero(largest[:, _FEW] <= 0)
    return np.concatenate([2 * k + seldom, 2 * k + count + seldom])


class Shares(NamedTuple):
    """The figures are the first-order indices and then the total ones, by output and factor."""

    statistic: "Indices"
    moments: Fit
    interval: MeanInterval
    covariance: Array
    recount: None = None
    resolution: None = None

    @property
    def sample(self) -> Sample:
        return self.moments.sample

    @property
    def outputs(self) -> Outputs:
        """Tolerances go by the names of the factors."""
        names = self.statistic.factors
        return Outputs((len(names),), "f" * len(names), names)

    @property
    def value(self) -> Array:
        return self.interval.value

    @property
    def constant(self) -> Array:
        return np.isinf(self.interval.stderr)

    def reach(self, confidence: float) -> Array:
        return self.interval.at(confidence)[2]


@dataclass(frozen=True)
class Indices:
    mean: Mean
    of_g: Outputs
    factors: tuple[str, ...]
    rounding: tuple[float, ...]  # the range that this gives each output, in its column's units
    histograms: None = None

    @property
    def method(self) -> Method:
        return self.mean.method

    @property
    def least_observations(self) -> int:
        return self.mean.least_observations

    def columns(self, outputs: Outputs) -> Columns:
        return self.mean.columns(outputs)

    def fit(self, sample: Sample) -> Shares:
        return self.of(self.mean.fit(sample))

    def of(self, fit: Fit) -> Shares:
        k, count = len(self.of_g.kinds), len(self.factors)
        output = np.tile(np.repeat(np.arange(k), count), 2)
        figure = np.arange(len(output))
        mean = fit.value[output]
        variance = fit.value[k + output] - mean * mean
        varies = ~self._is_constant(fit)[output] & (variance > 0)
        variance = np.where(varies, variance, math.inf)
        value = fit.value[2 * k :] / variance
        slopes = np.zeros((len(value), len(fit.value)))
        slopes[figure, 2 * k + figure] = 1
        slopes[figure, k + output] = -value
        slopes[figure, output] = 2 * mean * value
        slopes *= fit.scale / variance[:, None]
        covariance = slopes @ fit.covariance.whole() @ slopes.T
        own = (
            np.maximum(covariance.diagonal(), 0) + self._for_rare_changes(fit, output) / variance**2
        )
        np.fill_diagonal(covariance, own)
        stderr = np.where(varies, np.sqrt(own), math.inf)
        skews = rules.skews(fit, self.method)
        df = df_for_skew(fit.interval.df, np.maximum(skews[2 * k :], skews[k + output]))
        return Shares(self, fit, MeanInterval(value + 0.0, stderr, df), covariance)

    def _is_constant(self, fit: Fit) -> Array:
        """For each output, whether it has varied by no more than rounding would make it."""
        spans = fit.sample.extremes[: len(self.rounding), :, 0].sum(axis=1)
        return np.asarray(spans <= self.rounding)

    def _for_rare_changes(self, fit: Fit, output: Array) -> Array:
        """Room for two more rows, where a factor has changed g in only a few."""
        sample, k = fit.sample, len(self.of_g.kinds)
        totals = np.tile(sample.extremes[2 * k + len(output) // 2 :][: len(output) // 2, 1], (2, 1))
        terms = sample.extremes[2 * k :][: len(output), :, 0].max(axis=1)
        # A factor that has changed nothing may yet do so in a row or two. Unless g takes a few
        # values, a search has looked for that, and a slight change is all that is left.
        spans = sample.extremes[output, :, 0].sum(axis=1)
        is_stepped = np.array([kind != "f" for kind in self.of_g.kinds])[output]
        unseen = np.where(is_stepped, 1, _SLIGHT) * spans * spans
        height = np.where(totals[:, 0] > 0, terms, unseen)
        return np.where(totals[:, _FEW] > 0, 0, floors.for_jump(height, sample.rows))

    def diagnose(self, fit: Shares) -> list[Diagnostic]:
        moments, k = fit.moments, len(self.of_g.kinds)
        of_mean, of_spread = rules.about_moments(
            moments, k, self.method, None, "the intervals of the indices"
        )
        found = [
            Diagnostic(Kind.NO_VARIATION, "g has not varied, so it has no indices yet", True, j)
            for j in np.flatnonzero(self._is_constant(moments)).tolist()
        ]
        found += [each for each in of_mean if each.kind in _SPOIL_AN_INDEX] + of_spread
        # The outputs of the result are the factors, so those of g are named in the text.
        named = [
            each._replace(text=self.of_g.label(each.output or 0) + each.text, output=None)
            for each in found
        ]
        return named + rules.about_controls(moments, self.mean.control_means)
