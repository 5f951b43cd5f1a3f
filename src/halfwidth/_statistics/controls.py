"""Control variates: the regression on streamed co-moments."""

import math
from typing import NamedTuple

import numpy as np

from mc_ext._reduction.moments import Moments

from .._types import Array
from .base import Columns, Fit, Sample
from .covariance import Covariance, products
from .intervals import MeanInterval, critical_value


class Regression(NamedTuple):
    """The fit of the outputs to the controls, with each column in units of its scale."""

    coefficients: Array  # (outputs, controls)
    explained: Array  # (outputs, rank): the outputs' parts along orthonormal controls
    residual: Array  # the outputs' sums of squares, after the fit
    resolved: Array  # the same, with 0 where it is only rounding
    rank: int
    leverage: float  # what estimating the coefficients adds to 1 / n


def _regress(moments: Moments, k: int, offsets: Array, usable: Array) -> Regression:
    """Least squares of the first k columns on the rest, whose means miss their own by `offsets`.

    It works on correlations, so scales do not matter, and takes the solution of least norm, so
    duplicate and collinear controls share a coefficient.
    """
    coefficients = np.zeros((k, len(offsets)))
    chosen = k + np.flatnonzero(usable)
    own = moments.squares[:k]
    if not len(chosen):
        return Regression(coefficients, np.empty((k, 0)), own, own, 0, 0.0)
    sd = np.sqrt(moments.squares[chosen])
    eigenvalues, vectors = np.linalg.eigh(
        products(moments, chosen[:, None], chosen) / sd / sd[:, None]
    )
    kept = eigenvalues > 1e-11 * eigenvalues[-1]
    whiten = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / sd[:, None]
    explained = products(moments, np.arange(k)[:, None], chosen) @ whiten
    coefficients[:, usable] = explained @ whiten.T
    residual = own - (explained * explained).sum(axis=1)
    # The subtraction cannot resolve less than its own rounding error.
    rounding = 1e-15 * math.sqrt(eigenvalues[-1] / eigenvalues[kept][0]) * own
    resolved = np.where(residual > 10 * rounding, residual, 0)
    residual = np.maximum(residual, rounding)
    leverage = float(np.sum((offsets[usable] @ whiten) ** 2))
    return Regression(coefficients, explained, residual, resolved, int(kept.sum()), leverage)


def adjust(
    sample: Sample, columns: Columns, stated: Array, df: float, floor: Array, binomial: Array | None
) -> Fit:
    """The intercept of the regression of the outputs on the controls, whose means are `stated`.

    `floor` is added to each column's variance of the mean.
    """
    moments = sample.moments
    n = sample.moments.size
    outputs, controls = columns.outputs, columns.controls
    scale = moments.scale[outputs]
    control_scale = moments.scale[controls]
    offsets = (moments.origin[controls] - stated) + moments.shift[controls]
    variance = moments.squares[controls] / (n - 1)

    # Rounding, and the error of the quantile tables, are not variation to be regressed on.
    span = sample.extremes[controls, 0, 0] + sample.extremes[controls, 1, 0]
    noise = 1e-12 * span + np.spacing(np.abs(moments.origin[controls])) * math.sqrt(n / sample.rows)
    usable = np.sqrt(variance) * control_scale > noise
    limit = critical_value(1 - 1e-6, df) * np.sqrt(variance / n + floor[controls]) * control_scale
    wrong = np.abs(offsets) > limit + noise + 4 * np.spacing(np.abs(stated))

    scaled = np.divide(offsets, control_scale, out=np.zeros(len(stated)), where=usable)
    model = _regress(moments, len(scale), scaled, usable)
    left = n - 1 - model.rank
    if left < 1:
        raise ValueError(
            f"n is too small: {n:.0f} independent observations cannot fit {model.rank} controls"
        )
    value = moments.origin[outputs] + (moments.shift[outputs] - model.coefficients @ scaled * scale)
    divisor = left / (1 / n + model.leverage)
    variance = model.residual / divisor + floor[outputs]
    covariance = Covariance(variance, moments, model.explained, divisor)
    stderr = np.sqrt(covariance.variance) * scale
    before = moments.squares[outputs]
    kept = np.divide(model.residual, before, out=np.ones(len(scale)), where=before > 0)
    return Fit(
        sample,
        MeanInterval(value, stderr, min(df, left), binomial, n),
        covariance,
        scale,
        coefficients=model.coefficients * scale[:, None] / control_scale,
        variance_saved=1 - kept,
        contradicted=tuple((int(j), float(offsets[j])) for j in np.flatnonzero(wrong)),
        residual_squares=model.resolved,
    )
