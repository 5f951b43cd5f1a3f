"""A mean and its slopes."""

import os
from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from .._compound.parameters import Parametric
from .._compound.parts import Parts
from .._compound.slopes.gradient import gradient_of
from .._compound.slopes.point import Point
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import Executor, Function, Seed, Tolerances
from .._warnings import warn


def gradient(
    g: Function,
    inputs: AnyInputs | None = None,
    *,
    at: Mapping[str, ArrayLike],
    second: Sequence[str] = (),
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
    """Estimate the mean of g, and its derivative by each of some parameters, each with an interval.

    at
        The value of each parameter, which is a keyword argument of g: a number or an array.
    second
        The names of those by which the second derivative is wanted too.

    The outputs are named as in `value`, `spot`, `vol[0]` and `spot,spot`. If g has several, each
    name starts with its own, as in `price:spot`. A tolerance is one number, or a dict by those
    names. The other options are those of `estimate`, except that there can be no controls.

    The slopes are right across kinks and jumps. They come from the graph of g if it has one, and
    otherwise from differences, whose bias is then inside the interval. The plan says which.

    >>> def digital(z, spot):
    ...     return spot * np.exp(0.2 * z) > 100
    >>> r = hw.gradient(digital, hw.Normal(), at={"spot": 100}, atol=1e-4, rng=1)
    >>> round(r["value"].value, 2), round(r["spot"].value, 4)
    (0.5, 0.0199)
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
    if not isinstance(at, Mapping):
        raise TypeError(f"at must map the names of parameters to their values, got {at!r}")
    function, point = Parametric(g, at, inputs, "at"), Point(at, second)
    identity = {
        "at": dict(zip(point.names, point.values.tolist(), strict=True)),
        "second": point.second,
    }
    with Parts("gradient", options, identity) as parts:
        result = gradient_of(function, inputs, point, parts)
    warn(result.warnings)
    return result
