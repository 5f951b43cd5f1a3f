"""Quantiles of g(X), with distribution-free intervals."""

import math
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mc_ext._stages import Signal

from .. import _seeds
from .. import _validation as check
from .._distributions.families.counts import Binomial
from .._integrands.inputs import Inputs
from .._integrands.integrand import Integrand
from .._methods.choice import CRUDE
from .._results.estimate import Estimate, build, warn
from .._running.problem import Problem
from .._running.spread import check_workers
from .._statistics.intervals import OrderInterval, critical_value
from .._statistics.selection import select
from .._types import Array, Seed
from .simulate import CHUNK_VALUES

_LEVELS = np.union1d(
    special.erf(np.arange(1, 41) / 10 / math.sqrt(2)), [0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999]
)


def _ranks(n: int, q: float, levels: Array) -> tuple[int, Array, Array]:
    """The ranks, from 0, of the estimate and of each interval's ends; -1 and n mean unbounded.

    The number of values below the true quantile is Binomial(n, q).
    """
    below, tail = Binomial(n, q), (1 - levels) / 2
    return math.ceil(Fraction(repr(q)) * n) - 1, below.ppf(tail) - 1, below.ppf(1 - tail)


def _least_n(q: float, confidence: float) -> int:
    """The n from which the largest and the smallest value can bound the quantile."""
    return math.ceil(math.log((1 - confidence) / 2) / math.log1p(-min(q, 1 - q)))


def quantile(
    g: Any,
    inputs: Any,
    q: ArrayLike,
    *,
    n: float,
    confidence: float = 0.95,
    rng: Seed = None,
    workers: int | None = None,
) -> Estimate:
    """Estimate the `q` quantile of g(X), for one q or several, in bounded memory at any n.

    The value is order statistic number ceil(q * n), exactly, and the interval's ends are order
    statistics too. Where n is too small to bound a side, that end is infinite, with a warning.
    For several q and several outputs, the figures have shape (len(q), k).

    >>> r = hw.quantile(lambda z: z, hw.Normal(), 0.99, n=1e6, rng=1)
    >>> r.ci[0] < 2.326348 < r.ci[1]
    True
    """
    start, shares = time.perf_counter(), check.floats("q", q)
    if shares.ndim > 1 or not shares.size:
        raise ValueError(f"q must be a number or a sequence of numbers, got shape {shares.shape}")
    wanted = [check.level(share, "q") for share in shares.ravel().tolist()]
    rows, confidence, workers = (
        check.count("n", n, 2),
        check.level(confidence),
        check_workers(workers),
    )
    seed = _seeds.resolve(rng)
    integrand = Integrand(g, Inputs.of(inputs).unweighted("quantile"))
    problem = Problem(integrand, CRUDE, seed, rows)
    layout = CRUDE.layout(rows)
    k = 1

    def sorted_values(stop: Signal | None, first: int, last: int) -> Array:
        values = problem.values(stop, first, last, layout)[0]
        values.sort()
        return values

    def replay() -> Iterator[Array]:
        nonlocal k
        first = 0
        while first < rows:  # the first chunk shows how many outputs share the memory
            last = rows if first else min(rows, 8192)
            for chunk in spread.results(
                problem.tasks(spread, first, last, layout, CHUNK_VALUES // k)
            ):
                k = len(chunk)
                yield chunk
            first = last

    levels = np.union1d(_LEVELS, [confidence])
    ranks: list[tuple[Any, ...]] = [_ranks(rows, share, levels) for share in wanted]
    groups = [sorted({r for r in np.hstack(triple).tolist() if 0 <= r < rows}) for triple in ranks]
    with problem.spread(sorted_values, workers) as spread:
        found = select(replay, rows, groups)

    def values(of_each_q: list[int]) -> list[float]:
        return [found.get((j, r), math.copysign(math.inf, r)) for r in of_each_q for j in range(k)]

    lows, highs = (
        np.array([values([int(triple[end][i]) for triple in ranks]) for i in range(len(levels))])
        for end in (1, 2)
    )
    interval = OrderInterval(levels, lows, highs)
    half = interval.at(confidence)[2]
    warnings = tuple(
        f"n = {rows:,} is too small for q = {share!r}: one end of the interval is unbounded. Raise "
        f"n to at least {_least_n(share, confidence):,}"
        for share, width in zip(wanted, half[::k], strict=True)
        if width == math.inf
    )
    outputs = integrand.outputs()
    warn(warnings)
    return build(
        interval,
        np.array(values([triple[0] for triple in ranks])),
        half / critical_value(confidence),
        shares.shape + outputs.shape,
        confidence,
        n=rows,
        seconds=time.perf_counter() - start,
        method="crude",
        seed=seed,
        warnings=warnings,
    )
