"""How often each outcome occurs."""

import os
from collections.abc import Sequence

from .._driver.driver import answered
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._questions.frequencies import Frequencies
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import AnyFunction, Executor, Seed, Tolerances
from .._warnings import warn


def frequencies(
    g: AnyFunction,
    inputs: AnyInputs | None = None,
    *,
    n: float | None = None,
    atol: Tolerances = None,
    rtol: Tolerances = None,
    max_n: float | None = None,
    max_seconds: float | None = None,
    confidence: float = 0.95,
    method: str = "auto",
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
    """Estimate the probability of each outcome that g returns: a label, a number or a tuple.

    The result has a value for each outcome that has occurred, named str(outcome): numbers first,
    and then labels, each in order. It prints as a table, and plots as bars. A tolerance holds for
    every outcome. More than 1,000 are refused; `describe` suits a number that has many values.
    The options are those of `estimate`.

    >>> import random
    >>> def toss():
    ...     return "heads" if random.random() < 0.3 else "tails"
    >>> r = hw.frequencies(toss, atol=1e-3, rng=1)
    >>> r.names, round(r["heads"].value, 2)
    (('heads', 'tails'), 0.3)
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
    result = answered(Frequencies(), g, inputs, options)
    warn(result.warnings)
    return result
