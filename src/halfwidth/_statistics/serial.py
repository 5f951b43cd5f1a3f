"""Values in order that depend on their neighbours: the error of their mean, and the signs of it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from .._warnings import Diagnostic, Kind
from .intervals import df_for_skew

_BATCHES = 1024  # whose means are correlated in place of the values; they give an error to 8%
_COARSE = 16  # batches, which show any dependence that is far shorter than the run
_LEAST_EFFECTIVE = 50  # values; with fewer, the length of the memory is itself in doubt
_PLAIN = 5.0  # standard errors, which independent values pass once in a million runs
_MATTERS = 0.05  # a correlation between neighbours, which changes a variance by a tenth
_MOST_ROWS, _MOST_JUDGED = 2**18, 64  # that are looked at for neighbours, which is plenty

_DEPENDENT = Diagnostic(
    Kind.DEPENDENT_ROWS,
    "the values depend on their neighbours (a correlation of {:.2f}), so the interval is wrong. "
    "For a chain or a queue, use hw.summarize(values, dependent=True). If they were independent "
    "before they were sorted or grouped, it is right",
)
_SHORT = Diagnostic(
    Kind.SHORT_CHAIN,
    "the run is short for its memory: the effective sample size is about {:.0f}, so the interval "
    "may be too narrow. Run it for longer, and leave out any start that has yet to settle",
)


def _centred(values: Array) -> Array:
    """A constant column becomes 0, and not the rounding error of its mean."""
    shifted = values - values[0]
    return np.asarray(shifted - shifted.mean(axis=0))


def _batch_means(values: Array, count: int) -> Array:
    """Of at least that many equal stretches, less their own mean. A few last rows are left out."""
    size = max(len(values) // count, 1)
    whole = values[: len(values) // size * size]
    means = whole.reshape(-1, size, values.shape[1]).mean(axis=1, dtype=np.float64)
    return _centred(means)


def _in_units(centred: Array) -> tuple[Array, Array]:
    units = np.abs(centred).max(axis=0)
    return centred / np.where(units > 0, units, 1), units


def _neighbours(centred: Array) -> Array:
    """The correlation of each column with its next row, where that is beyond doubt; or else 0."""
    x, _ = _in_units(centred)
    products = x[1:] * x[:-1]
    total = products.sum(axis=0)
    correlation = total / np.fmax((x * x).sum(axis=0), 1e-300)
    # Judged by the products' own spread, a heavy tail raises no alarm.
    is_plain = np.abs(total) > _PLAIN * np.sqrt((products * products).sum(axis=0))
    return np.where(is_plain & (np.abs(correlation) > _MATTERS), correlation, 0)


def about_dependence(values: Array) -> list[Diagnostic]:
    """For values shaped (rows, columns) that were taken to be independent."""
    values = values[:, :_MOST_JUDGED]
    with np.errstate(all="ignore"):
        first = values[:_MOST_ROWS].astype(np.float64)
        found = _neighbours(_centred(first))
        if len(values) > _BATCHES:  # a weak dependence may last for long
            found = np.where(found, found, _neighbours(_batch_means(values, _BATCHES // 4)))
    return [_DEPENDENT.format(found[j])._replace(output=j) for j in np.flatnonzero(found).tolist()]


def _long_run(means: Array) -> tuple[float, float]:
    """The variance of their mean, and its degrees of freedom, by Geyer's (1992) sequence."""
    count = len(means)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(means, 2 * count)) ** 2)[: count // 2 * 2] / count
    pairs = covariances.reshape(-1, 2).sum(axis=1)
    used = max(int(np.argmax(np.append(pairs, 0) <= 0)), 1)
    window = min(4 * used - 1, count - 1)
    total = 2 * np.minimum.accumulate(pairs[:used]).sum() - covariances[0]
    # Deviations from their own mean lack about a window's share of the variance. Values that
    # alternate may cancel to any degree, but not beyond what the first and the last leave.
    variance = max(total, covariances[0] / math.sqrt(count)) / (count - min(window, count / 2))
    return float(variance), max(count / window / 1.5, 1.0)


class Serial(NamedTuple):
    stderr: Array
    df: Array
    correlation: Array | None  # of the means, if there are few enough for a matrix


def of_a_chain(values: Array, has_matrix: bool) -> Serial:
    """The errors of the means of a stationary series, shaped (rows, columns)."""
    means, units = _in_units(_batch_means(values, _BATCHES))
    variance, df = np.transpose([_long_run(column) for column in means.T])
    coarse = _batch_means(means, _COARSE)
    count = len(coarse)
    of_coarse = coarse.var(axis=0, ddof=1) / count
    # The sequence stops at the first lag without dependence, and a season may come after that.
    is_missed = of_coarse > variance * special.chdtri(count - 1, 0.01) / (count - 1)
    variance, df = np.where(is_missed, of_coarse, variance), np.where(is_missed, count - 1, df)
    middling = _batch_means(means, 4 * _COARSE)
    squares = np.fmax((middling**2).sum(axis=0), 1e-100)
    df = df_for_skew(df, (middling**3).sum(axis=0) ** 2 / squares**3)
    correlation = (
        middling.T @ middling / np.sqrt(np.outer(squares, squares)) if has_matrix else None
    )
    return Serial(np.sqrt(variance) * units, df, correlation)


def about_length(effective: Array, rows: int) -> list[Diagnostic]:
    """A few values that show no dependence are no worse than any few."""
    short = np.flatnonzero(effective < min(_LEAST_EFFECTIVE, rows / 2)).tolist()
    return [_SHORT.format(effective[j])._replace(output=j) for j in short]
