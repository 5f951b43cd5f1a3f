"""Random problems with exact answers, of the kinds on which an interval can lie in silence.

Each generator takes a NumPy Generator, and gives a Problem. Half of the functions cannot be traced.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats
from support import opaque, quietly

import halfwidth as hw

Z = hw.Normal()
LIMITS = {"workers": 1, "max_n": 16_000_000}
sf, isf = (lambda x: special.ndtr(-x)), (lambda p: -special.ndtri(p))


class Problem(NamedTuple):
    name: str
    run: Callable  # from a seed to an Estimate
    truth: float


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng, options):
    return options[rng.integers(len(options))]


def maybe_opaque(rng, name, g):
    return (f"{name}, black box", opaque(g)) if rng.random() < 0.5 else (name, g)


def quad(f, *edges):
    pieces = itertools.pairwise(edges)
    return sum(integrate.quad(f, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in pieces)


# A mode is an input, and a margin of it that is negative with the probability p.


def one_load(rng, p):
    law = pick(rng, [stats.norm(3, 2), stats.gumbel_r(), stats.lognorm(0.3), stats.gamma(4)])
    bound = law.isf(p)
    return law, lambda x: bound - x


def weighted_sum(rng, p):
    weights = rng.normal(size=rng.integers(2, 25))
    bound = isf(p) * np.linalg.norm(weights)
    return Z.iid(len(weights)), lambda x: bound - x @ weights


def all_parts(rng, p):
    count = int(rng.integers(2, 8))
    bound = isf(p ** (1 / count))
    return Z.iid(count), lambda x: bound - x.min(axis=1)


def short_total(rng, p):
    count = int(rng.integers(4, 25))
    bound = stats.gamma.ppf(p, count)
    return hw.Exponential().iid(count), lambda x: x.sum(axis=1) - bound


def far_out(rng, p):
    count = int(rng.integers(2, 6))
    bound = stats.chi2.isf(p, count)
    return Z.iid(count), lambda x: bound - (x * x).sum(axis=1)


def all_down(rng, p):
    count = int(rng.integers(2, 8))
    return hw.Bernoulli(p ** (1 / count)).iid(count), lambda x: count - 0.5 - x.sum(axis=1)


def faults_and_load(rng, p):
    count = int(rng.integers(1, 5))
    chance = (p / sf(1)) ** (1 / count)
    inputs = [hw.Bernoulli(chance).iid(count), Z]
    return inputs, lambda down, load: 9 - 8 * down.prod(axis=1) - load


CONTINUOUS = [one_load, weighted_sum, all_parts, short_total, far_out]


def series_system(rng, modes):
    """It fails if any of some independent modes does. Their margins are in different units."""
    total = log_uniform(rng, 1e-8, 1e-4)
    chances = total * rng.dirichlet(np.full(len(modes), 2.0))
    made = [mode(rng, p) for mode, p in zip(modes, chances, strict=True)]
    laws = [law if isinstance(law, list) else [law] for law, _ in made]
    units = [log_uniform(rng, 0.01, 100) for _ in modes]

    def margin(*draws):
        draws, least = list(draws), np.inf
        for own, (_, part), unit in zip(laws, made, units, strict=True):
            least = np.minimum(least, unit * part(*(draws.pop(0) for _ in own)))
        return least

    name, g = maybe_opaque(rng, " or ".join(mode.__name__ for mode in modes), margin)
    inputs = [law for own in laws for law in own]
    options = {"below": 0, "rtol": pick(rng, [0.02, 0.05]), **LIMITS}
    truth = -math.expm1(np.log1p(-chances).sum())
    return Problem(name, lambda seed: hw.probability(g, inputs, rng=seed, **options), truth)


def two_sided(rng):
    count, p = int(rng.integers(3, 30)), log_uniform(rng, 1e-8, 1e-5)
    share = rng.uniform(0.2, 0.8)
    bounds = {
        "above": stats.gamma.isf(p * share, count),
        "below": stats.gamma.ppf(p - p * share, count),
    }
    name, g = maybe_opaque(rng, "two_sided", lambda x: x.sum(axis=1))
    lives = hw.Exponential().iid(count)
    return Problem(
        name, lambda s: hw.probability(g, lives, rtol=0.05, rng=s, **bounds, **LIMITS), p
    )


def several_regions(rng):
    """Kind A: one of several failure regions may be lost."""
    if rng.random() < 0.15:
        return two_sided(rng)
    return series_system(rng, [pick(rng, CONTINUOUS) for _ in range(rng.integers(2, 4))])


def perils(rng):
    """A load times some perils, of which the rarer cost more."""
    chances = np.array([0.01, *(log_uniform(rng, 1e-7, 1e-4) for _ in range(rng.integers(1, 4)))])
    costs = np.append(1, 0.01 * rng.uniform(0.03, 0.5, len(chances) - 1) / chances[1:])
    name, g = maybe_opaque(rng, "perils", lambda hit, load: (hit @ costs) * load)
    inputs = [hw.Bernoulli(chances), hw.Normal(10, 1)]
    options = {"rtol": 0.01, "method": "auto", **LIMITS}
    return Problem(name, lambda s: hw.estimate(g, inputs, rng=s, **options), 10 * chances @ costs)


def discrete_regions(rng):
    """Kind B: the same with discrete inputs, in a probability or in a mean."""
    if rng.random() < 0.3:
        return perils(rng)
    return series_system(rng, [pick(rng, CONTINUOUS), pick(rng, [all_down, faults_and_load])])


def rare_branch(rng):
    """Kind C: a smooth cost, and a rare penalty that a run to a tolerance may never meet."""
    size, p = int(rng.integers(2, 13)), log_uniform(rng, 1e-5, 5e-4)
    slopes, across = rng.normal(size=(2, size)) / size**0.5
    across /= np.linalg.norm(across)
    count = int(rng.integers(2, min(size, 4) + 1))
    signs, edge = rng.choice([-1.0, 1.0], count), isf(p ** (1 / count))
    ramp = stats.norm.pdf(isf(p)) - isf(p) * p
    form, penalty = pick(
        rng,
        [
            ("edge", lambda x: (x @ across > isf(p)) / p),
            ("corner", lambda x: (x[:, :count] * signs > edge).all(axis=1) / p),
            ("ramp", lambda x: np.maximum(x @ across - isf(p), 0) / ramp),
        ],
    )
    curve, mean = pick(
        rng, [(lambda y: y, 0), (lambda y: np.exp(y / 4), np.exp(slopes @ slopes / 32))]
    )
    method = pick(rng, ["auto", "auto", "auto", "sobol", "lhs", "antithetic", "crude"])
    atol, mass = 0.02, 0.02 * log_uniform(rng, 0.5, 4)
    name, g = maybe_opaque(
        rng, f"{form}, {method}", lambda x: curve(x @ slopes) + mass * penalty(x)
    )
    options = {"atol": atol, "method": method, **LIMITS}
    return Problem(name, lambda s: hw.estimate(g, Z.iid(size), rng=s, **options), mean + mass)


def unfaithful_trace(rng):
    """Kind D: what NumPy runs differs, in a rare place, from what a careless trace would."""
    place, half = rng.uniform(-1.5, 1.5), log_uniform(rng, 1e-3, 1e-2)
    chance = sf(place - half) - sf(place + half)
    bonus = 0.1 / chance
    count = int(rng.integers(8, 14))
    every = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    threshold, mark = (0.1 * every[-1:]).sum(axis=1).item(), 0.1

    def window(x):
        return np.abs(x[:, 1] - place) < half

    def swallowed(x):
        try:
            return x[:, 0] + bonus * np.array(window(x).tolist())
        except TypeError:
            return x[:, 0]

    def by_class(x):
        return x[:, 0] + (bonus * window(x) if isinstance(x, np.ndarray) else 0)

    def by_type(x):
        return x[:, 0] + (bonus * window(x) if type(x) is np.ndarray else 0)

    def writing(take):
        def g(x):
            own = take(x)
            own[window(x)] += bonus
            return x[:, 0] + own

        return g

    def tie(on):
        return 2.0**count * 0.1 * ((mark * on).sum(axis=1) == threshold)

    vector = Z.iid(2)
    name, g, inputs, truth = pick(
        rng,
        [
            ("swallowed", swallowed, vector, 0.1),
            ("isinstance", by_class, vector, 0.1),
            ("type", by_type, vector, 0.1),
            ("ravel", writing(lambda x: x[:, 0].ravel()), vector, 0.1),
            ("contiguous", writing(lambda x: np.ascontiguousarray(x[:, 0])), vector, 0.1),
            ("reshape", writing(lambda x: x[:, 0].reshape(-1)), vector, 0.2),
            ("tie", tie, hw.Bernoulli(0.5).iid(count), tie(every).mean()),
        ],
    )
    options = {"n": 400_000, "method": "auto", "workers": 1}
    return Problem(name, lambda seed: hw.estimate(g, inputs, rng=seed, **options), truth)


def far_fault(rng):
    """Kind E: a valid model, which is not finite, or raises, some 8 standard deviations out."""
    mean, edge = rng.uniform(7.8, 9), rng.uniform(3.8, 4.8)
    pdf = stats.norm.pdf

    def checked_root(x):
        if (x < 0).any():
            raise ValueError("a strength must be positive")
        return np.sqrt(x)

    form = pick(rng, ["root", "checked root", "log", "softplus"])
    if form == "softplus":
        sharp = 709 / (mean - edge)
        name, g = maybe_opaque(rng, form, lambda z: np.log1p(np.exp(sharp * (z - edge))) / sharp)
        cuts = edge + np.array([-0.6, -0.1, 0, 0.1, 8])
        truth = quad(lambda z: pdf(z) * np.logaddexp(0, sharp * (z - edge)) / sharp, *cuts)
        options = {"rtol": 2e-3, "method": "auto", **LIMITS}
        return Problem(name, lambda seed: hw.estimate(g, Z, rng=seed, **options), truth)
    f = {"root": np.sqrt, "checked root": checked_root, "log": np.log}[form]
    load = float(f(np.array(mean - edge))) - 0.2
    name, g = maybe_opaque(rng, form, lambda strength, stress: f(strength) - stress)
    inputs = [hw.Normal(mean, 1), hw.Normal(load, 0.1)]
    truth = quad(lambda r: pdf(r - mean) * sf((f(np.array(r)) - load) / 0.1), 0, 1, 2, 3, 4, 6, 18)
    options = {"below": 0, "rtol": 0.02, **LIMITS}
    return Problem(name, lambda seed: hw.probability(g, inputs, rng=seed, **options), truth)


def no_width(rng):
    """Kind F: an interval that may shrink to a point, or a constant output beside another."""
    form = pick(rng, ["index", "shortfall", "step", "constant"])
    if form == "index":
        p = log_uniform(rng, 1e-6, 1e-4)
        cost = (log_uniform(rng, 0.02, 0.3) / p) ** 0.5
        name, g = maybe_opaque(rng, form, lambda price, outage: price + cost * outage)
        inputs, part = [Z, hw.Bernoulli(p)], cost**2 * p * (1 - p)
        return Problem(name, lambda s: hw.sensitivity(g, inputs, rng=s).total[1], part / (1 + part))
    if form == "shortfall":
        p, worst = log_uniform(rng, 1e-6, 1e-4), log_uniform(rng, 1e2, 1e5)
        loss = hw.Discrete([0.95, 0.05 - p, p], [0.0, 10.0, worst])
        options = {"quantiles": [0.99], "n": 20_000, "workers": 1}
        truth = 10 + (worst - 10) * p / 0.01
        return Problem(
            form, lambda s: hw.describe(abs, loss, rng=s, **options).shortfall(0.99), truth
        )
    if form == "step":
        q, gap = pick(rng, [0.5, 0.9, 0.99]), pick(rng, [-1, 1]) * log_uniform(rng, 2e-3, 2e-2)
        below = q + gap * (q * (1 - q)) ** 0.5
        law = hw.Discrete([below / 2, below / 2, 1 - below], [0.0, 10.0, 100.0])
        options = {"atol": 1, "method": pick(rng, ["crude", "sobol", "auto"]), **LIMITS}
        return Problem(
            form, lambda s: hw.quantile(abs, law, q, rng=s, **options), 100 - 90 * (gap > 0)
        )
    name, g = maybe_opaque(rng, form, lambda z: {"price": np.exp(z / 4), "fee": np.full_like(z, 2)})
    options = {"atol": 0.005, "method": pick(rng, ["crude", "sobol", "auto"]), **LIMITS}
    return Problem(name, lambda s: hw.estimate(g, Z, rng=s, **options)["price"], np.exp(1 / 32))


KINDS = {
    "A": several_regions,
    "B": discrete_regions,
    "C": rare_branch,
    "D": unfaithful_trace,
    "E": far_fault,
    "F": no_width,
}


def outcome(kind, number):
    """For the problem of this number: its name, whether it covered, and whether it warned."""
    problem = KINDS[kind](np.random.default_rng([ord(kind), number]))
    with quietly():
        r = problem.run(number)
    return problem.name, bool(r.ci[0] <= problem.truth <= r.ci[1]), bool(r.warnings)
