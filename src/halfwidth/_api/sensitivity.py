"""Which inputs drive g(X)."""

import os
from collections.abc import Sequence

from .._driver.driver import answered
from .._integrands.control import Control
from .._integrands.factors import Groups
from .._integrands.inputs import AnyInputs
from .._questions.sensitivity import Sensitivities
from .._results.sensitivity import Sensitivity
from .._running.options import Options
from .._types import AnyFunction, Executor, Seed, Tolerances
from .._warnings import warn


def sensitivity(
    g: AnyFunction,
    inputs: AnyInputs | None = None,
    *,
    groups: Groups | None = None,
    n: float | None = None,
    atol: Tolerances = None,
    rtol: Tolerances = None,
    max_n: float | None = None,
    max_seconds: float | None = None,
    confidence: float = 0.95,
    method: str = "sobol",
    controls: Control | Sequence[Control] = (),
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    resume: Sensitivity | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    check: bool = True,
    block_size: int | None = None,
    vectorized: bool | None = None,
    nan_policy: str = "raise",
    plan: Sensitivity | None = None,
) -> Sensitivity:
    """Estimate the first-order and total Sobol indices of g, with confidence intervals.

    There is an index for each input, and for each independent component of a vector, as x[0]. A
    dependent vector counts as one input. `groups` maps a name to some inputs or components, by name
    or position, which then share one index. Those in no group keep their own.

    The options are those of `estimate`, and a tolerance holds for every index: prefer `atol`, since
    an index may be 0. For d indices, a row takes d + 2 of the n evaluations. The estimators are
    those of Saltelli and others (2010) and Jansen (1999), and the intervals come from independent
    replicates.

    >>> def ishigami(x):
    ...     return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    >>> s = hw.sensitivity(ishigami, hw.Uniform(-np.pi, np.pi).iid(3), atol=0.001, rng=1)
    >>> s.total.value.round(2)
    array([0.56, 0.44, 0.24])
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
    result = answered(Sensitivities(groups), g, inputs, options)
    warn(result.warnings)
    return result
