"""Problems on which a plain interval lies, each with its truth. A family draws its parameters."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from support import identity, quietly

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()
BALANCED = ["stratified", "lhs", "sobol"]


class Hard(NamedTuple):
    g: Any
    inputs: Any
    truth: float
    options: dict


def stock(z):
    return 100 * np.exp(-0.02 + 0.2 * z)


def forward_call(strike):
    d = (np.log(100 / strike) - 0.02) / 0.2
    return 100 * special.ndtr(d + 0.2) - strike * special.ndtr(d)


def call_with_stock(strike, **options):
    return Hard(
        lambda z: np.maximum(stock(z) - strike, 0),
        Z,
        forward_call(strike),
        {"controls": hw.Control(stock, 100), **options},
    )


def hidden_pareto(alpha, **options):
    inputs = [Z, hw.Pareto(alpha)]
    return Hard(lambda z, p: 100 * z + p, inputs, alpha / (alpha - 1), options)


def positive_part(sd, **options):
    truth = 100 * special.ndtr(100 / sd) + sd * stats.norm.pdf(100 / sd)
    return Hard(lambda x: np.maximum(x, 0), hw.Normal(100, sd), truth, options)


def above(c, **options):
    return Hard(lambda z: z > c, Z, special.ndtr(-c), options)


def ramp(c, **options):
    return Hard(lambda u: u * (u > c), U, (1 - c * c) / 2, options)


def slope_and_step(c, **options):
    return Hard(lambda u: u + (u > c), U, 1.5 - c, options)


def pole(a, slope=0, **options):
    return Hard(lambda u: u**-a + slope * u, U, 1 / (1 - a) + slope / 2, options)


def inner_pole(a, c, **options):
    truth = (c ** (1 - a) + (1 - c) ** (1 - a)) / (1 - a)
    return Hard(lambda u: np.abs(u - c) ** -a, U, truth, options)


def corner_pole(b, **options):
    truth = (2 ** (2 - b) - 2) / (1 - b) / (2 - b)
    return Hard(lambda u, v: (u + v) ** -b, [U, U], truth, options)


def both_tails(c, **options):
    inputs = hw.Importance(Z, hw.Normal(c))
    return Hard(lambda z: np.abs(z) > c, inputs, 2 * special.ndtr(-c), options)


def mean_of(law, truth, n):
    return lambda r: Hard(identity, law, truth, {"n": n})


FIRST_INPUT = hw.Control(lambda z, p: z, 0)
PAIRED = {"method": "antithetic"}

# Each takes a random generator, for its parameters.
BY_ROWS = {
    "Bernoulli(0.001), n = 1,000": mean_of(hw.Bernoulli(0.001), 0.001, 1000),
    "Pareto(1.5), n = 10,000": mean_of(hw.Pareto(1.5), 3, 10_000),
    "LogNormal(0, 2), n = 1,000": mean_of(hw.LogNormal(0, 2), np.e**2, 1000),
    "Cauchy, which has no mean, so must warn": mean_of(hw.Cauchy(), np.nan, 10_000),
    "call struck at 50, with the stock as control, atol": lambda r: call_with_stock(50, atol=1e-3),
    "the same, struck at 40 to 70, n = 10,000": lambda r: call_with_stock(
        r.uniform(40, 70), n=10_000
    ),
    "100 Z + Pareto(1.5), with Z as control": lambda r: hidden_pareto(
        1.5, controls=FIRST_INPUT, n=2000
    ),
    "the same, with exponents 1.2 to 2.5": lambda r: hidden_pareto(
        r.uniform(1.2, 2.5), controls=FIRST_INPUT, n=2000
    ),
    "max(Normal(100, 28), 0), antithetic, atol": lambda r: positive_part(28, atol=1e-3, **PAIRED),
    "the same, with sd 20 to 40, n = 10,000": lambda r: positive_part(
        r.uniform(20, 40), n=10_000, **PAIRED
    ),
    "Z > 0.001, antithetic, n = 1,000": lambda r: above(0.001, n=1000, **PAIRED),
    "the same, with thresholds up to 0.1": lambda r: above(r.uniform(0, 0.1), n=1000, **PAIRED),
    "\\|Z\\| > 3, drawn around 3": lambda r: both_tails(3, n=10_000),
    "the same, with thresholds 1 to 5": lambda r: both_tails(r.uniform(1, 5), n=10_000),
}
# These are hard for the balanced methods.
BY_DESIGN = {
    "u (u > 0.7501), atol": lambda r: ramp(0.7501, atol=1e-4),
    "the same, at any threshold": lambda r: ramp(r.uniform(0, 0.99), atol=1e-4),
    "u + (u > 0.3137), n = 1,024": lambda r: slope_and_step(0.3137, n=1024),
    "the same, anywhere": lambda r: slope_and_step(r.uniform(), n=1024),
    "1 / √u, n = 16,384": lambda r: pole(0.5, n=16384),
    "the same, with exponents 0.1 to 0.7": lambda r: pole(r.uniform(0.1, 0.7), n=16384),
    "those, beside a slope of 100": lambda r: pole(r.uniform(0.1, 0.7), 100, n=16384),
    "a pole inside the range": lambda r: inner_pole(r.uniform(0.2, 0.6), r.uniform(), n=16384),
    "a pole at a corner of a square": lambda r: corner_pole(r.uniform(0.4, 0.99), n=16384),
    "100 Z + Pareto(1.5)": lambda r: hidden_pareto(1.5, n=16384),
}


def outcomes(make, seeds, method=None):
    """For each seed: whether the interval covered, and whether the run warned.

    `method` replaces any that the problem names.
    """
    found = []
    for seed in seeds:
        hard = make(np.random.default_rng(seed))
        options = hard.options | ({"method": method} if method else {})
        with quietly():
            r = hw.estimate(hard.g, hard.inputs, rng=seed, workers=1, **options)
        found.append((r.ci[0] <= hard.truth <= r.ci[1], bool(r.warnings)))
    return np.array(found)
