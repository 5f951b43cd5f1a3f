"""Functions whose means meet a target at a known parameter, and settings with a known best."""

import math
import random
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats
from support import opaque

import halfwidth as hw

from .slopes import Z, call, claims, failure, profit, tosses


class Root(NamedTuple):
    g: Any
    inputs: Any
    within: tuple
    equals: float
    truth: float
    atol: float

    def run(self, **options):
        options = options if "n" in options else {"atol": self.atol} | options
        return hw.solve(
            self.g, self.inputs, within={"x": self.within}, equals=self.equals, **options
        )


def _black_box_failure(z, x):
    return opaque(lambda z: z > x)(z)


def _beaten(x):
    return random.gauss(x, 1) > random.gauss(1, 1)


_COUNT = optimize.brentq(lambda x: stats.poisson.sf(10, x) - 0.05, 1, 20)
ROOTS = {
    "implied vol": Root(lambda z, x: call(z, 100, x), Z, (0.05, 1), 12, 0.24111689, 1e-4),
    "load": Root(
        lambda rng, size, x: failure(rng, size, x, 30), None, (200, 450), 1e-4, 314.04918, 0.1
    ),
    "very rare": Root(lambda z, x: z > x, Z, (0, 12), 1e-9, -special.ndtri(1e-9), 0.005),
    "black box": Root(_black_box_failure, Z, (0, 10), 1e-3, -special.ndtri(1e-3), 0.01),
    "trial": Root(_beaten, None, (-3, 5), 0.9, 1 + 2**0.5 * special.ndtri(0.9), 0.005),
    "trial with a loop": Root(lambda x: tosses(x), None, (0.1, 0.9), 3, 1 / 3, 0.003),
    "free model": Root(lambda rng, size, x: claims(rng, size, x, 2), None, (0.5, 9), 7, 3.5, 0.03),
    "count": Root(
        lambda rng, size, x: rng.poisson(x, size) > 10, None, (1, 20), 0.05, _COUNT, 0.01
    ),
    "decades": Root(lambda z, x: math.log(x) + z, Z, (1e-6, 1e3), -5, math.exp(-5), 1e-5),
    "kink": Root(lambda z, x: max(x, 9 * x - 8) + z * z, Z, (-5, 5), 2.01, 9.01 / 9, 1e-3),
    "inflection": Root(
        lambda z, x: (x - 1) ** 3 + z * z, Z, (-2, 3), 1.01, 1 + 0.01 ** (1 / 3), 0.01
    ),
    "steep": Root(
        lambda z, x: 0.001 * z < x - 0.3, Z, (0, 1), 0.8, 0.3 + 0.001 * special.ndtri(0.8), 1e-5
    ),
    "near an end": Root(lambda z, x: np.exp(x * z), Z, (0.4999, 2), math.exp(0.125), 0.5, 1e-3),
    "falling": Root(lambda u, x: u**x, hw.Uniform(), (0, 50), 0.04, 24, 0.01),
}


def _among_equals(z, pick):
    return z[:, pick] ** 2 + 0.002 * (pick == 7)


class Choice(NamedTuple):
    g: Any
    inputs: Any
    over: dict
    best: list


CHOICES = {
    "newsvendor": Choice(profit, None, {"stock": range(90, 105)}, [97]),
    "one of 200 is a little better": Choice(_among_equals, Z.iid(200), {"pick": range(200)}, [7]),
    "all are equal": Choice(_among_equals, Z.iid(7), {"pick": range(7)}, list(range(7))),
    "rare wins": Choice(
        lambda z, pick: z[:, pick] > 3, Z.iid(5), {"pick": range(5)}, list(range(5))
    ),
}
