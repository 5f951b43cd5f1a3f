"""The calls whose results are pinned by release 0.1.0. They use only what it made public.

The names of the functions here are part of the stored checkpoints, so keep them.
"""

import ctypes
import functools

import numpy as np
from scipy import stats

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()
METHODS = ["crude", "antithetic", "stratified", "lhs", "sobol"]


def logistic_cdf(x):
    return 1 / (1 + np.exp(-x))


def gamma_kernel(x):
    return x**1.5 * np.exp(-x)


def weibull_ppf(u):
    return np.sqrt(-np.log1p(-u))


def call(z):
    return np.exp(-0.05) * np.maximum(100 * np.exp(0.03 + 0.2 * z) - 100, 0)


def bounded(x):
    """One number for a draw of any shape."""
    return np.arctan(x.reshape(len(x), -1) * 0.37).sum(axis=1)


def several(x, k):
    return np.exp(0.2 * x[:, 0]) * k, np.abs(x).sum(axis=1), x[:, 2] > 1


def bell(x):
    return np.exp(-(x * x).sum(axis=1))


LAWS = {
    "Uniform": lambda: hw.Uniform(-1, 3),
    "Normal": lambda: hw.Normal(2, 3),
    "Normal transform": lambda: hw.Normal(2, 3, method="transform"),
    "LogNormal": lambda: hw.LogNormal(1, 0.5),
    "Exponential": lambda: hw.Exponential(2),
    "Gamma": lambda: hw.Gamma(0.7, 3),
    "Gamma transform": lambda: hw.Gamma(2.5, 2, method="transform"),
    "Beta": lambda: hw.Beta(2, 5),
    "Beta transform": lambda: hw.Beta(1.5, 4, method="transform"),
    "ChiSquared": lambda: hw.ChiSquared(3),
    "ChiSquared transform": lambda: hw.ChiSquared(3, method="transform"),
    "StudentT": lambda: hw.StudentT(4.5),
    "Weibull": lambda: hw.Weibull(1.7, 2),
    "Pareto": lambda: hw.Pareto(3, 2),
    "Cauchy": lambda: hw.Cauchy(1, 2),
    "Logistic": lambda: hw.Logistic(1, 2),
    "Triangular": lambda: hw.Triangular(1, 2, 5),
    "Bernoulli": lambda: hw.Bernoulli(0.3),
    "Binomial": lambda: hw.Binomial(40, 0.2),
    "Binomial wide": lambda: hw.Binomial(10**9, 0.3),
    "Poisson": lambda: hw.Poisson(4),
    "Poisson wide": lambda: hw.Poisson(1e10),
    "Geometric": lambda: hw.Geometric(0.1),
    "Geometric wide": lambda: hw.Geometric(1e-6),
    "NegativeBinomial": lambda: hw.NegativeBinomial(2.5, 0.2),
    "NegativeBinomial wide": lambda: hw.NegativeBinomial(0.7, 1e-6),
    "Discrete": lambda: hw.Discrete([2, 3, 5]),
    "Discrete values": lambda: hw.Discrete([2, 3, 5], [1.5, -2.0, 7.0]),
    "Discrete booleans": lambda: hw.Discrete([2, 3], [True, False]),
    "Empirical": lambda: hw.Empirical([5, 3, 4, 6, 3]),
    "from_ppf": lambda: hw.from_ppf(weibull_ppf),
    "from_cdf": lambda: hw.from_cdf(logistic_cdf, (-np.inf, np.inf)),
    "from_pdf": lambda: hw.from_pdf(gamma_kernel, (0, np.inf), points=[1.5]),
    "scipy continuous": lambda: hw.distribution(stats.gumbel_r(1, 2)),
    "scipy variable": lambda: hw.distribution(stats.Normal(mu=1, sigma=2)),
    "scipy discrete": lambda: hw.distribution(stats.dlaplace(0.3, 2)),
    "scipy shifted count": lambda: hw.distribution(stats.poisson(3, loc=2)),
    "scipy randint": lambda: hw.distribution(stats.randint(2, 9)),
    "scipy heavy count": lambda: hw.distribution(stats.zipf(2.5)),
    "scipy values": lambda: hw.distribution(stats.rv_discrete(values=([1, 4], [0.25, 0.75]))),
    "scipy vector": lambda: hw.distribution(stats.laplace([0, 1], [1, 2])),
    "scipy multivariate": lambda: hw.distribution(stats.multivariate_normal([0, 1], [2, 3])),
    "truncated": lambda: Z.truncate(-1, 2),
    "truncated at 0": lambda: Z.truncate(0),
    "truncated far out": lambda: Z.truncate(50, 51),
    "truncated twice": lambda: hw.Gamma(2).truncate(1).truncate(high=4),
    "truncated count": lambda: hw.Poisson(4).truncate(2, 9),
    "truncated finite": lambda: hw.Discrete([1, 2, 3, 4]).truncate(1, 2),
    "truncated scipy": lambda: hw.distribution(stats.gumbel_r()).truncate(0, 3),
    "truncated from_ppf": lambda: hw.from_ppf(weibull_ppf).truncate(0.5, 2),
    "truncated heavy count": lambda: hw.distribution(stats.zipf(2.5)).truncate(2),
    "truncated vector": lambda: Z.iid(2).truncate([0, -1], [2, 1]),
    "iid": lambda: hw.Exponential().iid(3),
    "iid twice": lambda: hw.Poisson(2).iid(2).iid(3),
    "array parameters": lambda: hw.Gamma([1, 2, 3], 2),
    "equal array parameters": lambda: hw.Normal([1, 1], 2),
    "matrix parameters": lambda: hw.Normal([[0, 1], [2, 3]], [1, 2]),
    "MultivariateNormal": lambda: hw.MultivariateNormal(
        [0, 1, 2], [[4, 1, 0.5], [1, 2, -0.3], [0.5, -0.3, 1]]
    ),
    "GaussianCopula": lambda: hw.GaussianCopula(
        [hw.Exponential(), hw.Poisson(3), Z], [[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]]
    ),
    "BrownianMotion": lambda: hw.BrownianMotion([0.1, 0.25, 0.5, 0.6, 1]),
    "Transform": lambda: hw.Transform(np.hypot, Z, hw.Exponential()),
    "Importance": lambda: hw.Importance(Z, hw.Normal(0.5, 1.5)),
    "Importance iid": lambda: hw.Importance(hw.Exponential(), hw.Exponential(2)).iid(2),
    "Importance counts": lambda: hw.Importance(hw.Poisson(3), hw.Poisson(4)),
}

_square = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: x * x)
_CONTROLS = [hw.Control(lambda z: z, 0), hw.Control(hw.fuse(np.square), 1)]
_SEVERAL = {"x": Z.iid(3), "k": hw.Poisson(4)}
# Each takes the options of a run.
FUNCTIONS = {
    "plain": functools.partial(hw.estimate, call, Z),
    "fused": functools.partial(hw.estimate, hw.fuse(call), Z),
    "native": functools.partial(hw.estimate, hw.native(_square), U),
    "boolean": functools.partial(hw.estimate, lambda z: z > 1, Z),
    "several": functools.partial(hw.estimate, several, _SEVERAL),
    "several fused": functools.partial(hw.estimate, hw.fuse(several), _SEVERAL),
    "wide": functools.partial(hw.estimate, bounded, U.iid(70)),
    "controls": functools.partial(hw.estimate, call, Z, controls=_CONTROLS),
    "weights": functools.partial(
        hw.estimate, hw.fuse(lambda z: z > 4), hw.Importance(Z, hw.Normal(4))
    ),
    "box": functools.partial(hw.integrate, bell, [0, -1], [2, 1]),
    "infinite": functools.partial(hw.integrate, bell, [-np.inf, 0, -1], [np.inf, np.inf, 1]),
}


def figures(result):
    return {"value": result.value, "stderr": result.stderr, "n": result.n}


def of_a_law(name):
    law = LAWS[name]()
    found = {"draws": law.sample(1030, rng=7)[[0, 1, 1029]]}
    for method in METHODS:
        found[method] = hw.estimate(bounded, law, n=2048, method=method, rng=7).value
    # The text of a law seeds the cells that hold it.
    study = hw.study(lambda rng, law: rng.random(), float, design={"law": [law]}, reps=2, rng=7)
    return found | {"as a factor": study.data(0)}


def of_a_function(name, method, n):
    return figures(FUNCTIONS[name](n=n, method=method, rng=11))


def of_simulate(method):
    return {"values": hw.simulate(several, _SEVERAL, 40_000, method=method, rng=3)[::7919]}


def of_quantile(n):
    result = hw.quantile(lambda z: (z, call(z)), Z, [0.6, 0.99], n=n, rng=5)
    return figures(result) | {"ci": result.ci}


def of_compare():
    table = hw.compare(call, Z, n=5000, controls=_CONTROLS[0], rng=5)
    return {name: row.value for name, row in table.items()}


def of_data():
    x = hw.Gamma(2).sample(5000, rng=5)
    merged = hw.Accumulator().add(x[:1500]).merge(hw.Accumulator().add(x[1500:])).estimate()
    measures = hw.performance(x, 2, stderr=1.4)
    return {
        "summarize": hw.summarize(x).ci,
        "merged": merged.ci,
        "required_n": hw.required_n(merged, 0.01),
        **{name: measure.value for name, measure in measures.items()},
    }


def of_seeds():
    seeds = {
        "large": 2**100 + 1,
        "list": [1, 2, 3],
        "sequence": np.random.SeedSequence(4).spawn(1)[0],
        "generator": np.random.default_rng(4),
        "bit generator": np.random.SFC64(4),
    }
    return {name: U.sample(2, rng=seed) for name, seed in seeds.items()}


def generate(rng, law, n, g):
    return g(law.sample(n, rng=rng).reshape(n, -1).sum(axis=1) * 0.1)


def run_study(**options):
    laws = ("iid", "array parameters", "truncated", "scipy shifted count", "scipy randint")
    functions = [np.tanh, hw.fuse(functools.partial(call))]
    design = {"law": [LAWS[name]() for name in laws], "n": [4], "g": functions}
    study = hw.study(generate, {"mean": np.mean, "max": np.max}, design=design, **options)
    cells = [(name, cell) for name in study.procedures for cell in study.cells]
    return {"value": [study.measure("mean", name, **cell).value for name, cell in cells]}


CALLS = {
    **{f"law, {name}": functools.partial(of_a_law, name) for name in LAWS},
    **{
        f"{name}, {method}, {n}": functools.partial(of_a_function, name, method, n)
        for name in FUNCTIONS
        for method in METHODS
        for n in (1001, 70_000)
    },
    **{f"simulate, {method}": functools.partial(of_simulate, method) for method in METHODS},
    **{f"quantile, {n}": functools.partial(of_quantile, n) for n in (1000, 2_000_000)},
    "compare": of_compare,
    "data": of_data,
    "seeds": of_seeds,
    "study": functools.partial(run_study, reps=20, rng=9),
}


def _stored(run, first, then, **fixed):
    return lambda resumed, **options: figures(run(n=then if resumed else first, **fixed, **options))


def _composed(**options):
    names = ["iid twice", "matrix parameters", "truncated twice", "truncated vector", "Transform"]
    names += ["scipy shifted count", "scipy randint", "scipy continuous", "scipy discrete"]
    names += ["truncated count", "truncated finite", "from_ppf", "from_cdf", "from_pdf"]
    names += ["MultivariateNormal", "GaussianCopula", "BrownianMotion", "Discrete booleans"]
    laws = [LAWS[name]() for name in names]
    return hw.estimate(lambda *draws: sum(map(bounded, draws)), laws, **options)


def _weighted_vector(**options):
    return hw.estimate(bounded, LAWS["Importance iid"](), **options)


# Each makes the run that was stored, or with `resumed`, a longer one.
STORED = {
    "composed": _stored(_composed, 3000, 9000),
    "several": _stored(FUNCTIONS["several fused"], 5001, 20_000),
    "antithetic": _stored(FUNCTIONS["controls"], 5002, 20_000, method="antithetic"),
    "stratified": _stored(FUNCTIONS["plain"], 40_000, 70_000, method="stratified"),
    "lhs": _stored(FUNCTIONS["box"], 40_000, 70_000, method="lhs"),
    "sobol-short": _stored(FUNCTIONS["plain"], 4096, 65_536, method="sobol"),
    "sobol": _stored(FUNCTIONS["fused"], 65_536, 262_144, method="sobol"),
    "sobol-controls": _stored(FUNCTIONS["controls"], 32_768, 65_536, method="sobol"),
    "weights": _stored(FUNCTIONS["weights"], 5000, 20_000),
    "weights-vector": _stored(_weighted_vector, 5000, 20_000, method="antithetic"),
    "infinite": _stored(FUNCTIONS["infinite"], 5000, 20_000),
    "study": lambda resumed, **options: run_study(reps=30 if resumed else 12, **options),
}
