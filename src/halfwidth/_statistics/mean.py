"""The mean of each output, with or without controls and weights."""

import math
from dataclasses import dataclass

import numpy as np

from mc_ext._moments import Moments

from .._integrands.base import Outputs
from .._methods.base import Method
from .._types import Array
from . import diagnostics
from .base import Columns, Doubt, Fit, Sample
from .controls import adjust
from .intervals import MeanInterval


@dataclass(frozen=True)
class Mean:
    method: Method
    control_means: tuple[float, ...] = ()
    weighted: bool = False
    sequential: bool = False  # the size of the error bar decides when to stop
    integral: bool = False

    @property
    def least_observations(self) -> int:
        return len(self.control_means) + 4

    def columns(self, outputs: Outputs) -> Columns:
        return Columns.of(len(outputs.kinds), len(self.control_means), self.weighted)

    def fit(self, sample: Sample) -> Fit:
        columns = self.columns(sample.outputs)
        df = self.method.degrees_of_freedom(sample.moments.size, self.sequential)
        floor = np.zeros(len(sample.moments.scale))
        if self.method.replicated:
            with np.errstate(all="ignore"):
                floor = _step_variance(sample.moments, sample.rows, sample.extremes)
            floor = np.nan_to_num(floor, posinf=0)
        share = self._shares(sample, columns)
        if self.control_means:
            fit = adjust(sample, columns, np.array(self.control_means), df, floor, share)
        else:
            fit = self._plain(sample, columns, df, floor, share)
        if not all(map(math.isfinite, fit.interval.value.tolist() + fit.interval.stderr.tolist())):
            raise OverflowError("the values are spread too widely for float64: scale them down")
        if self.weighted:
            return fit._replace(effective_sample_size=_effective_sample_size(sample, columns))
        return fit

    def doubts(self, fit: Fit) -> list[Doubt]:
        found = diagnostics.about_values(fit, self.method)
        if found and self.integral:
            found.append(diagnostics.DOUBTFUL_INTEGRAL)
        elif found:
            found += diagnostics.about_weights(fit)
        return found + diagnostics.about_controls(fit, self.control_means)

    def _plain(
        self, sample: Sample, columns: Columns, df: float, floor: Array, share: Array | None
    ) -> Fit:
        moments = sample.moments
        own = columns.outputs
        value = moments.origin[own] + moments.shift[own]
        if share is not None:
            value = np.where(share, np.round(value * sample.rows) / sample.rows, value)
        covariance = moments.sums[own, own] / (moments.size * (moments.size - 1))
        if self.method.replicated:
            covariance += np.diag(floor[own])
        stderr = np.sqrt(covariance.diagonal()) * moments.scale[own]
        interval = MeanInterval(value, stderr, df, share, self.method.trials(sample.rows))
        return Fit(sample, interval, covariance, moments.scale[own])

    def _shares(self, sample: Sample, columns: Columns) -> Array | None:
        """The outputs that get Wilson's interval: crude probabilities, and any constant one."""
        if "b" not in sample.outputs.kinds or self.weighted:
            return None
        share = np.array([kind == "b" for kind in sample.outputs.kinds])
        if self.control_means or not self.method.independent_rows:
            ends = sample.extremes[columns.outputs]
            share &= ends[:, 1, 0] == -ends[:, 0, 0]
        return share


def _step_variance(moments: Moments, rows: int, extremes: Array) -> Array:
    """A floor for the variance of the mean of a step function, under a replicated method.

    Only the cell that holds the step varies, and all replicates may agree on it by chance. So, as
    in the Agresti-Coull interval, allow for two more points that fall on the other side.
    """
    span = extremes[:, 0, 0] / moments.scale + extremes[:, 1, 0] / moments.scale
    gaps = (extremes[:, :, :1] - extremes) / moments.scale[:, None, None] / span[:, None, None]
    # A smooth peak has ties too, from rounding, but other values crowd just below them.
    smooth = ((gaps > 1e-14) & (gaps < 1e-9)).any(axis=2)
    stepped = ((gaps[:, :, 1] == 0) & ~smooth).all(axis=1)
    return np.asarray(2 * (np.where(stepped, span, 0) / rows) ** 2)


def _effective_sample_size(sample: Sample, columns: Columns) -> float:
    """Kish's (sum w)**2 / sum w**2."""
    means = sample.moments.origin + sample.moments.shift
    weight = float(means[columns.weight])
    square = float(means[columns.weight_squared])
    return sample.rows * weight * (weight / square) if square > 0 else 0.0
