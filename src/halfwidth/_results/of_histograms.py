"""Estimates whose figures come from counting."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _validation as check
from .._outputs.outputs import Outputs
from .._statistics.histogram.figures import Figure
from .._statistics.intervals import critical_value
from .._statistics.order import Quantiles, interval_of
from .estimate import Estimate, build
from .naming import Axis


def of_figures(
    statistic: Quantiles,
    figures: Sequence[Figure],
    axis: Axis | None,
    outputs: Outputs,
    **details: Any,
) -> Estimate:
    """The standard error is the one that the interval implies."""
    confidence = statistic.confidence
    interval = interval_of(figures, statistic.levels)
    leading = (len(axis.labels),) if axis is not None and axis.is_dimension else ()
    return build(
        interval,
        np.array([figure.value for figure in figures]),
        interval.at(confidence)[2] / critical_value(confidence),
        (*leading, *outputs.shape),
        confidence,
        names=outputs.names,
        _axis=axis,
        **details,
    )


def of_quantiles(
    statistic: Quantiles,
    figures: Sequence[Figure],
    qs: Sequence[float],
    is_vector: bool,
    outputs: Outputs,
    **details: Any,
) -> Estimate:
    """The covariance is known for the crude quantiles of one output (Mosteller, 1946)."""
    axis = Axis("q", tuple(qs), is_vector)
    result = of_figures(statistic, figures, axis, outputs, **details)
    if is_vector and len(outputs.kinds) == 1 and statistic.histograms.batches == 1:
        stderr = np.ravel(result.stderr)
        odds = np.divide(qs, np.subtract(1, qs))
        correlation = np.sqrt(np.minimum.outer(odds, odds) / np.maximum.outer(odds, odds))
        with np.errstate(all="ignore"):
            covariance = check.read_only(correlation * np.outer(stderr, stderr))
        return dataclasses.replace(result, covariance=covariance)
    return result
