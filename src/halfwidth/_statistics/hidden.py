"""Widening an interval for regions that a search has found, until the rows have met them often."""

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from .base import Fit, Hidden

_MET = 30  # times, after which the rows' own variance can be believed
_SLIGHT = 1 / 8  # of the variance, which is already within Student's allowance


def hidden_variance(hidden: Sequence[Hidden], rows: float, scale: Array) -> Array:
    """The variance of each mean that the rows may not show, in units of `scale`.

    A region adds the variance of a Poisson count. While it is met less than once, its whole mass
    is the error.
    """
    variance, unmet = np.zeros((2, len(scale)))
    with np.errstate(all="ignore"):
        for output, mass, rate, _ in hidden:
            if rows * rate < 1:
                unmet[output] += mass / scale[output]
            elif rows * rate < _MET:
                variance[output] += np.square(mass / scale[output]) / (rows * rate)
        return np.asarray(variance + unmet * unmet)


def rows_needed(hidden: Sequence[Hidden], errors: Array) -> float:
    """The rows after which the regions add no more than these standard errors."""
    counts = sorted({count / each.rate for each in hidden for count in (1, _MET**0.5, 1.01 * _MET)})
    units = np.fmax(errors, 1e-150)
    for rows in (0, *counts):
        if hidden_variance(hidden, rows, units).max() <= 1:
            return rows
    return math.inf


def allowing_for(hidden: Sequence[Hidden] | None, fit: Fit) -> Fit:
    """The fit with the variance that the regions may hide. They are None if none was sought."""
    if not hidden:
        return fit if hidden is None else fit._replace(unseen=np.zeros(len(fit.scale)))
    # The scale of a column that has never varied is too small to hold that.
    largest = np.zeros(len(fit.scale))
    np.maximum.at(largest, [each.output for each in hidden], [each.mass for each in hidden])
    fit = fit._replace(scale=np.where(fit.constant, np.maximum(fit.scale, largest), fit.scale))
    heavy = {each.output for each in hidden if not each.is_light}
    fit = fit._replace(explained=frozenset({each.output for each in hidden} - heavy))
    variance = fit.covariance.variance
    added = hidden_variance(hidden, fit.sample.rows, fit.scale)
    fit = fit._replace(unseen=np.sqrt(added) * fit.scale)
    return fit.widened(np.maximum(variance, (1 - _SLIGHT) * variance + added))
