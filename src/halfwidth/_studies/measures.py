"""Performance measures and their Monte Carlo errors (Morris, White and Crowther, 2019)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _validation as check
from .._labels import Aligner, axes_of
from .._results.estimate import Estimate, build
from .._statistics.intervals import MeanInterval, critical_value
from .._types import Array
from .._warnings import Kind, Message, warn

FIELDS = ("estimate", "stderr", "df", "low", "high", "pvalue")
# Each measure, and what it cannot be computed without.
NEEDS = {
    "mean": "estimates",
    "bias": "estimates and a truth",
    "relative_bias": "estimates and a truth that is not 0",
    "empirical_se": "estimates",
    "mse": "estimates and a truth",
    "model_se": "standard errors",
    "model_se_error": "standard errors, and estimates that vary",
    "coverage": "a truth, and standard errors or intervals",
    "bias_eliminated_coverage": "estimates, and standard errors or intervals",
    "power": "standard errors, intervals or p-values",
    "precision_gain": "an earlier procedure to compare with, and estimates that vary",
}


def check_fields(columns: Mapping[str, Array]) -> None:
    """NaN means missing. These are values that cannot be right."""
    for name, low, high in (("stderr", 0, np.inf), ("df", 1e-300, np.inf), ("pvalue", 0, 1)):
        if name in columns and (bad := (columns[name] < low) | (columns[name] > high)).any():
            raise ValueError(f"{name} is out of range: it holds {columns[name][bad][0]}")
    if ("low" in columns) != ("high" in columns):
        raise ValueError("low and high must be given together")
    if "low" in columns and (columns["low"] > columns["high"]).any():
        raise ValueError("low must not be above high")


def require_measure(name: str, found: list[dict[str, Estimate]]) -> None:
    known = dict.fromkeys(key for measures in found for key in measures)
    if name not in known:
        reason = (
            f"needs {NEEDS[name]}, from 2 replications or more" if name in NEEDS else "is unknown"
        )
        raise ValueError(f"the measure {name!r} {reason}. Available: {', '.join(known) or 'none'}")


def _finite(values: Array) -> Array:
    return np.asarray(values[np.isfinite(values)])


def _sd(values: Array) -> float:
    """Scaled first, so that values near the ends of the float64 range can be squared."""
    deviations = values - values.mean()
    scale = float(np.abs(deviations).max())
    return scale * float((deviations / scale).std(ddof=1)) if scale else 0.0


class _Measures:
    """Collects the measures that the data allow. Each uses every replication that has its needs."""

    def __init__(self, replications: int, confidence: float, details: dict[str, Any]) -> None:
        self.found: dict[str, Estimate] = {}
        self._replications = replications
        self._confidence = confidence
        self._details = details

    def put(self, name: str, value: float, error: float, used: int, share: bool = False) -> None:
        values, errors = np.array([value]), np.array([error])
        interval = MeanInterval(values, errors, used - 1, np.array([share]), used)
        missing = self._replications - used
        note = f"{missing} of {self._replications} replications are missing from {name}"
        self.found[name] = build(
            interval,
            values,
            errors,
            (),
            self._confidence,
            n=used,
            method="crude",
            warnings=(Message(Kind.MISSING_VALUES, note),) if missing else (),
            **self._details,
        )

    def mean(self, name: str, values: Array, unit: float = 1.0) -> None:
        if len(values) > 1:
            error = _sd(values) / math.sqrt(len(values))
            self.put(name, float(values.mean()) / unit, error / abs(unit), len(values))

    def share(self, name: str, hits: Array) -> None:
        if len(hits) > 1:
            p = float(hits.mean())
            self.put(name, p, math.sqrt(p * (1 - p) / len(hits)), len(hits), share=True)


def _intervals(
    columns: Mapping[str, Array], absent: Array, confidence: float
) -> tuple[Array, Array]:
    """Each replication's own interval where it gave one, or else one from its standard error."""
    t, s = (columns.get(name, absent) for name in ("estimate", "stderr"))
    factor: Any = critical_value(confidence)
    if "df" in columns:
        distinct, index = np.unique(np.minimum(columns["df"], 1e15), return_inverse=True)
        factor = -special.stdtrit(distinct, (1 - confidence) / 2)[index]
    low, high = columns.get("low", absent), columns.get("high", absent)
    given = ~np.isnan(low) & ~np.isnan(high)
    half = np.where(np.isfinite(t + s), factor * s, np.nan)
    return np.where(given, low, t - half), np.where(given, high, t + half)


def _precision_gain(measures: _Measures, own: Array, baseline: Array) -> None:
    both = np.isfinite(own) & np.isfinite(baseline)
    if both.sum() > 2 and (sd := _sd(own[both])) and (other := _sd(baseline[both])):
        ratio = (other / sd) ** 2
        used = int(both.sum())
        rho = float(np.corrcoef(own[both] / sd, baseline[both] / other)[0, 1])
        measures.put(
            "precision_gain",
            ratio - 1,
            2 * ratio * math.sqrt(max(1 - rho * rho, 0) / (used - 1)),
            used,
        )


def _spread_measures(measures: _Measures, t: Array, s: Array) -> None:
    empirical = _sd(t) if len(t) > 1 else 0.0
    if len(t) > 1:
        measures.put("empirical_se", empirical, empirical / math.sqrt(2 * (len(t) - 1)), len(t))
    if len(s) > 1:
        scale = float(s.max()) or 1.0
        squares = (s / scale) ** 2
        model = scale * math.sqrt(squares.mean())
        relative = _sd(squares) / (2 * math.sqrt(len(s)) * float(squares.mean())) if model else 0.0
        measures.put("model_se", model, model * relative, len(s))
        if empirical:
            error = model / empirical * math.sqrt(relative**2 + 1 / (2 * (len(t) - 1)))
            measures.put("model_se_error", model / empirical - 1, error, min(len(s), len(t)))


def compute(
    columns: Mapping[str, Array],
    replications: int,
    truth: float | None,
    baseline: Array | None,
    confidence: float,
    **details: Any,
) -> dict[str, Estimate]:
    measures = _Measures(replications, confidence, details)
    absent = np.full(replications, np.nan)
    t = _finite(columns.get("estimate", absent))
    measures.mean("mean", t)
    with np.errstate(all="ignore"):
        if truth is not None:
            measures.mean("bias", t - truth)
            if truth:
                measures.mean("relative_bias", t - truth, truth)
            measures.mean("mse", (t - truth) ** 2)
        _spread_measures(measures, t, _finite(columns.get("stderr", absent)))
        low, high = _intervals(columns, absent, confidence)
    known = ~np.isnan(low)
    if truth is not None:
        measures.share("coverage", ((low <= truth) & (truth <= high))[known])
    if len(t):
        measures.share("bias_eliminated_coverage", ((low <= t.mean()) & (t.mean() <= high))[known])
    if "pvalue" in columns:
        p = columns["pvalue"]
        measures.share("power", p[~np.isnan(p)] <= round(1 - confidence, 15))
    else:
        measures.share("power", ((low > 0) | (high < 0))[known])
    if baseline is not None:
        _precision_gain(measures, columns.get("estimate", absent), baseline)
    ordered = {name: measures.found.pop(name) for name in NEEDS if name in measures.found}
    for name in columns:
        if name not in FIELDS:
            measures.mean(name, _finite(columns[name]))
    # A figure of the user's own that has a measure's name takes its place.
    return ordered | measures.found


def _column(name: str, values: Any, size: int | None = None) -> Array:
    if isinstance(values, list | tuple):
        values = [math.nan if value is np.ma.masked else value for value in values]
    check.require_bare(name, values.data if type(values) is np.ma.MaskedArray else values)
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, values.data)
    elif hasattr(values, "to_numpy"):
        values = values.astype("Float64").to_numpy(np.float64, na_value=np.nan)
    elif np.ndim(values) == 1 and np.asarray(values).dtype == object:
        values = [math.nan if value is None else value for value in values]
    array = check.floats(name, values)
    if size is not None and array.ndim == 0:
        return np.full(size, array)
    if array.ndim != 1 or size not in (None, len(array)):
        raise ValueError(
            f"{name} must have one value for each replication, got shape {array.shape}"
        )
    return array


def performance(
    estimates: ArrayLike,
    truth: float | None,
    *,
    stderr: ArrayLike | None = None,
    df: ArrayLike | None = None,
    confidence: float = 0.95,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    pvalue: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
) -> dict[str, Estimate]:
    """The measures of a study, from results that you already have: one entry for each replication.

    Each measure is an Estimate whose `stderr` is its Monte Carlo error, and whose `n` is the
    replications that it used. NaN or None is missing, and drops out only of the measures that need
    it. `baseline` holds another procedure's estimates on the same data, for "precision_gain".
    The formulas are those of Morris, White and Crowther (2019).

    >>> measures = hw.performance([0.9, 1.3, 1.1, 1.5], truth=1, stderr=0.2)
    >>> round(measures["bias"].value, 6), measures["coverage"].value
    (0.2, 0.75)
    """
    align = Aligner(axes_of(estimates))
    columns = {"estimate": _column("estimates", estimates)}
    size, usable = len(columns["estimate"]), len(_finite(columns["estimate"]))
    if usable < 2:
        raise ValueError(f"estimates must hold at least 2 finite values, got {usable}")
    others = {"stderr": stderr, "df": df, "low": low, "high": high, "pvalue": pvalue}
    columns |= {
        name: _column(name, align(name, x), size) for name, x in others.items() if x is not None
    }
    check_fields(columns)
    found = compute(
        columns,
        size,
        None if truth is None else check.real("truth", truth),
        None if baseline is None else _column("baseline", align("baseline", baseline), size),
        check.level(confidence),
        seconds=0.0,
    )
    if incomplete := [name for name, measure in found.items() if measure.warnings]:
        most = size - min(measure.n for measure in found.values())
        text = f"up to {most} of {size} replications are missing from: {', '.join(incomplete)}"
        warn([Message(Kind.MISSING_VALUES, text)])
    return found
