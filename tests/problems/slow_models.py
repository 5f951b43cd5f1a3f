"""Stand-ins for slow solvers, with exact means. Each takes numbers, or arrays of them.

The borehole, the wing and Ishigami's function are those of Surjanovic and Bingham's library.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import halfwidth as hw

U, Z = hw.Uniform(), hw.Normal()


class Slow(NamedTuple):
    g: Any
    inputs: list
    known: float | None = None  # the mean, if it has a closed form

    @functools.cache  # noqa: B019 (they are constants)
    def _reference(self):
        """From SciPy's Sobol points, which leave 1e-7 of the standard deviation or less."""
        u = stats.qmc.Sobol(len(self.inputs), rng=1).random(2**20)
        values = self.g(*(law.ppf(x) for law, x in zip(self.inputs, u.T, strict=True)))
        return values.mean(), values.var()

    def __hash__(self):
        return hash(self.g)

    @property
    def truth(self):
        return self._reference()[0] if self.known is None else self.known

    @property
    def variance(self):
        return self._reference()[1]


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def wing(area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint):
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    weight = 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return weight * shape + area * paint


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def _box(*sides):
    return [hw.Uniform(*side) for side in sides]


BOREHOLE = Slow(
    borehole,
    _box(
        (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110),
        (63.1, 116), (700, 820), (1120, 1680), (9855, 12045),
    ),
)  # fmt: skip
WING = Slow(
    wing,
    _box(
        (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45),
        (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08),
    ),
)  # fmt: skip
ISHIGAMI = Slow(ishigami, _box(*[(-math.pi, math.pi)] * 3), 3.5)
_RATES = np.linspace(0.5, 0.05, 20)

# The intervals of a short run were tuned on these.
TUNED = {
    "borehole": BOREHOLE,
    "wing": WING,
    "Ishigami": ISHIGAMI,
    "maximum of two sums": Slow(lambda *u: np.maximum(sum(u[:3]), sum(u[3:])), [U] * 6),
    "step": Slow(lambda u: (u > 0.37) * 1.0, [U], 0.63),
    "slanted jump": Slow(lambda a, b, c: a + b * c + (a + b > 1.2), [U] * 3, 0.75 + 0.32),
    "jump beside a slope": Slow(lambda a, b: a + b * b + (b > 0.81) / 2, [U] * 2, 5 / 6 + 0.095),
    "call": Slow(
        lambda z: np.maximum(np.exp(z / 5) - 1, 0), [Z], math.exp(0.02) * special.ndtr(0.2) - 0.5
    ),
    "lognormal": Slow(lambda *z: np.exp(sum(z) / 4), [Z] * 5, math.exp(5 / 32)),
    "distance": Slow(lambda a, b: abs(a - b), [Z] * 2, 2 / math.sqrt(math.pi)),
    "20 inputs": Slow(
        lambda *u: np.exp(sum(rate * x for rate, x in zip(_RATES, u, strict=True))),
        [U] * 20,
        float(np.prod(np.expm1(_RATES) / _RATES)),
    ),
}
# These were written afterwards, to fool it. The long tails did, and set their own allowance.
UNSEEN = {
    "small jump on a polynomial": Slow(
        lambda a, b, c: a * b + c**3 + 0.02 * (a + b + c > 1.5), [U] * 3, 0.51
    ),
    "corner": Slow(lambda a, b: a + b + 1.0 * ((a > 0.7) & (b > 0.7)), [U] * 2, 1.09),
    "stop loss": Slow(lambda x: np.maximum(x - 1, 0), [hw.Exponential()], math.exp(-1)),
    "stop loss of a sum": Slow(
        lambda a, b: np.maximum(a + b - 2, 0), [hw.Exponential()] * 2, 4 * math.exp(-2)
    ),
    "square root": Slow(lambda a, b: np.sqrt(a) + np.sqrt(a * b), [U] * 2, 2 / 3 + 4 / 9),
    "counts": Slow(
        lambda k, b, x: k * x + b * x * x,
        [hw.Poisson(3), hw.Bernoulli(0.2), hw.Gamma(4)],
        12 + 0.2 * 20,
    ),
    "fast wave": Slow(lambda a, b: a + np.sin(25 * b), [U] * 2, 0.5 + (1 - math.cos(25)) / 25),
    "pure interaction": Slow(lambda a, b, c, d: a * b * c + d, [Z] * 4, 0.0),
    "least of five": Slow(lambda *x: functools.reduce(np.minimum, x), [hw.Exponential()] * 5, 0.2),
    "indicator": Slow(lambda a, b, c: a + b + c > 1, [Z] * 3, special.ndtr(-(3**-0.5))),
    "long-tailed input": Slow(lambda x, u: x * u, [hw.LogNormal(0, 0.5), U], math.exp(1 / 8) / 2),
    "quotient": Slow(lambda a, b: a / b, [hw.Gamma(5), hw.Gamma(9)], 5 / 8),
    "logarithm of a long tail": Slow(
        lambda x, u: np.log1p(x) * u, [hw.Weibull(1), U], 0.5963473623 / 2
    ),
    "squared load": Slow(
        lambda x, z: x * x + z, [hw.Gumbel(), Z], np.euler_gamma**2 + math.pi**2 / 6
    ),
    "capped loss": Slow(
        lambda x: np.minimum(x, 2),
        [hw.LogNormal()],
        math.exp(0.5) * special.ndtr(math.log(2) - 1) + 2 * special.ndtr(-math.log(2)),
    ),
    "pole": Slow(lambda b, u: u / b, [hw.Beta(8, 3), U], 5 / 7),
    "saturation": Slow(lambda a, b: np.clip(3 * a + b, -1, 1) + 1, [Z] * 2, 1.0),
}
