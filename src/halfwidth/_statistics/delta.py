"""A function of estimates, by the delta method with central differences."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._distributions.families.location_scale import Uniform
from .._types import Array

_POINTS = 64  # at which the function is compared with its tangent
_REACH = 1.5  # their spread in standard errors, so that they cover the interval
_MOST_BEND = 0.5  # for 1 / x, it is passed where x is within about 8 standard errors of 0


class Propagated(NamedTuple):
    value: Array
    stderr: Array
    covariance: Array | None
    slopes: Array  # (results, values)
    doubtful: Array  # the results that the tangent does not describe


def _slopes(f: Callable[[Array], Array], value: Array, stderr: Array) -> Array:
    """The slopes of f, by steps far below the errors, unless rounding would swamp those."""
    spacing = np.spacing(np.abs(value))
    steps = np.maximum(np.clip(2**20 * spacing, 1e-3 * stderr, stderr), 64 * spacing)
    columns = []
    for j, step in enumerate(steps):
        above, below = value.copy(), value.copy()
        if stderr[j] > 0:
            above[j] += step
            below[j] -= step
        rise, fall = f(above), f(below)
        # At the edge of its domain, as for the root of a share of 0, one side must do.
        if not np.isfinite(fall).all():
            below, fall = value, f(value)
        elif not np.isfinite(rise).all():
            above, rise = value, f(value)
        columns.append((rise - fall) / (above[j] - below[j] or 1))
    return np.transpose(columns)


@functools.lru_cache(maxsize=8)
def _scores(size: int) -> Array:
    """Fixed normal scores, with one in each stratum of every axis."""
    order = Uniform().sample(_POINTS * size, rng=0).reshape(_POINTS, size).argsort(axis=0)
    return np.asarray(special.ndtri((order + 0.5) / _POINTS))


def _correlated(scores: Array, correlation: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(correlation)
    return np.asarray(scores @ (vectors * np.sqrt(np.maximum(eigenvalues, 0))).T)


def propagate(
    f: Callable[[Array], Array], value: Array, stderr: Array, correlation: Array | None
) -> Propagated:
    """f and its error. Without a correlation, the errors add up in the worst way."""
    centre = f(value)
    with np.errstate(all="ignore"):
        slopes = _slopes(f, value, stderr)
        effects = np.where(slopes == 0, 0, slopes * stderr)
        error = np.abs(effects).sum(axis=1)
        covariance = None
        scores = _scores(len(value))
        if correlation is not None:
            unit = np.where(error > 0, error, 1)[:, None]  # so that no square overflows
            scaled = (effects / unit) @ correlation @ (effects / unit).T
            error = np.sqrt(np.maximum(scaled.diagonal(), 0)) * error
            covariance = scaled * unit * unit.T
            scores = _correlated(scores, correlation)
        points = value + _REACH * stderr * scores
        misses = np.array([f(point) for point in points]) - centre - (points - value) @ slopes.T
        rounding = 64 * (np.spacing(np.abs(centre)) + np.abs(slopes) @ np.spacing(np.abs(value)))
        bend = np.sqrt(((misses / (_MOST_BEND * error + rounding)) ** 2).mean(axis=0))
    error = np.where(np.isnan(error), np.inf, error)
    return Propagated(centre, error, covariance, slopes, ~(bend <= 1))
