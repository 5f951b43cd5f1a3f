"""Whole distributions, and Sobol indices."""

from collections.abc import Iterator

import numpy as np
from estimating import megabytes
from harness import Line, Race
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampling

import halfwidth as hw

SHARES = (0.025, 0.5, 0.975)
PAYOFF = hw.fuse(lambda z: np.exp(-0.05) * np.maximum(100 * np.exp(0.03 + 0.2 * z) - 100, 0))


def _by_numpy(n: int) -> object:
    """In place, with the fastest generator; the quantiles are read straight from the sort."""
    x = np.random.Generator(np.random.SFC64(1)).standard_normal(n)
    x *= 0.2
    x += 0.03 + np.log(100) - 0.05
    np.exp(x, out=x)
    x -= 100 * np.exp(-0.05)
    np.maximum(x, 0, out=x)
    x.sort()
    return x.mean(), x.std(), x[[int(share * n) for share in SHARES]]


def describe() -> Iterator[Line]:
    for n, rounds in ((10**7, 21), (10**8, 7)):
        runs = {
            "halfwidth": lambda n=n: hw.describe(PAYOFF, hw.Normal(), n=n, rng=1, workers=1),
            "estimate": lambda n=n: hw.estimate(PAYOFF, hw.Normal(), n=n, rng=1, workers=1),
        }
        r = Race(runs, n, rounds)
        work = f"describe the fused call, n = 1e{len(str(n)) - 1}"
        cost = r.ratio("halfwidth", "estimate")
        yield Line(work, "time over estimate", cost, 2, False, r.medians(), "ns")
        if n == 10**7:
            r = Race({"halfwidth": runs["halfwidth"], "NumPy": lambda n=n: _by_numpy(n)}, n)
            yield from r.against(work, "NumPy", 5)
    run = "hw.describe(hw.fuse(lambda z: np.maximum(np.exp(z) - 1, 0)), hw.Normal(), n=1e9)"
    yield Line("memory, describe, n = 1e9", "MB above import", megabytes(run), 50, at_least=False)


def _ishigami(x: np.ndarray) -> np.ndarray:
    return np.sin(x[:, 0]) * (1 + 0.1 * (x[:, 2] ** 2) ** 2) + 7 * np.sin(x[:, 1]) ** 2


def _by_salib(rows: int) -> float:
    """The widest half-width, with its default of 100 resamples and no second-order indices."""
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
    x = sampling.sample(problem, rows, calc_second_order=False, seed=1)
    found = analysis.analyze(problem, _ishigami(x), calc_second_order=False, seed=1)
    return float(max(found["S1_conf"].max(), found["ST_conf"].max()))


def indices() -> Iterator[Line]:
    """SALib has no tolerance, so it is told the least power of two that meets this one."""
    rows = 2**15
    while _by_salib(rows) > 0.005:
        rows *= 2
    inputs = hw.Uniform(-np.pi, np.pi).iid(3)
    runs = {
        "halfwidth": lambda: hw.sensitivity(_ishigami, inputs, atol=0.005, rng=1),
        "SALib": lambda: _by_salib(rows),
    }
    r = Race(runs, rounds=5)
    work = "Ishigami's indices, to 0.005"
    yield Line(work, "speed over SALib", r.ratio("SALib"), 50, True, r.medians(1e3), "ms")
