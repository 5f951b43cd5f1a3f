"""The whole distribution of g(X)."""

import os
from collections.abc import Sequence

from numpy.typing import ArrayLike

from .. import _validation as valid
from .._driver.driver import answered
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._questions.description import Describing
from .._results.description import Description
from .._running.options import Options
from .._types import AnyFunction, Executor, Seed, Tolerances
from .._warnings import warn


def describe(
    g: AnyFunction,
    inputs: AnyInputs | None = None,
    *,
    quantiles: ArrayLike = (0.025, 0.5, 0.975),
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
    resume: Description | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    check: bool = True,
    block_size: int | None = None,
    vectorized: bool | None = None,
    nan_policy: str = "raise",
    plan: Description | None = None,
) -> Description:
    """Describe the distribution of g(X) in bounded memory, with an interval for every figure.

    The result has the mean, the standard deviation and the `quantiles`, and a tolerance holds for
    each of those. Afterwards it gives any other quantile, shortfall or probability, a coverage
    interval, and pictures. The options are those of `estimate`; "auto" aims at the `quantiles` too.

    g is first called on 128 draws, which show where its values lie, and which n does not count.

    >>> d = hw.describe(lambda z: np.exp(z / 2), hw.Normal(), quantiles=[0.99], rtol=0.005, rng=1)
    >>> round(d.sd.value, 1), round(d.quantile(0.99).value, 1), round(d.shortfall(0.99).value, 1)
    (0.6, 3.2, 3.8)
    """
    qs = valid.quantile_levels("quantiles", quantiles, may_be_empty=True)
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
    result = answered(Describing(qs), g, inputs, options)
    warn(result.warnings)
    return result
