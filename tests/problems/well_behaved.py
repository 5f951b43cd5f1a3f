"""Means with known answers that every method should cover. Each has a control."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special
from support import CALL_PRICE, call, identity

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()


class Case(NamedTuple):
    g: Any
    inputs: Any
    truth: float
    control: Any = None


def first(x):
    return x[:, 0]


def keister(z):
    return np.pi**3 * np.cos(np.sqrt((z * z).sum(axis=-1) / 2))


def geometric_asian(w):
    return np.maximum(np.exp(0.3 * w.mean(axis=-1)) - 1, 0)


SD = 0.3 * np.sqrt(17 * 33 / (6 * 16**2))  # of the mean of 16 steps
CASES = {
    "exp(U)": Case(np.exp, U, np.e - 1, hw.Control(identity, 0.5)),
    "call option": Case(call, Z, CALL_PRICE, hw.Control(identity, 0)),
    "Z²": Case(np.square, Z, 1, hw.Control(np.abs, np.sqrt(2 / np.pi))),
    "P(Z > 1)": Case(lambda z: z > 1, Z, special.ndtr(-1), hw.Control(identity, 0)),
    "quarter disc": Case(
        lambda x: (x * x).sum(axis=-1) < 1, U.iid(2), np.pi / 4, hw.Control(first, 0.5)
    ),
    "Gamma(2.5)": Case(identity, hw.Gamma(2.5), 2.5, hw.Control(np.log, special.digamma(2.5))),
    "LogNormal(0, 0.75)": Case(
        identity, hw.LogNormal(0, 0.75), np.exp(0.75**2 / 2), hw.Control(np.log, 0)
    ),
    "Poisson(4)²": Case(np.square, hw.Poisson(4), 20, hw.Control(identity, 4)),
    "Beta * Exponential": Case(
        np.multiply, [hw.Beta(2, 5), hw.Exponential()], 2 / 7, hw.Control(np.add, 9 / 7)
    ),
    "Keister, d = 6": Case(keister, Z.iid(6), -2.327303729, hw.Control(lambda z: first(z) ** 2, 1)),
    "geometric Asian, 16 steps": Case(
        geometric_asian,
        hw.BrownianMotion(np.arange(1, 17) / 16),
        np.exp(SD**2 / 2) * special.ndtr(SD) - 0.5,
        hw.Control(first, 0),
    ),
    "P(Z > 5), importance": Case(
        lambda z: z > 5,
        hw.Importance(Z, hw.Normal(5)),
        special.ndtr(-5),
        hw.Control(lambda z: z > 5.5, special.ndtr(-5.5)),
    ),
}
