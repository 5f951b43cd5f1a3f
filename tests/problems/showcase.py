"""Options, rare events and peaks with known answers, written with no thought for variance."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import halfwidth as hw

Z = hw.Normal()


class Known(NamedTuple):
    g: Any
    inputs: Any
    truth: float


def average_price(z):
    steps = z.shape[1]
    return (100 * np.exp(np.cumsum(0.03 / steps + 0.2 / steps**0.5 * z, axis=1))).mean(axis=1)


def asian(z):
    return np.exp(-0.05) * np.maximum(average_price(z) - 100, 0)


def digital_asian(z):
    return np.exp(-0.05) * (average_price(z) > 100)


VOLS = np.linspace(0.1, 0.4, 30)
FACTOR = np.linalg.cholesky(0.3 + 0.7 * np.eye(30))


def basket(z):
    prices = 100 * np.exp(0.05 - VOLS**2 / 2 + VOLS * (z @ FACTOR.T))
    return np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0)


OPTIONS = {
    "Asian call, 64 steps": Known(asian, Z.iid(64), 5.83686),
    "Asian call, 252 steps": Known(asian, Z.iid(252), 5.78180),
    "digital Asian, 64 steps": Known(digital_asian, Z.iid(64), 0.5314958),
    "basket of 30": Known(basket, Z.iid(30), 8.31284),
}


def four_branch(a, b):
    curved = 3 + 0.1 * (a - b) ** 2 - abs(a + b) / 2**0.5
    return np.minimum(curved, 7 / 2**0.5 - abs(a - b))


def shaft(a, b, c, d, e):
    return a - 32 / (np.pi * b**3) * np.sqrt((c * d) ** 2 / 16 + e**2)


GUMBEL_SCALE = 350 * np.sqrt(6) / np.pi
SHAFT = [
    hw.Uniform(70, 80),
    hw.Normal(39, 0.1),
    stats.gumbel_r(1500 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE),
    hw.Normal(400, 0.1),
    hw.Normal(250_000, 35_000),
]
LOADS = hw.LogNormal.from_moments([120, 120, 120, 120, 50, 40], [12, 12, 12, 12, 10, 8])

# Margins, and the chance that each is negative. The problems are from otbenchmark (Baudin and
# others), and the chances from closed forms or quadrature. RP8 and RP14 are good to 1 in 10,000.
RARE = {
    "four-branch": Known(four_branch, [Z, Z], 2.222795066e-3),
    "RP8": Known(lambda x: x @ np.array([1.0, 2, 2, 1, -5, -5]), LOADS, 7.8978e-4),
    "RP14": Known(shaft, SHAFT, 7.728e-4),
    "RP25": Known(
        lambda a, b: np.maximum(a * a - 8 * b + 16, b - 16 * a + 32), [Z, Z], 4.148566294e-5
    ),
    "RP28": Known(
        lambda a, b: a * b - 146.14,
        [hw.Normal(78064, 11710), hw.Normal(0.0104, 0.00156)],
        1.453294655e-7,
    ),
    "RP53": Known(
        lambda a, b: np.sin(2.5 * a) + 2 - (a * a + 4) * (b - 1) / 20,
        [hw.Normal(1.5), hw.Normal(2.5)],
        3.132048569e-2,
    ),
    "RP54": Known(lambda x: x.sum(axis=1) - 8.951, hw.Exponential().iid(20), 9.906030725e-4),
    "RP63": Known(
        lambda x: 0.1 * (x[:, 1:] ** 2).sum(axis=1) - 4.5 - x[:, 0], Z.iid(100), 3.769436118e-4
    ),
    "RP107": Known(lambda x: 5 * 10**0.5 - x.sum(axis=1), Z.iid(10), 2.866515719e-7),
    "RP111": Known(lambda a, b: 12.5 - abs(a * b), [Z, Z], 8.035085965e-7),
    "linear, 100 inputs": Known(lambda x: 50 - x.sum(axis=1), Z.iid(100), 2.866515719e-7),
}


def bump(x, centre):
    return np.exp(-100 * ((x - centre) ** 2).sum(axis=1))


def of_bump(centre, d):
    return (np.sqrt(np.pi) / 20 * (special.erf(10 * (1 - centre)) + special.erf(10 * centre))) ** d


CENTRES, PLACES, SLOPES = (0.25, 0.5, 0.75), np.linspace(0.25, 0.75, 6), np.linspace(1, 3, 6)

# Integrands, with the dimensions of their unit cubes. The last two are of Genz's families.
PEAKS = {
    "Gaussian, d = 4": Known(lambda x: bump(x, 0.5), 4, of_bump(0.5, 4)),
    "Gaussian, d = 8": Known(lambda x: bump(x, 0.5), 8, of_bump(0.5, 8)),
    "three Gaussians, d = 4": Known(
        lambda x: sum(bump(x, c) for c in CENTRES), 4, sum(of_bump(c, 4) for c in CENTRES)
    ),
    "product, d = 6": Known(
        lambda x: 1 / (0.01 + (x - PLACES) ** 2).prod(axis=1),
        6,
        np.prod(10 * (np.arctan(10 * (1 - PLACES)) + np.arctan(10 * PLACES))),
    ),
    "corner, d = 6": Known(lambda x: (1 + x @ SLOPES) ** -7, 6, 9.174520091e-6),
}


def solve(name, **options):
    """By "auto", with the function that suits the problem."""
    if name in RARE:
        return hw.probability(*RARE[name][:2], below=0, **options)
    if name in PEAKS:
        f, d, _ = PEAKS[name]
        return hw.integrate(f, np.zeros(d), np.ones(d), method="auto", **options)
    return hw.estimate(*OPTIONS[name][:2], method="auto", **options)
