"""Models with a time step or an inner sample, written in the plainest way, and their limits."""

# ruff: noqa: NPY002

import math
import random

import numpy as np
from scipy import integrate, special


def paths(rng, size, steps, spot=100, rate=0.05, vol=0.2):
    z = rng.standard_normal((size, steps))
    return spot * np.exp(np.cumsum((rate - vol**2 / 2) / steps + vol / steps**0.5 * z, axis=1))


def asian(rng, size, steps, rate=0.18, vol=0.3):
    return np.exp(-rate) * np.maximum(paths(rng, size, steps, 2, rate, vol).mean(axis=1) - 2, 0)


def calm_asian(rng, size, steps):
    return asian(rng, size, steps, 0.02, 0.1)


def barrier(rng, size, steps):
    s = paths(rng, size, steps)
    return np.exp(-0.05) * np.maximum(s[:, -1] - 100, 0) * (s.min(axis=1) > 90)


def lookback(rng, size, steps):
    s = paths(rng, size, steps)
    return np.exp(-0.05) * (s[:, -1] - np.minimum(s.min(axis=1), 100))


def reverting(rng, size, steps):
    x = np.ones(size)
    for _ in range(steps):
        x = x - 2 * x / steps + rng.normal(0, steps**-0.5, size)
    return x * x


def passage(rng, size, steps):
    return np.cumsum(rng.standard_normal((steps, size)), axis=0).max(axis=0) > 1.5 * steps**0.5


def heston(rng, size, steps, xi=0.3):
    log_s, v, dt = np.zeros(size), np.full(size, 0.04), 1 / steps
    for _ in range(steps):
        first, second = rng.standard_normal(size), rng.standard_normal(size)
        plus = np.maximum(v, 0)
        log_s = log_s + (0.05 - plus / 2) * dt + np.sqrt(plus * dt) * first
        v = v + 2 * (0.04 - plus) * dt + xi * np.sqrt(plus * dt) * (-0.6 * first + 0.8 * second)
    return np.exp(-0.05) * np.maximum(100 * np.exp(log_s) - 100, 0)


def wild_heston(rng, size, steps):
    """Feller's condition fails."""
    return heston(rng, size, steps, 0.8)


def heston_price(xi, kappa=2, theta=0.04, v0=0.04, rho=-0.6, strike=100, term=1):
    """By the Fourier formula of Lewis (2000), for a spot of 100 and a rate of 0.05."""

    def integrand(u):
        w = u - 0.5j
        b = kappa - rho * xi * 1j * w
        d = np.sqrt(b * b + xi**2 * (1j * w + w * w))
        g, decay = (b - d) / (b + d), np.exp(-d * term)
        c = kappa * theta * ((b - d) * term - 2 * np.log((1 - g * decay) / (1 - g)))
        cf = np.exp((c + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2)
        return (np.exp(1j * u * (np.log(100 / strike) + 0.05 * term)) * cf).real / (u * u + 0.25)

    area = integrate.quad(integrand, 0, 400, limit=400)[0]
    return 100 - math.sqrt(100 * strike) * math.exp(-0.025 * term) * area / math.pi


def nested(rng, size, steps):
    scenario = rng.standard_normal(size)
    inner = scenario[:, None] + rng.exponential(1, (size, steps)) - 1
    return np.maximum(inner.mean(axis=1), 0)


def passage_trial(steps):
    x = 0.0
    for _ in range(steps):
        x += random.gauss(0, steps**-0.5)
        if x > 1.5:
            return True
    return False


def two_drivers_trial(steps=100):
    x, y = random.gauss(0, 1), 0.0
    for _ in range(steps):
        x += -x / steps + random.gauss(0, 1) / math.sqrt(steps)
        y += x / steps + random.gauss(0, 1) / math.sqrt(steps)
    return y * y


def survivors(rng, size, steps):
    """It draws only for the rows that are left, so its levels cannot be coupled."""
    x = np.zeros(size)
    for _ in range(steps):
        alive = x <= 1.5
        x[alive] += rng.normal(0, steps**-0.5, alive.sum())
    return x > 1.5


_PASSAGE = 2 * special.ndtr(-1.5)
_E = math.exp(-1)
# Each with its limit, and two tolerances.
LIMITS = {
    asian: (0.2183875466, 1e-3, 1e-4),
    calm_asian: (0.0559860415, 1e-4, 2e-5),
    barrier: (8.66547166, 0.2, 0.07),
    lookback: (17.21680224, 0.05, 0.01),
    reverting: (0.26373673, 2e-3, 2e-4),
    passage: (_PASSAGE, 5e-3, 2e-3),
    heston: (heston_price(0.3), 0.05, 0.02),
    wild_heston: (heston_price(0.8), 0.2, 0.1),
    nested: (1 / math.sqrt(2 * math.pi), 2e-3, 5e-4),
    passage_trial: (_PASSAGE, 0.02, 5e-3),
    two_drivers_trial: (1 + (1 - _E) ** 2 + 1 - 2 * (1 - _E) + (1 - _E**2) / 2, 0.02, 5e-3),
    survivors: (_PASSAGE, 0.03, 0.015),
}


def with_bias(bias):
    """A model whose bias is this function of the steps, give or take some noise that is coupled."""

    def model(rng, size, steps):
        return rng.standard_normal((size, steps)).sum(axis=1) / steps**0.5 + bias(
            steps
        ) * rng.exponential(1, size)

    return model


def one_more(rng, size, steps):
    z = rng.standard_normal((size, steps + 1))
    return z[:, 0] + np.abs(np.cumsum(z[:, 1:], axis=1)).mean(axis=1) / steps**0.5


def one_fewer(rng, size, steps):
    return (np.cumsum(rng.standard_normal((size, steps - 1)), axis=1) ** 2).sum(axis=1) / steps**2


def in_the_plane(rng, steps, size):
    w = np.cumsum(rng.standard_normal((size, steps * 2)).reshape(size, steps, 2), axis=1)
    return np.hypot(w[..., 0], w[..., 1]).mean(axis=1) / steps**0.5


def jumps(n, steps):
    """The area under a Poisson process, less a Brownian one."""
    path = np.cumsum(
        np.random.poisson(3 / steps, (n, steps)) - np.random.randn(n, steps) / steps**0.5, axis=1
    )
    return path.mean(axis=1)


def nested_loss(rng, size, steps):
    scenario = rng.standard_normal(size)
    return (scenario[:, None] + 2 * rng.standard_normal((size, steps))).mean(axis=1) > 1


def coin_walk(rng, size, steps):
    """Its bias swings with the place of 0.7 among the points of the lattice."""
    return np.maximum((2 * rng.integers(0, 2, (size, steps)) - 1).sum(axis=1) / steps**0.5 - 0.7, 0)


def trapezoid(rng, size, steps):
    rate = rng.uniform(1, 3, size)
    return np.trapezoid(
        rate[:, None] * np.exp(rate[:, None] * np.linspace(0, 1, steps + 1)), dx=1 / steps
    )


_ROOT = math.sqrt(2 / math.pi)
# These were written after the method was, to mislead it. Each has its limit and a tolerance.
AWKWARD = {
    "a bias that changes sign": (with_bias(lambda m: 6 / m - 1 / m**0.5), 0, 0.01),
    "a slow term behind a fast one": (with_bias(lambda m: 8 / m**2 + 0.1 / m**0.5), 0, 0.003),
    "a logarithm beside the order": (with_bias(lambda m: math.log(m) / m), 0, 0.005),
    "an order of 0.75": (with_bias(lambda m: m**-0.75), 0, 0.003),
    "an order of 0.3": (with_bias(lambda m: 0.2 * m**-0.3), 0, 0.02),
    "a late start": (with_bias(lambda m: 1 / (1 + m / 50)), 0, 0.02),
    "one more draw": (one_more, 2 / 3 * _ROOT, 0.002),
    "one draw fewer": (one_fewer, 0.5, 0.002),
    "two drivers in turn": (in_the_plane, 2 / 3 * math.sqrt(math.pi / 2), 0.002),
    "jumps": (jumps, 1.5, 0.003),
    "a nested probability": (nested_loss, special.ndtr(-1), 0.003),
    "a lattice": (coin_walk, _ROOT / 2 * math.exp(-0.245) - 0.7 * special.ndtr(-0.7), 0.005),
    "the trapezoid rule": (trapezoid, (math.exp(3) - math.e) / 2 - 1, 1e-4),
}
