"""The parameter at which a mean meets a target."""

import os
from collections.abc import Mapping, Sequence

import numpy as np

from .. import _validation as valid
from .._compound.parameters import Parametric
from .._compound.parts import Parts
from .._compound.roots.search import DEFAULT_N, Search
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import Executor, Function, Seed, Tolerances
from .._warnings import warn


def solve(
    g: Function,
    inputs: AnyInputs | None = None,
    *,
    within: Mapping[str, tuple[float, float]],
    equals: float,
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
    """Find the value of a parameter at which the mean of g `equals` a target, with an interval.

    within
        The name of one keyword argument of g, and the range (low, high) in which to look.
    equals
        The target. For a boolean g it is a probability, which may be a rare event's.

    Tolerances are in the parameter's units. `n` and `max_n` count the draws of the whole search,
    each of which is evaluated at 3 to 12 values, and `n` is 400,000 by default. The other options
    are those of `estimate`, except that there can be no controls or plan.

    A ValueError says if a scan of 12 values shows no root or several, or if the mean is flat at
    the target. Two roots between neighbours in that scan go unseen.

    >>> def call(z, vol):
    ...     return np.exp(-0.05) * np.maximum(100 * np.exp(0.05 - vol**2 / 2 + vol * z) - 100, 0)
    >>> r = hw.solve(call, hw.Normal(), within={"vol": (0.05, 1)}, equals=12, atol=1e-5, rng=1)
    >>> round(r.value, 4)
    0.2411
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
    if not isinstance(within, Mapping):
        raise TypeError(f"within must map a parameter's name to (low, high), got {within!r}")
    if len(within) != 1:
        raise ValueError(f"within must name one parameter, got {list(within)}")
    function = Parametric(g, within, inputs, "within")
    ((name, ends),) = within.items()
    ends = valid.interval(f"within[{name!r}]", ends)
    valid.require_finite(f"within[{name!r}]", np.array(ends))
    target = valid.real("equals", equals)
    if n is None and atol is None and rtol is None:
        options = options._replace(n=min(DEFAULT_N, valid.count("max_n", max_n or DEFAULT_N)))
    with Parts("solve", options, {"within": {name: list(ends)}, "equals": target}) as parts:
        result = Search(function, inputs, ends, target, parts).root()
    warn(result.warnings)
    return result
