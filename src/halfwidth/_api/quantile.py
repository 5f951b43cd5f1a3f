"""Quantiles of g(X), with distribution-free intervals."""

from typing import cast

from numpy.typing import ArrayLike

from .. import _validation as valid
from .._integrands.inputs import AnyInputs
from .._results.estimate import Estimate
from .._running.options import Options
from .._strategies.order import run_order_statistics
from .._types import AnyFunction, Seed
from .._warnings import warn


def quantile(
    g: AnyFunction,
    inputs: AnyInputs | ArrayLike | None = None,
    q: ArrayLike | None = None,
    *,
    n: float,
    confidence: float = 0.95,
    rng: Seed = None,
    workers: int | None = None,
    check: bool = True,
    block_size: int | None = None,
) -> Estimate:
    """Estimate the `q` quantile of g(X), for one q or several, in bounded memory at any n.

    The value is order statistic number ceil(q * n), exactly, and the interval's ends are order
    statistics too. Where n is too small to bound a side, that end is infinite, with a warning.
    For several q and several outputs, the figures have shape (len(q), k). For a model, write
    quantile(model, q, n=n).

    >>> r = hw.quantile(lambda z: z, hw.Normal(), 0.99, n=1e6, rng=1)
    >>> r.ci[0] < 2.326348 < r.ci[1]
    True
    """
    if q is None:
        inputs, q = None, cast(ArrayLike, inputs)
    shares = valid.floats("q", q)
    if shares.ndim > 1 or not shares.size:
        raise ValueError(f"q must be a number or a sequence of numbers, got shape {shares.shape}")
    for share in shares.ravel().tolist():
        valid.level(share, "q")
    options = Options(
        n=valid.count("n", n, 2),
        confidence=confidence,
        rng=rng,
        workers=workers,
        check=check,
        block_size=block_size,
    )
    result = run_order_statistics(g, inputs, shares, options)
    warn(result.warnings)
    return result
