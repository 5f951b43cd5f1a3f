"""The calls whose results are pinned by release 0.2.0. They use only what it made public.

The names of the functions here are part of the stored checkpoints, so keep them.
"""

import functools

import numpy as np

import halfwidth as hw

from .cases_0_1 import FUNCTIONS, METHODS, U, Z, bell, bounded, call, figures, run_study

LAWS = {
    "Gumbel": lambda: hw.Gumbel(1, 2),
    "PERT": lambda: hw.PERT(1, 2, 5),
    "Integers": lambda: hw.Integers(2, 9),
    "Mixture": lambda: hw.Mixture([Z, hw.Exponential(2)], [0.3, 0.7]),
    "Dirichlet": lambda: hw.Dirichlet([1, 2, 3]),
    "MultivariateT": lambda: hw.MultivariateT([0, 1], [[2, 0.5], [0.5, 1]], 5),
    "from_moments": lambda: hw.Weibull.from_moments(5, 2),
    "iid of a shape": lambda: Z.iid((2, 3)),
}


def asian(rng, size):
    prices = 100 * np.exp(np.cumsum(0.03 / 8 + rng.normal(0, 0.07, (size, 8)), axis=1))
    return np.maximum(prices.mean(axis=1) - 100, 0)


def named(rng, size):
    jobs, hours = rng.poisson(4, size), rng.gamma(2, 3, (2, size))
    return {"cost": jobs * hours[0], "late": hours.sum(axis=0) > 20, "each": hours.T}


def claims(rng, size):
    counts = rng.poisson(3, size)
    return np.bincount(np.repeat(np.arange(size), counts), rng.gamma(2, 1, counts.sum()), size)


def redrawn(rng, size):
    """It seems to be a fixed model, until a rare draw makes it draw again."""
    z = rng.standard_normal(size)
    if (far := z > 3.3).any():
        z[far] = rng.uniform(size=far.sum())
    return z


def path(z):
    return np.exp(np.cumsum(0.03 * z, axis=1))


def curve(rng, size):
    """A free model of many outputs."""
    return np.cos(np.outer(claims(rng, size), np.linspace(0.1, 1, 80)))


def black_box(z):
    return call(np.frombuffer(z.tobytes()).reshape(z.shape).sum(axis=1) / 2)


def series(a, b):
    return np.minimum(4 - a, 3.8 + b - 0.1 * a * a)


def total(x):
    return x.sum(axis=1)


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def peak(x):
    return bell(10 * x - 5)


def with_covariance(result):
    """A few entries, from all over the matrix."""
    return figures(result) | {"covariance": result.covariance[::23, ::17]}


def of_means(*arguments, **fixed):
    return lambda **run: figures(hw.estimate(*arguments, **fixed, **run))


def of_outputs(*arguments, **fixed):
    return lambda **run: with_covariance(hw.estimate(*arguments, **fixed, **run))


def of_probability(*arguments, **fixed):
    return lambda **run: figures(hw.probability(*arguments, **fixed, **run))


def of_quantiles(*arguments):
    return lambda **run: figures(hw.quantile(*arguments, [0.6, 0.999], **run))


def of_description(*arguments):
    def found(**run):
        d = hw.describe(*arguments, quantiles=[0.9], **run)
        parts = [d.mean, d.sd, d.quantile(0.9), d.shortfall(0.9)]
        return {"value": [x.value for x in parts], "stderr": [x.stderr for x in parts], "n": d.n}

    return found


def of_indices(*arguments, **fixed):
    def found(**run):
        s = hw.sensitivity(*arguments, **fixed, **run)
        return figures(s.total) | {"first": s.first.value}

    return found


def of_peak(**run):
    return figures(hw.integrate(peak, [0] * 3, [1] * 3, **run))


def of_function(name):
    return lambda **run: figures(FUNCTIONS[name](**run))


def of_a_law(name):
    law = LAWS[name]()
    found = {m: hw.estimate(bounded, law, n=2048, method=m, rng=7).value for m in METHODS}
    return found | {"draws": law.sample(1030, rng=7)[[0, 1, 1029]]}


_FIRST_STEP = hw.Control(lambda z: z[:, 0], 0)
_WEIGHTED = hw.Importance(Z, hw.Normal(0.5, 1.2))
# Each takes the options of a run, under any method.
RUNS = {
    **{name: of_function(name) for name in ("plain", "native", "controls", "weights", "infinite")},
    "model": of_means(asian),
    "fused model": of_means(hw.fuse(asian)),
    "named model": of_outputs(named),
    "black box": of_means(black_box, Z.iid(4)),
    "100 outputs": of_outputs(path, Z.iid(100)),
    "100 outputs and a control": of_outputs(path, Z.iid(100), controls=_FIRST_STEP),
    "series": of_probability(series, [Z, Z], below=0),
    "discrete sum": of_probability(total, hw.Bernoulli(0.1).iid(20), above=9.5),
    "peak": of_peak,
    "quantiles": of_quantiles(call, Z),
    "weighted quantiles": of_quantiles(call, _WEIGHTED),
    "description": of_description(asian, None),
    "description of 40 outputs": of_description(path, Z.iid(40)),
    "indices": of_indices(ishigami, hw.Uniform(-np.pi, np.pi).iid(3)),
    "indices of a model": of_indices(asian, groups={"late": [4, 5, 6, 7]}),
}
# Only "crude" and "auto" suit these.
FREE_RUNS = {
    "free model": of_means(claims),
    "model that turns free": of_means(redrawn),
    "free model of 80 outputs": of_outputs(curve),
    "description of a free model": of_description(claims, None),
}
_TO_A_TOLERANCE = {
    "plain": {"rtol": 0.01},
    "model": {"rtol": 0.01},
    "black box": {"rtol": 0.005},
    "series": {"rtol": 0.1},
    "peak": {"rtol": 0.05},
    "quantiles": {"atol": 1},
    "description": {"atol": 0.1},
    "indices": {"atol": 0.02},
}


def _calls(runs, methods, sizes):
    return {
        f"{name}, {method}, {n}": functools.partial(run, n=n, method=method, rng=11)
        for name, run in runs.items()
        for method in methods
        for n in sizes
    }


CALLS = {
    **{f"law, {name}": functools.partial(of_a_law, name) for name in LAWS},
    **_calls(RUNS, [*METHODS, "auto"], (1001, 70_000)),
    **_calls(FREE_RUNS, ["crude", "auto"], (1001, 10_000, 70_000)),
    **_calls({"300 outputs": of_outputs(path, Z.iid(300))}, METHODS, (3000,)),
    **{
        f"{name}, {method}, to a tolerance": functools.partial(
            RUNS[name], method=method, rng=11, **tolerance
        )
        for name, tolerance in _TO_A_TOLERANCE.items()
        for method in ("crude", "sobol", "auto")
    },
    "simulate a model": lambda: {"values": hw.simulate(named, 40_000, rng=3)[::7919]},
    "apply": lambda: figures(hw.estimate(named, rng=3).apply(lambda cost, late: cost / late)),
}


def _stored(run, first, then, **fixed):
    return lambda resumed, **options: run(n=then if resumed else first, **fixed, **options)


def _planned(run, **fixed):
    return _stored(run, 40_000, 140_000, method="auto", **fixed)


def _many_outputs(**run):
    return with_covariance(hw.estimate(lambda u: np.cos(np.outer(u, np.arange(70))), U, **run))


# Each makes the run that was stored, or with `resumed`, a longer one.
STORED = {
    "crude": _stored(RUNS["plain"], 5001, 20_000),
    "antithetic": _stored(RUNS["controls"], 5002, 20_000, method="antithetic"),
    "sobol": _stored(RUNS["model"], 32_768, 65_536, method="sobol"),
    "model": _stored(RUNS["named model"], 10_000, 30_000),
    "free-model": _stored(FREE_RUNS["free model"], 10_000, 30_000),
    "event": _stored(RUNS["series"], 40_000, 70_000, method="lhs"),
    "quantiles": _stored(RUNS["weighted quantiles"], 2000, 9000),
    "description": _stored(RUNS["description"], 3000, 9000),
    "indices": _stored(RUNS["indices"], 10_000, 90_000, method="crude"),
    "many-outputs": _stored(_many_outputs, 1024, 5000),
    "auto-split": _planned(RUNS["model"]),
    "auto-black-box": _planned(RUNS["black box"]),
    "auto-mixture": _planned(RUNS["series"]),
    "auto-grid": _planned(RUNS["discrete sum"]),
    "auto-peak": _planned(RUNS["peak"]),
    "auto-heavy-tail": _planned(of_means(lambda x: x, hw.Pareto(1.5))),
    "auto-starved": _stored(RUNS["series"], 4000, 20_000, method="auto"),
    "auto-no-pilot": _stored(RUNS["plain"], 600, 5000, method="auto"),
    "auto-free-model": _planned(FREE_RUNS["free model"]),
    "auto-turns-free": _planned(FREE_RUNS["model that turns free"]),
    "auto-quantiles": _planned(RUNS["quantiles"]),
    "auto-description": _planned(RUNS["description"]),
    "auto-indices": _stored(RUNS["indices"], 20_000, 90_000, method="auto"),
    "study": lambda resumed, **options: run_study(reps=30 if resumed else 12, **options),
}
