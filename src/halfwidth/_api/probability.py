"""Probabilities, however small."""

import os
from collections.abc import Sequence

from .._driver.driver import answered
from .._integrands.control import Control
from .._integrands.event import Event
from .._integrands.inputs import AnyInputs
from .._questions.means import Means
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import AnyFunction, Executor, Seed, Tolerances
from .._warnings import warn


def probability(
    g: AnyFunction,
    inputs: AnyInputs | None = None,
    *,
    above: float | None = None,
    below: float | None = None,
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
    """Estimate the probability that g(X) is strictly `above` a bound, or strictly `below` one.

    With both bounds, the event is that g lies between them. If `above` is the greater, it is that
    g lies outside them. With neither, g must be boolean. The options are those of `estimate`.

    The default method follows g to the regions where the event happens, however rare it is. So
    give the number itself and its bound, not the comparison, unless `fuse` could trace g.

    The regions are found by subset simulation (Au and Beck, 2001), and their likeliest points as by
    Hasofer and Lind (1974). Draws then come from a defensive mixture (Hesterberg, 1995), refitted
    by cross-entropy (Papaioannou and others, 2019), or from a grid (Lepage, 1978).

    >>> r = hw.probability(lambda x: x.sum(axis=1), hw.Normal().iid(4), above=12, rtol=0.01, rng=1)
    >>> f"{r.value:.0e}"
    '1e-09'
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
    result = answered(Means(event=Event.of(above, below)), g, inputs, options)
    warn(result.warnings)
    return result
