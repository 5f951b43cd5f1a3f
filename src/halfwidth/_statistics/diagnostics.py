"""Signs that an interval should not be believed. docs/trust.md gives the rules and their rates."""

import math

import numpy as np

from .._methods.base import Method
from .._types import Array
from .base import Doubt, Fit

EXTREMES = 256  # values kept at each end of each output
_FEW_EVENTS = 10
_SKEW_LIMIT = 0.1  # of skewness**2 / n, which is 1 / events for a rare event
_PATIENCE = 2**16  # the n up to which skewness alone keeps a run from stopping
_SHOWN = 5


DOUBTFUL_INTEGRAL = Doubt(
    "the integral may diverge, or few points reach the place where f is large. Check that it "
    "converges, and narrow the bounds or change variables to widen that place"
)


def tail_index(largest: Array) -> float:
    """The shape of a generalised Pareto law fitted to descending values (Zhang and Stephens, 2009).

    It is the inverse of the exponent of the tail, so the variance is infinite from 1/2 on.
    """
    excess = (largest[:-1] - largest[-1]) / (largest[0] - largest[-1])
    points = 20 + math.isqrt(len(excess))
    quartile = max(excess[3 * len(excess) // 4], 1e-200)
    theta = 1 + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shape = np.log1p(-theta[:, None] * excess).mean(axis=1)
    likelihood = len(excess) * (np.log(-theta / shape) - shape)
    weights = np.exp(likelihood - likelihood.max())
    return float(np.log1p(-(theta @ weights / weights.sum()) * excess).mean())


def _heavy_side(side: Array, k: int, far_end: float, rows: int) -> float | None:
    """The shape of one tail, if it is likely to be 1/2 or more. `side` is descending."""
    top, high, quarter, edge = (side.item(i) / 2 for i in (0, k // 16, k // 4, k))
    # In a heavy tail the gaps widen quickly towards the top, so most runs need no fit.
    if top - edge <= 4 * (quarter - edge) or high - edge <= 2.25 * (quarter - edge):
        return None
    values = side[:k][side[:k] > side[k]] / 2
    if len(values) <= 20 or 2 * np.count_nonzero(np.diff(values)) <= len(values):
        return None
    with np.errstate(all="ignore"):
        shape = tail_index(values)
        noise = 1 / math.sqrt(len(values))
        hill = float(np.log((values - far_end / 2) / (values[-1] - far_end / 2)).mean())
    # Hill's estimate is the steadier, but is biased upwards in a light tail. It can only confirm,
    # and only from the far tail.
    limit = 0.15 if hill > 0.5 + 2 * noise and 10 * k < rows else 0.3
    return max(shape, 0.5) if shape > limit + 3.5 * noise else None


def _heavy_tail(ends: Array, rows: int) -> float | None:
    k = min(EXTREMES - 1, rows // 5)
    if k <= 20:
        return None
    shapes = [_heavy_side(ends[i], k, -ends.item(1 - i, k), rows) for i in (0, 1)]
    return max(filter(None, shapes), default=None)


def _events(ends: Array, rows: int) -> int | None:
    """How many values differ from one that nearly all share, if that is few."""
    if rows >= 5 * _FEW_EVENTS and -ends.item(0, _FEW_EVENTS) == ends.item(1, _FEW_EVENTS):
        common = ends[1, _FEW_EVENTS]
        events = int((ends[1] > common).sum() + (ends[0] > -common).sum())
        return events if events < _FEW_EVENTS else None
    return 0 if -ends.item(0, 0) == ends.item(1, 0) else None


def _about_output(result: Fit, j: int, method: Method) -> Doubt | None:
    rows = result.sample.rows
    ends = result.sample.extremes[j]
    share = result.interval.share
    wilson = share is not None and bool(share[j])
    events = _events(ends, rows)
    if events == 0 and not wilson:
        return Doubt(
            f"all {rows:,} values equal {ends[1, 0]:g}, so the variance is zero, and a rare event "
            "may have been missed. Unless it is constant, raise n or use hw.Importance",
            premature=True,
        )
    if events is not None:
        return Doubt(
            f"too few events: {events} of {rows:,} values differ from the rest. Raise n, or "
            "use hw.Importance to make the event common",
            premature=not wilson,
        )
    moments = result.sample.moments
    n = moments.size
    second = moments.sums.item(j, j)
    # Pairs that cancel exactly leave only rounding, whose shape means nothing.
    varied = second > 1e-24 * n and not method.replicated and not wilson
    skewness = moments.third.item(j) * math.sqrt(n) / second**1.5 if varied else 0.0
    skewed = n >= 30 and skewness**2 > _SKEW_LIMIT * n + 8
    if (index := _heavy_tail(ends, rows)) is not None:
        lacking = "mean" if index > 1 else "variance"
        return Doubt(
            f"heavy tail: the largest values suggest a tail index of {1 / index:.2g}, so the "
            f"{lacking} may be infinite and the interval too narrow. Try hw.Importance, "
            "hw.quantile, or a truncated input",
            premature=skewed and rows < _PATIENCE,
        )
    if skewed:
        return Doubt(
            f"strong skewness ({skewness:.3g}) for n = {rows:,}: a few values dominate, so the "
            f"interval may be too narrow. Raise n to {100 * skewness**2 * rows / n:.0e} or more, "
            "or try hw.Importance",
            premature=rows < _PATIENCE,
        )
    return None


def about_values(result: Fit, method: Method) -> list[Doubt]:
    outputs = result.sample.outputs
    found = []
    for j in range(len(outputs.kinds)):
        if (doubt := _about_output(result, j, method)) is not None:
            label = f"output {j}: " if outputs.shape else ""
            found.append(doubt._replace(text=label + doubt.text))
    if len(found) > _SHOWN:
        premature = any(doubt.premature for doubt in found)
        found[_SHOWN:] = [Doubt(f"{len(found) - _SHOWN} more outputs have such doubts", premature)]
    return found


def about_weights(result: Fit) -> list[Doubt]:
    """Worth asking only of doubtful values: a rare event's weights are large where g is zero."""
    size = result.effective_sample_size
    rows = result.sample.rows
    if size is None or size >= rows / 2:
        return []
    return [
        Doubt(
            f"the importance weights are degenerate: the effective sample size is {size:.3g} of "
            f"{rows:,}. Try a proposal with heavier tails, centred where |g| times the target "
            "density is large"
        )
    ]


def about_controls(result: Fit, stated: tuple[float, ...]) -> list[Doubt]:
    return [
        Doubt(
            f"the draws of control {j} contradict its stated mean: they average {seen:.9g}, not "
            f"{stated[j]:.9g}. Check that mean: a wrong one biases the estimate"
        )
        for j, seen in result.contradicted
    ]
