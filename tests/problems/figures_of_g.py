"""Spreads, tails, ratios and indices with known answers, for tests and for `make coverage`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from support import CALL_VARIANCE, call, identity

import halfwidth as hw

U, Z = hw.Uniform(), hw.Normal()
ISHIGAMI = hw.Uniform(-np.pi, np.pi).iid(3)
FIRST, TOTAL = [0.313905, 0.442411, 0], [0.557589, 0.442411, 0.243684]


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def total(x):
    return x.sum(axis=1)


class Output(NamedTuple):
    """With its sd, and its quantile and shortfall at Q. `moments` of it are finite."""

    g: Callable[..., Any]
    inputs: Any
    sd: float
    quantile: float
    shortfall: float
    moments: float = math.inf


Q = 0.99
_Z = special.ndtri(Q)


def _lognormal(g, inputs, s):
    mean = math.exp(s * s / 2)
    sd = mean * math.sqrt(math.expm1(s * s))
    return Output(g, inputs, sd, math.exp(s * _Z), mean * special.ndtr(s - _Z) / (1 - Q))


def _gamma(g, inputs, k):
    v = stats.gamma(k).ppf(Q)
    return Output(g, inputs, math.sqrt(k), v, k * stats.gamma(k + 1).sf(v) / (1 - Q))


def _poisson(mean):
    law, k = stats.poisson(mean), np.arange(200)
    v = law.ppf(Q)
    excess = np.maximum(k - v, 0) @ law.pmf(k)
    return Output(identity, hw.Poisson(mean), math.sqrt(mean), v, v + excess / (1 - Q))


def _pareto(a):
    v = (1 - Q) ** (-1 / a)
    return Output(identity, hw.Pareto(a), stats.pareto(a).std(), v, v * a / (a - 1), a)


def _student(df):
    law = stats.t(df)
    v = law.ppf(Q)
    shortfall = law.pdf(v) * (df + v * v) / (df - 1) / (1 - Q)
    return Output(identity, hw.StudentT(df), law.std(), v, shortfall, df)


_CALL_TAIL = 100 * special.ndtr(0.2 - _Z) / (1 - Q) - 100 * math.exp(-0.05)
OUTPUTS = {
    "Z": Output(identity, Z, 1, _Z, 2.665214),
    "exp(U)": Output(np.exp, U, 0.4919711, math.exp(Q), (math.e - math.exp(Q)) / (1 - Q)),
    "call option": Output(call, Z, math.sqrt(CALL_VARIANCE), call(_Z), _CALL_TAIL),
    "sum of 5 exponentials": _gamma(total, hw.Exponential().iid(5), 5),
    "LogNormal(0, 0.5), of 8 normals": _lognormal(
        lambda x: np.exp(total(x) / 32**0.5), Z.iid(8), 0.5
    ),
    "Poisson(4)": _poisson(4),
    "LogNormal(0, 1)": _lognormal(np.exp, Z, 1),
    "StudentT(3.5)": _student(3.5),
    "Pareto(3)": _pareto(3),
    "Pareto(1.5)": _pareto(1.5),
}

# g, its inputs, and the ratio of the means of its two outputs.
RATIOS = {
    "E U² / E U": (lambda u: (u * u, u), U, 2 / 3),
    "E(Z | Z > 1)": (lambda z: (z * (z > 1), z > 1), Z, stats.norm.pdf(1) / special.ndtr(-1)),
    "Gamma(2) over 0.2 + Z": (lambda x, z: (x, 0.2 + z), [hw.Gamma(2), Z], 10),
}

_A = np.array([0, 1, 4.5, 9, 99])
_PARTS = 1 / (3 * (1 + _A) ** 2)
_WHOLE = np.prod(1 + _PARTS) - 1
# g, its inputs, and its first-order and total indices.
INDICES = {
    "Ishigami": (ishigami, ISHIGAMI, FIRST, TOTAL),
    "Sobol's g, d = 5": (
        lambda x: ((np.abs(4 * x - 2) + _A) / (1 + _A)).prod(axis=1),
        U.iid(5),
        _PARTS / _WHOLE,
        _PARTS / (1 + _PARTS) * (_WHOLE + 1) / _WHOLE,
    ),
    "a + 2b + ac, normal": (
        lambda a, b, c: a + 2 * b + a * c,
        [Z] * 3,
        np.array([1, 4, 0]) / 6,
        np.array([2, 4, 1]) / 6,
    ),
    "(a < 0.3) & (b < 0.6)": (
        lambda a, b: (a < 0.3) & (b < 0.6),
        [U, U],
        np.array([0.0756, 0.0216]) / 0.1476,
        np.array([0.126, 0.072]) / 0.1476,
    ),
}
