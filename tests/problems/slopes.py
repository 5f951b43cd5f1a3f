"""Functions with parameters, and the exact slopes of their means."""

import math
import random
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from support import opaque

import halfwidth as hw

Z = hw.Normal()
pdf, cdf = stats.norm.pdf, special.ndtr


class Slopes(NamedTuple):
    g: Any
    inputs: Any
    at: dict
    truth: dict
    rtol: float = 0.002

    def run(self, **options):
        second = [name.partition(",")[0] for name in self.truth if "," in name]
        atol = {name: self.rtol * abs(x) for name, x in self.truth.items()}
        return hw.gradient(self.g, self.inputs, at=self.at, second=second, atol=atol, **options)

    def errors(self, r):
        """In half-widths. The true figures have about six digits."""
        return np.array(
            [abs(r[k].value - x) / (r[k].halfwidth + 2e-6 * abs(x)) for k, x in self.truth.items()]
        )


def final(z, spot, vol, rate=0.05):
    return spot * np.exp(rate - vol**2 / 2 + vol * z)


def call(z, spot, vol):
    return math.exp(-0.05) * np.maximum(final(z, spot, vol) - 100, 0)


def digital(z, spot, vol):
    return math.exp(-0.05) * (final(z, spot, vol) > 100)


def knock_out(rng, size, spot, vol):
    s = spot * np.exp(
        np.cumsum((0.05 - vol**2 / 2) / 16 + vol / 4 * rng.standard_normal((size, 16)), axis=1)
    )
    return np.exp(-0.05) * np.maximum(s[:, -1] - 100, 0) * (s.min(axis=1) > 90)


def knock_out_by_steps(rng, size, spot, vol):
    s, alive = np.full(size, spot), np.ones(size, bool)
    for _ in range(16):
        s = s * np.exp(rng.normal((0.05 - vol**2 / 2) / 16, vol / math.sqrt(16), size))
        alive &= s > 90
    return np.where(alive & (s > 100), s - 100, 0) * np.exp(-0.05)


def digital_asian(rng, size, spot, steps=64):
    z = rng.standard_normal((size, steps))
    return np.exp(-0.05) * (
        (spot * np.exp(np.cumsum(0.03 / steps + 0.2 / steps**0.5 * z, axis=1))).mean(axis=1) > 100
    )


def failure(rng, size, mean, sd):
    return rng.normal(500, 40, size) < rng.normal(mean, sd, size)


def profit(rng, size, stock=97, mean=100):
    return 5 * np.minimum(rng.poisson(mean, size), stock) - 3 * stock


def claims(rng, size, rate, scale):
    counts = rng.poisson(rate, size)
    return np.bincount(
        np.repeat(np.arange(size), counts), rng.exponential(scale, counts.sum()), size
    )


def tosses(p):
    count = 1
    while random.random() > p:
        count += 1
    return count


def black_digital(z, spot):
    return opaque(lambda z: digital(z, spot, 0.2))(z)


OPTION, LOAD = {"spot": 100, "vol": 0.2}, {"mean": 300, "sd": 30}
BARRIER = {"value": 9.483865, "spot": 0.752182, "vol": 22.13862}
GIVEN = {
    "call": Slopes(call, Z, OPTION, {"spot": 0.636831, "vol": 37.52403, "spot,spot": 0.0187620}),
    "digital": Slopes(
        digital, Z, OPTION, {"spot": 0.0187620, "vol": -0.656671, "spot,spot": -0.000328335}
    ),
    "knock-out": Slopes(knock_out, None, OPTION, BARRIER),
    "knock-out by steps": Slopes(knock_out_by_steps, None, OPTION, BARRIER, 0.005),
    "failure": Slopes(
        failure, None, LOAD, {"value": 3.167124e-5, "mean": 2.676605e-6, "sd": 6.423851e-6}, 0.01
    ),
    "shape": Slopes(
        lambda rng, size, a: np.log(rng.gamma(a, size=size)),
        None,
        {"a": 2.5},
        {"a": 0.4903578, "a,a": -0.2362041},
    ),
    "count": Slopes(profit, None, {"mean": 100}, {"value": 180.7741, "mean": 1.843523}),
    "free model": Slopes(claims, None, {"rate": 3, "scale": 2}, {"rate": 2, "scale": 3}, 0.06),
    "trial": Slopes(tosses, None, {"p": 0.25}, {"p": -16}, 0.05),
    "black box": Slopes(black_digital, Z, {"spot": 100}, {"spot": 0.0187620}, 0.005),
}


def random_slopes(number):
    """A sum of jumps and kinks in two normal draws, with differences of its exact mean."""
    rng = np.random.default_rng(number)
    kinds = rng.choice(list(_PARTS), rng.integers(1, 4))
    parts = [(kind, *rng.uniform(0.4, 1.6, 3), rng.uniform(0, 2 * np.pi)) for kind in kinds]

    def g(z, a, b):
        total = 0.0
        for kind, weight, shift, scale, angle in parts:
            x = a * shift + b * scale * (math.cos(angle) * z[:, 0] + math.sin(angle) * z[:, 1])
            total = total + weight * _PARTS[kind][0](x)
        return total

    def mean(a, b):
        return sum(w * _PARTS[kind][1](a * shift, b * scale) for kind, w, shift, scale, _ in parts)

    a, b, h = *rng.uniform(0.5, 1.5, 2), 1e-5
    truth = {
        "a": (mean(a + h, b) - mean(a - h, b)) / (2 * h),
        "b": (mean(a, b + h) - mean(a, b - h)) / (2 * h),
    }
    return Slopes(g, Z.iid(2), {"a": a, "b": b}, truth), " ".join(kinds)


_K, _TABLE = np.arange(-30, 31), np.array([0.0, 3, 1, 7])
# Each function of x, and its mean for a normal x.
_PARTS = {
    "step": (lambda x: x > 1, lambda m, s: cdf((m - 1) / s)),
    "twice": (lambda x: (x > 1) * 2.0 - (x <= 1), lambda m, s: 3 * cdf((m - 1) / s) - 1),
    "where": (
        lambda x: np.where(x > 0, x + 2, 0),
        lambda m, s: (m + 2) * cdf(m / s) + s * pdf(m / s),
    ),
    "window": (lambda x: (x > 0) & (x < 0.5), lambda m, s: cdf(m / s) - cdf((m - 0.5) / s)),
    "band": (lambda x: np.abs(x) < 0.5, lambda m, s: cdf((m + 0.5) / s) - cdf((m - 0.5) / s)),
    "floor": (
        lambda x: np.floor(x) ** 2,
        lambda m, s: _K**2 @ np.diff(cdf((np.append(_K, 31) - m) / s)),
    ),
    "remainder": (
        lambda x: x % 2,
        lambda m, s: m - 2 * _K @ np.diff(cdf((2 * np.append(_K, 31) - m) / s)),
    ),
    "sign": (np.sign, lambda m, s: 2 * cdf(m / s) - 1),
    "table": (
        lambda x: _TABLE[np.clip(x, 0, 3).astype(int)],
        lambda m, s: np.diff(_TABLE) @ cdf((m - np.arange(1, 4)) / s),
    ),
    "bins": (
        lambda x: _TABLE[np.searchsorted([0, 0.7, 2], x)],
        lambda m, s: np.diff(_TABLE) @ cdf((m - np.array([0, 0.7, 2])) / s),
    ),
    "hinge": (lambda x: np.maximum(x, 0), lambda m, s: m * cdf(m / s) + s * pdf(m / s)),
    "positive hinge": (lambda x: np.maximum(x, 0) > 0, lambda m, s: cdf(m / s)),
    "sine": (np.sin, lambda m, s: math.sin(m) * math.exp(-s * s / 2)),
}
