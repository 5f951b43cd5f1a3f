"""The mean of each output, with or without controls and weights."""

import math
from dataclasses import dataclass

import numpy as np

from .._methods.base import Method
from .._outputs.outputs import Outputs
from .._types import Array
from .._warnings import Diagnostic
from . import floors, rules
from .base import LEAST_PLAIN, Columns, Fit, Reweighted, Sample
from .controls import adjust
from .covariance import Covariance
from .intervals import MeanInterval


@dataclass(frozen=True)
class Mean:
    method: Method
    control_means: tuple[float, ...] = ()
    weighted: bool = False
    sequential: bool = False  # the size of the error bar decides when to stop
    integral: bool = False
    axes: int = 1  # the uniforms in a row
    input_error: float = 0.0  # that of the draws, relative to their range; 0 for the user's data
    reweighted: Reweighted | None = None
    exact: tuple[int, ...] = ()  # the outputs that are known to be constants

    @property
    def least_observations(self) -> int:
        return len(self.control_means) + 4

    @property
    def histograms(self) -> None:
        return None

    def columns(self, outputs: Outputs) -> Columns:
        return Columns.of(len(outputs.kinds), len(self.control_means), self.weighted)

    def fit(self, sample: Sample) -> Fit:
        columns = self.columns(sample.outputs)
        df = self.method.degrees_of_freedom(sample.moments.size, sample.rows, self.sequential)
        floor = self._floor(sample, columns)
        binomial = self._binomial(sample, columns)
        if self.control_means:
            if self.method.replicated:  # a fit to a few skewed means flatters their residuals
                df = max(df / 3, sample.moments.size / 6)
            fit = adjust(sample, columns, np.array(self.control_means), df, floor, binomial)
        else:
            fit = self._plain(sample, columns, df, floor, binomial)
        if not all(map(math.isfinite, fit.interval.value.tolist() + fit.interval.stderr.tolist())):
            raise OverflowError("the values are spread too widely for float64: scale them down")
        if self.exact:
            fit = fit._replace(exact=np.isin(np.arange(len(fit.scale)), self.exact))
        if self.input_error:
            resolution = _resolution(fit, self.input_error)
            fit = fit._replace(interval=fit.interval._replace(resolution=resolution))
        if self.weighted:
            return fit._replace(effective_sample_size=effective_sample_size(sample, columns))
        return fit

    def diagnose(self, fit: Fit) -> list[Diagnostic]:
        found = rules.about_values(fit, self.method, self.reweighted)
        if self.integral:
            found += rules.about_integral(fit, found)
        elif found:
            found += rules.about_weights(fit)
        return found + rules.about_controls(fit, self.control_means)

    def _floor(self, sample: Sample, columns: Columns) -> Array:
        """What to add to each column's variance of the mean."""
        moments = sample.moments
        if self.method.has_own_floors or not self.method.replicated:
            return np.zeros(len(moments.scale))
        floor = floors.for_steps(sample)
        if self.reweighted is not None:
            floor = np.maximum(floor, floors.for_sliver(sample, self.reweighted.sliver))
        if not self.control_means:  # which may well have removed the tails
            variance = moments.squares / moments.size**2 + floor
            wanted = floors.could_matter(variance, floors.spans(sample), sample.rows)
            for j in np.flatnonzero(wanted[columns.outputs]):
                ends = sample.extremes[j] / moments.scale[j]
                floor[j] += floors.for_tails(ends, sample.rows, self.axes)
        return floor

    def _plain(
        self, sample: Sample, columns: Columns, df: float, floor: Array, binomial: Array | None
    ) -> Fit:
        moments = sample.moments
        own = columns.outputs
        value = moments.origin[own] + moments.shift[own]
        if binomial is not None:
            value = np.where(binomial, np.round(value * sample.kept) / sample.kept, value)
        divisor = moments.size * (moments.size - 1)
        variance = moments.squares[own] / divisor + floor[own]
        covariance = Covariance(variance, moments, np.empty((len(value), 0)), divisor)
        stderr = np.sqrt(variance) * moments.scale[own]
        trials = self.method.trials(sample.kept) * (LEAST_PLAIN if self.reweighted else 1)
        interval = MeanInterval(value, stderr, df, binomial, trials)
        return Fit(sample, interval, covariance, moments.scale[own])

    def _binomial(self, sample: Sample, columns: Columns) -> Array | None:
        """The outputs that get Wilson's interval: crude probabilities, and any constant one."""
        if "b" not in sample.outputs.kinds or self.weighted:
            return None
        binomial = np.array([kind == "b" for kind in sample.outputs.kinds])
        if self.control_means or not self.method.independent_rows:
            ends = sample.extremes[columns.outputs]
            binomial &= ends[:, 1, 0] == -ends[:, 0, 0]
        return binomial


def _resolution(fit: Fit, input_error: float) -> Array:
    """The bias that the quantile tables may leave in each value, and its own rounding."""
    ends = fit.sample.extremes[: len(fit.scale), :, 0].tolist()
    return np.array(
        [
            input_error * below + input_error * above + math.ulp(value) if above > -below else 0
            for (below, above), value in zip(ends, fit.interval.value.tolist(), strict=True)
        ]
    )


def effective_sample_size(sample: Sample, columns: Columns) -> float:
    """Kish's (sum w)**2 / sum w**2."""
    means = sample.moments.origin + sample.moments.shift
    weight = float(means[columns.weight])
    square = abs(float(means[columns.weight_squared]))  # an integral's sign multiplies it
    return sample.rows * weight * (weight / square) if square > 0 else 0.0
