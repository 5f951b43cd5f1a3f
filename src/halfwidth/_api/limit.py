"""The mean as a parameter grows without bound."""

import numbers
import os
from collections.abc import Sequence

from .. import _validation as valid
from .._compound.limits.limit import limit_of
from .._compound.limits.terms import MOST, Steps
from .._compound.parameters import Parametric
from .._compound.parts import Parts
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import Executor, Function, Seed, Tolerances
from .._warnings import warn

_START = 4  # fewer steps tell little about the limit, and may make a scheme unstable
_STEEPEST = 16  # a higher order is taken for a mistake, such as a number of steps


def limit(
    g: Function,
    inputs: AnyInputs | None = None,
    *,
    of: str,
    start: int | None = None,
    order: float | None = None,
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
    """Estimate the mean of g as its parameter `of` grows, with the bias inside the interval.

    of
        The name of a keyword argument of g, such as a number of time steps or an inner sample size.
    start
        Its least value: 4 by default. The levels double from there, up to 16,384.
    order
        The power of 1 / `of` in the leading term of the bias. Give it if it is no multiple of
        1/2: noise can hide such an order, and the interval is then too narrow.

    The half-width is the sampling error plus a bound on the bias that is left. The result's
    `levels`, its `plot()` and its `plan` show both. `n` and `max_n` count the rows of all levels.
    The other options are those of `estimate`, except that there can be no controls or plan.

    The levels share their draws (Giles, 2008), and are extrapolated (Lemaire and Pagès, 2017).

    >>> def highest(rng, size, steps):
    ...     path = np.cumsum(rng.normal(0, steps**-0.5, (size, steps)), axis=1)
    ...     return np.maximum(path.max(axis=1), 0)
    >>> round(hw.limit(highest, of="steps", atol=0.003, rng=1).value, 2)  # sqrt(2 / pi)
    0.8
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
    function = Parametric(g, [of], inputs, "of")
    default = function.default(of)
    is_count = isinstance(default, numbers.Integral) and int(default) > 0
    if default is not None and (isinstance(default, bool) or not is_count):
        raise ValueError(f"of must name a positive integer, but {of!r} has the default {default!r}")
    first = _START if start is None else valid.count("start", start, 1, MOST // 4)
    power = None if order is None else valid.positive("order", order)
    if power is not None and power > _STEEPEST:
        raise ValueError(f"order must be at most {_STEEPEST}, got {order!r}")
    with Parts("limit", options, {"of": of, "start": first}) as parts:
        result = limit_of(of, Steps(function, inputs, first, vectorized), parts, power)
    warn(result.warnings)
    return result
