"""The mean of g over a grid of settings."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._compound.parameters import Parametric
from .._compound.parts import Parts
from .._compound.sweep import sweep_of
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._results.grid import Grid
from .._results.sweep import Sweep
from .._running.options import Options
from .._types import Executor, Function, Seed, Tolerances
from .._warnings import warn


def sweep(
    g: Function,
    inputs: AnyInputs | None = None,
    *,
    over: Mapping[str, Iterable[Any]],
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
    resume: Sweep | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    check: bool = True,
    block_size: int | None = None,
    vectorized: bool | None = None,
    nan_policy: str = "raise",
    plan: Sweep | None = None,
) -> Sweep:
    """Estimate the mean of g at every setting of some parameters, all on the same draws.

    over
        The values of each parameter, which is a keyword argument of g. They may be any objects.
        Several parameters give a grid, of at most 4,096 settings.

    The options are those of `estimate`, except that there can be no controls. A tolerance holds at
    every setting, and `n` counts the draws. If g can be traced, what the settings share is computed
    once. The result gives a table, a picture, paired differences and the best settings.

    >>> def profit(rng, size, stock):
    ...     return 5 * np.minimum(rng.poisson(100, size), stock) - 3 * stock
    >>> hw.sweep(profit, over={"stock": range(90, 105)}, atol=0.005, rng=1).best()
    [{'stock': 97}]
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
    grid = Grid(over)
    function = Parametric(g, over, inputs, "over")
    with Parts("sweep", options, {"over": grid.texts}) as parts:
        result = sweep_of(function, inputs, grid, parts)
    warn(result.warnings)
    return result
