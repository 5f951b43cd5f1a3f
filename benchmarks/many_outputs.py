"""Many outputs: their time beside NumPy's, their memory, and what "auto" gains on them."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from estimating import megabytes
from harness import Line, Race

import halfwidth as hw

VOLATILITY = 0.2


def path(steps: int) -> Callable[..., Any]:
    def prices(rng: np.random.Generator, size: int) -> Any:
        z = rng.standard_normal((size, steps))
        return np.exp(np.cumsum(VOLATILITY / steps**0.5 * z, axis=1))

    return prices


def outputs() -> Iterator[Line]:
    model = path(3000)
    for n, target in ((2000, None), (20_000, 1)):

        def by_hand(n: int = n) -> object:
            values = model(np.random.default_rng(1), n)
            return values.mean(axis=0), values.std(axis=0)

        contenders = {"halfwidth": lambda n=n: hw.estimate(model, n=n, rng=1), "NumPy": by_hand}
        r = Race(contenders, n, rounds=5)
        work = f"a path of 3,000 outputs, n = {n:,}"
        yield Line(work, "speed over NumPy", r.ratio("NumPy"), target, True, r.medians(), "ns")
    variance = np.exp(2 * VOLATILITY**2) - np.exp(VOLATILITY**2)
    for steps in (128, 129, 1000):
        runs = [hw.estimate(path(steps), n=1e5, method="auto", rng=seed) for seed in range(5)]
        gain = float(np.median([variance / r.variance[-1] for r in runs]))
        work = f'"auto" on a path of {steps:,} outputs'
        yield Line(work, "variance of the last, crude's over ours", gain, 400)
    if sys.platform == "linux":
        code = "hw.estimate(lambda rng, size: rng.standard_normal((size, 200_000)), n=2000)"
        yield Line("memory, 200,000 outputs", "MB above import", megabytes(code), 2000, False)
