"""Signs that an interval should not be believed. docs/interval-rules.md gives the rules."""

import math

import numpy as np

from .._methods.base import Method
from .._types import Array
from .._warnings import Diagnostic, Kind
from .base import Fit, Reweighted
from .tails import heavy_residuals, heavy_tail

_FEW_EVENTS = 10  # the usual least for the normal approximation of a count
_SKEW_LIMIT = 0.1  # of skewness**2 / n, which is 1 / events for a rare event
_PATIENCE = 2**16  # the n up to which skewness or cancellation alone keeps a run from stopping


def _events(ends: Array, rows: int) -> int | None:
    """How many values differ from one that nearly all share, if that is few."""
    if rows >= 5 * _FEW_EVENTS and -ends.item(0, _FEW_EVENTS) == ends.item(1, _FEW_EVENTS):
        common = ends[1, _FEW_EVENTS]
        events = int((ends[1] > common).sum() + (ends[0] > -common).sum())
        return events if events < _FEW_EVENTS else None
    return 0 if -ends.item(0, 0) == ends.item(1, 0) else None


def _about_events(fit: Fit, j: int, wilson: bool) -> Diagnostic | None:
    rows = fit.sample.rows
    ends = fit.sample.extremes[j]
    events = _events(ends, rows)
    if events is None:
        return None
    if events == 0 and not wilson:
        return Diagnostic(
            Kind.NO_VARIATION,
            f"all {rows:,} values equal {ends[1, 0]:g}, so the variance is zero, and a rare event "
            "may have been missed. Unless it is constant, raise n or use hw.Importance",
            premature=True,
        )
    return Diagnostic(
        Kind.FEW_EVENTS,
        f"too few events: {events} of {rows:,} values differ from the rest. Raise n, or "
        "use hw.Importance to make the event common",
        premature=not wilson,
    )


def _squares(fit: Fit, j: int) -> float:
    """The sum of squares of the observations, after any controls."""
    if fit.residual_squares is None:
        return float(fit.sample.moments.squares.item(j))
    return float(fit.residual_squares[j])


def _about_cancellation(fit: Fit, j: int, method: Method) -> Diagnostic | None:
    """The values vary, but what is averaged does not, beyond rounding."""
    sample = fit.sample
    n = sample.moments.size
    below, above = sample.extremes[j, :, 0].tolist()
    # A balanced design is meant to cancel nearly everything. Pairs and controls seldom are, and
    # their share allows for a g that works in float32.
    share = 2e-16 if method.replicated else 1e-7
    rounding = math.ulp(max(below, above)) * math.sqrt(n / sample.rows)
    spread = fit.interval.stderr.item(j) * math.sqrt(n)
    fitted_exactly = fit.residual_squares is not None and not fit.residual_squares[j]
    if spread > share * below + share * above + rounding and not fitted_exactly:
        return None
    how = "against the controls" if fit.coefficients is not None else f'under "{method.name}"'
    return Diagnostic(
        Kind.CANCELLATION,
        f"the values cancel {how}, leaving no variance beyond rounding. The estimate is exact "
        "only if they also cancel where no draw has fallen: unless they do, raise n or use "
        "hw.Importance",
        premature=sample.rows < _PATIENCE,
    )


def _skewness(fit: Fit, j: int) -> float:
    moments = fit.sample.moments
    second = _squares(fit, j)
    third = moments.third.item(j)
    if fit.residual_squares is not None and fit.sample.residuals is not None:
        # Only the extremes are kept, but a skewness that matters comes from them.
        ends = np.maximum(fit.sample.residuals[j] / moments.scale[j], 0)
        third = float((ends[1] ** 3).sum() - (ends[0] ** 3).sum())
    return float(third * math.sqrt(moments.size) / second**1.5) if second > 1e-200 else 0.0


def skews(fit: Fit, method: Method) -> Array:
    """The squared skewness of each mean. Replicates are too few to tell, and have floors."""
    count = len(fit.scale)
    if method.replicated:
        return np.zeros(count)
    return np.array([_skewness(fit, j) ** 2 / fit.sample.moments.size for j in range(count)])


def _about_dominance(fit: Fit, j: int) -> Diagnostic | None:
    """Rare events among pairs or residuals, where rounding or a little noise breaks the ties."""
    sample = fit.sample
    if sample.residuals is None or sample.moments.size < 5 * _FEW_EVENTS:
        return None
    largest = np.sort(np.maximum(sample.residuals[j, :, :_FEW_EVENTS], 0), axis=None)[::-1]
    squares = np.cumsum((largest[: _FEW_EVENTS - 1] / sample.moments.scale[j]) ** 2)
    enough = squares >= 0.95 * _squares(fit, j)
    if not enough[-1]:
        return None
    kind = "pairs" if fit.coefficients is None else "residuals after the controls"
    return Diagnostic(
        Kind.FEW_EVENTS,
        f"too few events: {enough.argmax() + 1} of {sample.moments.size:,.0f} {kind} carry nearly "
        "all the variance. Raise n, or use hw.Importance to make the event common",
        premature=True,
    )


def _tail_shape(fit: Fit, j: int, reweighted: bool) -> float | None:
    sample = fit.sample
    shape = heavy_tail(sample.extremes[j], sample.rows, reweighted)
    # Nothing can cancel a mean that does not exist. An older checkpoint has no residuals.
    if sample.residuals is not None and sample.residuals[j, 0, 0] > -math.inf and (shape or 0) <= 1:
        n = sample.moments.size
        sd = math.sqrt(_squares(fit, j) / n) * sample.moments.scale[j]
        shape = heavy_residuals(sample.residuals[j], int(n), sd)
    return shape


def _about_output(
    fit: Fit, j: int, method: Method, reweighted: Reweighted | None
) -> Diagnostic | None:
    if fit.exact is not None and fit.exact[j]:
        return None
    rows, n = fit.sample.rows, fit.sample.moments.size
    share = fit.interval.binomial
    wilson = share is not None and bool(share[j])
    if (diagnostic := _about_events(fit, j, wilson)) or wilson:
        return diagnostic
    cancels = fit.coefficients is not None or not method.independent_rows
    if cancels and (diagnostic := _about_cancellation(fit, j, method)):
        return diagnostic
    if j in fit.explained or (reweighted is not None and j in reweighted.bounded):
        return None
    skewness = 0.0 if method.replicated else _skewness(fit, j)
    skewed = n >= 30 and skewness**2 > _SKEW_LIMIT * n + 8
    if (shape := _tail_shape(fit, j, reweighted is not None)) is not None:
        lacking = "mean" if shape > 1 else "variance"
        return Diagnostic(
            Kind.HEAVY_TAIL,
            f"heavy tail: the largest values suggest a tail index of {1 / shape:.2g}, so the "
            f"{lacking} may be infinite and the interval too narrow. Try hw.Importance, "
            "hw.quantile, or a truncated input",
            premature=skewed and rows < _PATIENCE,
        )
    if fit.poles is not None and fit.poles[j]:
        return Diagnostic(
            Kind.HEAVY_TAIL,
            "heavy tail: the values grow so fast towards an end of an input's range that the "
            "variance may be infinite, and the interval too narrow. Try hw.Importance, a change "
            "of variables, or a truncated input",
        )
    if diagnostic := _about_dominance(fit, j):
        return diagnostic
    if skewed:
        return Diagnostic(
            Kind.SKEWNESS,
            f"strong skewness ({skewness:.3g}) for n = {rows:,}: a few values dominate, so the "
            f"interval may be too narrow. Raise n to {100 * skewness**2 * rows / n:.0e} or more, "
            "or try hw.Importance",
            premature=rows < _PATIENCE,
        )
    return None


def about_values(fit: Fit, method: Method, reweighted: Reweighted | None) -> list[Diagnostic]:
    """At most one diagnostic for each output."""
    found = (_about_output(fit, j, method, reweighted) for j in range(len(fit.scale)))
    return [each._replace(output=j) for j, each in enumerate(found) if each is not None]


def about_moments(
    fit: Fit, outputs: int, method: Method, reweighted: Reweighted | None, what: str
) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """The diagnostics of the means, and of the spreads, of outputs that their squares follow."""
    of_mean, of_spread = [], []
    for j in range(outputs):
        if (own := _about_output(fit, j, method, reweighted)) is not None:
            of_mean.append(own._replace(output=j))
        square = _about_output(fit, outputs + j, method, reweighted)
        if square is None or (own is not None and own.kind is not Kind.CANCELLATION):
            continue
        if square.kind is Kind.HEAVY_TAIL:
            text = f"heavy tail: the fourth moment may be infinite, and {what} too narrow"
        elif square.kind in (Kind.SKEWNESS, Kind.FEW_EVENTS):
            text = f"a few values carry the variance, so {what} may be too narrow. Raise n"
        else:
            continue
        of_spread.append(square._replace(text=text, output=j))
    return of_mean, of_spread


def about_integral(fit: Fit, found: list[Diagnostic]) -> list[Diagnostic]:
    """What the diagnostics of the values mean for an integral."""
    kinds = {diagnostic.kind for diagnostic in found}
    if kinds & {Kind.HEAVY_TAIL, Kind.SKEWNESS}:
        text = (
            "the integral may diverge, or few points reach the place where f is large. Check "
            "that it converges, and narrow the bounds or change variables to widen that place"
        )
    elif Kind.FEW_EVENTS in kinds or (Kind.NO_VARIATION in kinds and not fit.value.all()):
        text = (
            "few points reach the place where f is large, if there is one. Narrow the bounds, "
            "or change variables to widen that place"
        )
    else:
        return []
    return [Diagnostic(Kind.DOUBTFUL_INTEGRAL, text)]


def about_weights(result: Fit) -> list[Diagnostic]:
    """Degenerate weights, as a cause of other doubts. Alone, they are usual in rare events."""
    size = result.effective_sample_size
    rows = result.sample.rows
    if size is None or size >= rows / 2:
        return []
    return [
        Diagnostic(
            Kind.DEGENERATE_WEIGHTS,
            f"the importance weights are degenerate: the effective sample size is {size:.3g} of "
            f"{rows:,}. Try a proposal with heavier tails, centred where |g| times the target "
            "density is large",
        )
    ]


def about_controls(result: Fit, stated: tuple[float, ...]) -> list[Diagnostic]:
    return [
        Diagnostic(
            Kind.WRONG_CONTROL,
            f"the draws of control {j} contradict its stated mean: they average "
            f"{stated[j] + miss:.9g}, not {stated[j]:.9g}. Check that mean: a wrong one biases "
            "the estimate",
        )
        for j, miss in result.contradicted
    ]
