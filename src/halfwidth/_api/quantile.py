"""Quantiles of g(X)."""

import os
from collections.abc import Sequence
from typing import cast

from numpy.typing import ArrayLike

from .. import _validation as valid
from .._driver.driver import answered
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._questions.quantiles import OrderStatistics
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import AnyFunction, Executor, Seed, Tolerances
from .._warnings import warn


def quantile(
    g: AnyFunction,
    inputs: AnyInputs | ArrayLike | None = None,
    q: ArrayLike | None = None,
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
    """Estimate the `q` quantile of g(X), for one q or several, in bounded memory at any n.

    The value is order statistic number ceil(q * n), exactly, and the interval's ends are order
    statistics too. With weights, from `Importance` or from "auto", it is where the weights of the
    nearer tail add up to its share. Where n is too small to bound a side, that end is infinite,
    with a warning. For several q and several outputs, the figures have shape (len(q), k). For a
    model, write quantile(model, q).

    The options are those of `estimate`. "auto" aims at the tail beyond each q. Memory is bounded
    as by Munro and Paterson (1980), and with weights or a design the interval is Woodruff's (1952).

    >>> r = hw.quantile(lambda z: z, hw.Normal(), 0.99, n=1e6, rng=1)
    >>> r.ci[0] < 2.326348 < r.ci[1]
    True
    >>> r = hw.quantile(lambda z: z, hw.Normal(), 1e-9, atol=0.001, method="auto", rng=1)
    >>> round(r.value, 2)
    -6.0
    """
    if q is None:
        inputs, q = None, cast(ArrayLike, inputs)
    qs = valid.quantile_levels("q", q)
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
    result = answered(OrderStatistics(qs), g, inputs, options)
    warn(result.warnings)
    return result
