"""hw.limit, against QMCPy's multilevel rules and against the best single number of steps."""

import functools
import itertools
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import qmcpy
from harness import Line, Race

import halfwidth as hw

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from problems import limits

# The bias times the root of the steps, as they grow; and the total error that is asked for.
_SINGLE = {limits.barrier: (4.5, 0.07), limits.lookback: (9.6, 0.1)}


def _by_qmcpy(rule: type, seed: int) -> None:
    option = qmcpy.FinancialOption(
        qmcpy.DigitalNetB2(replications=32, seed=seed),
        volatility=0.3,
        start_price=2,
        strike_price=2,
        interest_rate=0.18,
    )
    with warnings.catch_warnings(action="ignore"):
        rule(option, abs_tol=1e-4, alpha=0.05).integrate()


def _single_level(g, bias: float, error: float) -> float:
    """Its seconds, with the best share of the error for the bias, scaled up from a short run."""
    found = []
    for share in (0.5, 0.67, 0.8):
        model = functools.partial(g, steps=round((bias / (share * error)) ** 2))
        runs = [hw.estimate(model, n=n, method="auto", rng=1, workers=1) for n in (2**13, 2**15)]
        pace = (runs[1].seconds - runs[0].seconds) / (runs[1].n - runs[0].n)
        found.append(pace * runs[1].n * (runs[1].halfwidth / ((1 - share) * error)) ** 2)
    return min(found)


def limit() -> Iterator[Line]:
    seeds = itertools.count()
    contenders = {
        "halfwidth": lambda: hw.limit(limits.asian, of="steps", atol=1e-4, rng=next(seeds))
    }
    for rule in (qmcpy.CubMLQMC, qmcpy.CubMLQMCCont):
        contenders[f"QMCPy, {rule.__name__}"] = lambda rule=rule: _by_qmcpy(rule, next(seeds))
    yield from Race(contenders, rounds=5).against("limit of an Asian call, to 0.0001", "QMCPy", 5)
    for g, (bias, error) in _SINGLE.items():
        start = time.perf_counter()
        for seed in range(3):
            hw.limit(g, of="steps", atol=error, rng=seed)
        times = {"halfwidth": (time.perf_counter() - start) / 3}
        times["one level"] = _single_level(g, bias, error)
        work, ratio = (
            f"limit of the {g.__name__}, to {error}",
            times["one level"] / times["halfwidth"],
        )
        yield Line(work, "speed over one level", ratio, 20, True, times, "s")
