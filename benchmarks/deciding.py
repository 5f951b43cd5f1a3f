"""hw.sweep and hw.solve beside one estimate, and a calibration with plan=."""

import functools
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Line, Race
from scipy import optimize

import halfwidth as hw

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from problems.slopes import failure

_HESTON = np.array([0.04, 1.5, 0.05, 0.3, -0.6])  # v0, kappa, theta, xi and rho
_STRIKES = np.array([80, 90, 100, 110, 120])


def _asian(rng, size, strike=100.0, vol=0.2):
    z = rng.standard_normal((size, 64))
    prices = 100 * np.exp(np.cumsum((0.05 - vol**2 / 2) / 64 + vol / 8 * z, axis=1))
    return np.exp(-0.05) * np.maximum(prices.mean(axis=1) - strike, 0)


def _quotes(rng, size, parameters):
    """Calls at five strikes and three dates."""
    v0, kappa, theta, xi, rho = parameters
    log, v, found, dt = np.zeros(size), np.full(size, v0), [], 1 / 12
    for step in range(1, 25):
        z, w = rng.standard_normal((2, size))
        sd = np.sqrt(np.maximum(v, 0) * dt)
        log = log + sd * z - sd * sd / 2
        v = v + kappa * (theta * dt - sd * sd) + xi * sd * (rho * z + (1 - rho**2) ** 0.5 * w)
        if step in (6, 12, 24):
            found.append(np.maximum(100 * np.exp(log)[:, None] - _STRIKES, 0))
    return np.concatenate(found, axis=1)


def _prices(parameters, **options) -> hw.Estimate:
    return hw.estimate(functools.partial(_quotes, parameters=parameters), method="auto", **options)


def _is_recovered(market: np.ndarray, seed: int) -> bool:
    start = np.array([0.06, 1.0, 0.07, 0.4, -0.3])
    options = {"n": 2**17, "rng": seed}
    plan = _prices(start, **options)
    found = optimize.least_squares(
        lambda x: _prices(x, plan=plan, **options).value - market,
        start,
        bounds=([0.001, 0.1, 0.001, 0.05, -0.95], [0.5, 6, 0.5, 1, 0.95]),
        x_scale=np.abs(start),
        ftol=1e-3,
    )
    return np.allclose(found.x, _HESTON, rtol=0.1)


def _over(work: str, ours, alone) -> Line:
    race = Race({"halfwidth": ours, "alone": alone}, rounds=5)
    return Line(work, "time over one estimate's", race.ratio("halfwidth", "alone"), 4, False)


def decisions() -> Iterator[Line]:
    options = {"method": "auto", "rng": 1, "workers": 1}
    yield _over(
        "50 strikes of an Asian call",
        lambda: hw.sweep(_asian, over={"strike": np.linspace(80, 120, 50)}, n=2**20, **options),
        lambda: hw.estimate(_asian, n=2**20, **options),
    )
    yield _over(  # the slope is 22
        "the volatility of an Asian call, to 1e-6",
        lambda: hw.solve(_asian, within={"vol": (0.05, 1)}, equals=5.84, atol=1e-6, **options),
        lambda: hw.estimate(_asian, atol=22e-6, **options),
    )
    load = functools.partial(failure, sd=30)
    yield _over(  # the slope is 7.9e-6
        "the load for a probability of 1e-4, to 0.01",
        lambda: hw.solve(load, within={"mean": (200, 450)}, equals=1e-4, atol=0.01, **options),
        lambda: hw.estimate(functools.partial(load, mean=314.05), atol=7.9e-8, **options),
    )
    market = _prices(_HESTON, n=2**22, rng=99).value
    with warnings.catch_warnings(action="ignore", category=hw.ReliabilityWarning):
        recovered = sum(_is_recovered(market, seed) for seed in range(10))
    yield Line("fitting Heston's model to 15 quotes", "seeds of 10, within 10%", recovered, 10)
