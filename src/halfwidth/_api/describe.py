"""The whole distribution of g(X)."""

import os
from collections.abc import Sequence

from numpy.typing import ArrayLike

from .. import _validation as valid
from .._distributions.families.location_scale import Uniform
from .._driver.driver import answered
from .._integrands.control import Control
from .._integrands.data import are_values, converted
from .._integrands.inputs import AnyInputs
from .._integrands.native.native import is_compiled
from .._questions.description import Describing, DescribingData
from .._results.description import Description
from .._running.options import Options
from .._types import AnyFunction, Array, Executor, Seed, Tolerances
from .._warnings import warn


def _of_values(values: object, qs: Array, options: Options) -> Description:
    """A crude run, whose rows are the values."""
    usual = Options(confidence=options.confidence, nan_policy=options.nan_policy)
    for name, given, default in zip(Options._fields, options, usual, strict=True):
        if given is not default and not (isinstance(given, str | tuple) and given == default):
            raise ValueError(f"{name} is an option of a run, but describe has been given values")
    data = converted(values, options.omits)
    run = usual._replace(n=len(data.values), rng=0, workers=1, check=False)
    return answered(DescribingData(qs, data.values), data, Uniform(), run)


def describe(
    g: AnyFunction | ArrayLike,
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

    g is first called on up to 128 draws, which show where its values lie.

    In place of g, it takes independent values that you have: an array, a Series or a DataFrame.
    Only `quantiles`, `confidence` and `nan_policy` then apply.

    >>> d = hw.describe(lambda z: np.exp(z / 2), hw.Normal(), quantiles=[0.99], rtol=0.005, rng=1)
    >>> round(d.sd.value, 1), round(d.quantile(0.99).value, 1), round(d.shortfall(0.99).value, 1)
    (0.6, 3.2, 3.8)
    >>> hw.describe([3, 1, 4, 1, 5, 9, 2, 6, 5], quantiles=[0.5]).quantile(0.5).value
    4.0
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
    if inputs is None and are_values(g) and not is_compiled(g):
        result = _of_values(g, qs, options)
    else:
        result = answered(Describing(qs), g, inputs, options)
    warn(result.warnings)
    return result
