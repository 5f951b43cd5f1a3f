"""From an accumulator's state to values, standard errors and intervals."""

import math
from typing import NamedTuple

import numpy as np

from mc_ext._moments import Moments

from .._integrands.base import Outputs
from .._methods.base import Method
from .._types import Array
from .controls import regress
from .intervals import MeanInterval, critical_value


class Columns(NamedTuple):
    """What the accumulator's columns are: outputs, controls, then a weight's square and itself."""

    outputs: Outputs
    method: Method
    control_means: tuple[float, ...] = ()
    weighted: bool = False
    sequential: bool = False  # whether the size of the error bar decided when to stop


class Fit(NamedTuple):
    interval: MeanInterval
    moments: Moments
    rows: int
    extremes: Array
    covariance: Array  # of the values, in units of the outputs' scales
    coefficients: Array | None = None
    variance_saved: Array | None = None
    contradicted: tuple[tuple[int, float], ...] = ()  # controls, with the mean of their draws


def _step_variance(moments: Moments, rows: int, extremes: Array) -> Array:
    """A floor for the variance of the mean of a step function, under a replicated design.

    Only the cell that holds the step varies, and all replicates may agree on it by chance. So, as
    in the Agresti-Coull interval, allow for two more points that fall on the other side.
    """
    span = extremes[:, 0, 0] / moments.scale + extremes[:, 1, 0] / moments.scale
    gaps = (extremes[:, :, :1] - extremes) / moments.scale[:, None, None] / span[:, None, None]
    # A smooth peak has ties too, from rounding, but other values crowd just below them.
    smooth = ((gaps > 1e-14) & (gaps < 1e-9)).any(axis=2)
    stepped = ((gaps[:, :, 1] == 0) & ~smooth).all(axis=1)
    return np.asarray(2 * (np.where(stepped, span, 0) / rows) ** 2)


def fit(moments: Moments, rows: int, extremes: Array, columns: Columns) -> Fit:
    k = len(columns.outputs.kinds)
    n, scale, replicated = moments.size, moments.scale[:k], columns.method.replicated
    value = moments.origin[:k] + moments.shift[:k]
    df = columns.method.degrees_of_freedom(n, columns.sequential)
    floor = None
    if replicated:
        with np.errstate(all="ignore"):
            floor = np.nan_to_num(_step_variance(moments, rows, extremes), posinf=0)
    if columns.control_means:
        return _controlled(moments, rows, extremes, columns, df, floor)
    covariance = moments.sums[:k, :k] / (n * (n - 1))
    if floor is not None:
        covariance += np.diag(floor[:k])
    stderr = np.sqrt(covariance.diagonal()) * scale
    share = _shares(columns, extremes)
    if share is not None:
        value = np.where(share, np.round(value * rows) / rows, value)
    trials = columns.method.trials(rows)
    return Fit(MeanInterval(value, stderr, df, share, trials), moments, rows, extremes, covariance)


def _shares(columns: Columns, extremes: Array) -> Array | None:
    """The outputs that get Wilson's interval: crude probabilities, and any that never varied."""
    if "b" not in columns.outputs.kinds or columns.weighted:
        return None
    share = np.array([kind == "b" for kind in columns.outputs.kinds])
    if not columns.method.independent_rows or columns.control_means:
        share &= extremes[: len(share), 1, 0] == -extremes[: len(share), 0, 0]
    return share


def _controlled(
    moments: Moments, rows: int, extremes: Array, columns: Columns, df: float, floor: Array | None
) -> Fit:
    k, n, stated = len(columns.outputs.kinds), moments.size, np.array(columns.control_means)
    own, stop = slice(k, k + len(stated)), k + len(stated)
    scale, control_scale = moments.scale[:k], moments.scale[own]
    floor = np.zeros(stop) if floor is None else floor
    offsets = (moments.origin[own] - stated) + moments.shift[own]
    variance = moments.sums.diagonal()[own] / (n - 1)
    # Rounding, and the error of the quantile tables, are not variation to be regressed on.
    span = extremes[own, 0, 0] + extremes[own, 1, 0]
    noise = 1e-12 * span + np.spacing(np.abs(moments.origin[own])) * math.sqrt(n / rows)
    usable = np.sqrt(variance) * control_scale > noise
    limit = critical_value(1 - 1e-6, df) * np.sqrt(variance / n + floor[own]) * control_scale
    wrong = np.abs(offsets) > limit + noise + 4 * np.spacing(np.abs(stated))
    scaled = np.divide(offsets, control_scale, out=np.zeros(len(stated)), where=usable)
    model = regress(moments.sums[:stop, :stop], k, scaled, usable)
    left = n - 1 - model.rank
    if left < 1:
        raise ValueError(
            f"n is too small: {n:.0f} independent observations cannot fit {model.rank} controls"
        )
    value = moments.origin[:k] + (moments.shift[:k] - model.coefficients @ scaled * scale)
    covariance = model.residual * ((1 / n + model.leverage) / left) + np.diag(floor[:k])
    stderr = np.sqrt(covariance.diagonal()) * scale
    before = moments.sums.diagonal()[:k]
    kept = np.divide(model.residual.diagonal(), before, out=np.ones(k), where=before > 0)
    return Fit(
        MeanInterval(value, stderr, min(df, left), _shares(columns, extremes), n),
        moments,
        rows,
        extremes,
        covariance,
        model.coefficients * scale[:, None] / control_scale,
        1 - kept,
        tuple((int(j), float(stated[j] + offsets[j])) for j in np.flatnonzero(wrong)),
    )


def effective_sample_size(result: Fit) -> float:
    """Kish's (sum w)**2 / sum w**2."""
    square, weight = (result.moments.origin + result.moments.shift)[-2:].tolist()
    return float(result.rows * weight * (weight / square)) if square > 0 else 0.0
