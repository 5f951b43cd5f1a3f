"""Integrals over boxes, as expectations."""

import math
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as valid
from .._distributions.composed.unbounded_box import UnboundedBox
from .._distributions.core.distribution import Distribution
from .._distributions.families.location_scale import Uniform
from .._driver.driver import answered
from .._driver.empty_box import of_nothing
from .._integrands.control import Control
from .._labels import Aligner, axes_of
from .._questions.means import Means
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import AnyFunction, Executor, Seed, Tolerances
from .._warnings import warn


def integrate(
    f: AnyFunction,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    n: float | None = None,
    atol: Tolerances = None,
    rtol: Tolerances = None,
    max_n: float | None = None,
    max_seconds: float | None = None,
    confidence: float = 0.95,
    method: str = "crude",
    controls: Control | Sequence[Control] = (),
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    resume: Estimate | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    check: bool = True,
    block_size: int | None = None,
    vectorized: bool | None = None,
    nan_policy: str = "raise",
    plan: Estimate | None = None,
) -> Estimate:
    """Estimate the integral of `f` over a box, whose bounds may be infinite.

    With scalar bounds, `f` gets shape (rows,); with d bounds, (rows, d). The options are those of
    `estimate`. The mean of a control is its integral over the box. Infinite ranges are sampled at
    a scale of 1 around 0, or from their finite end, so shift and scale a distant peak to there,
    or let method="auto" find it, by tempered particles (Del Moral, Doucet and Jasra, 2006).

    As in SciPy, each pair of reversed bounds changes the sign, and an equal pair gives exactly 0.

    >>> r = hw.integrate(lambda x: np.exp(-x * x), -np.inf, np.inf, method="sobol", rng=1)
    >>> round(r.value**2, 4)
    3.1416
    """
    options = Options(
        n=n,
        atol=atol,
        rtol=rtol,
        max_n=max_n,
        max_seconds=max_seconds,
        confidence=confidence,
        method=method,
        controls=controls,
        rng=rng,
        workers=workers,
        executor=executor,
        resume=resume,
        checkpoint=checkpoint,
        progress=progress,
        check=check,
        block_size=block_size,
        vectorized=vectorized,
        nan_policy=nan_policy,
        plan=plan,
    )
    box, volume = _box(lower, upper)
    if volume == 0:
        return of_nothing(f, box, options)
    result = answered(Means(volume), f, box, options)
    warn(result.warnings)
    return result


def _box(lower: ArrayLike, upper: ArrayLike) -> tuple[Distribution, float]:
    """The distribution of the points, and the factor that turns their mean into the integral."""
    low, high = (
        valid.floats("lower", lower),
        valid.floats("upper", Aligner(axes_of(lower))("upper", upper)),
    )
    if (
        max(low.ndim, high.ndim) > 1
        or (low.ndim == high.ndim and low.size != high.size)
        or 0 in (low.size, high.size)
    ):
        raise ValueError(
            f"lower and upper must be numbers, or sequences of one length; got shapes {low.shape} "
            f"and {high.shape}"
        )
    low, high = (np.array(bound) for bound in np.broadcast_arrays(low, high))
    if np.isnan(low).any() or np.isnan(high).any():
        raise ValueError(f"lower and upper must not be NaN, got {lower!r} and {upper!r}")
    if (low == high).any():  # the box only serves to show what f returns
        return Uniform(*[np.where(np.isfinite(low), low, 0)[()]] * 2), 0.0
    sign = -1.0 if (low > high).sum() % 2 else 1.0
    low, high = np.array(np.minimum(low, high)), np.array(np.maximum(low, high))
    if np.isinf(low).any() or np.isinf(high).any():
        return UnboundedBox(low, high), sign
    # The exponents are added apart, since a partial product may leave the range of float64.
    volume, exponent = 1.0, 0
    for start, stop in zip(low.ravel().tolist(), high.ravel().tolist(), strict=True):
        side, power = math.frexp(stop - start)
        volume, carried = math.frexp(volume * side)
        exponent += power + carried
    volume = math.ldexp(volume, exponent) if exponent <= 1024 else math.inf
    if not 1e-300 < volume < math.inf:
        raise ValueError("the volume between lower and upper is outside the range of float64")
    return Uniform(low, high), sign * volume
