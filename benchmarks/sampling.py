"""Draws per second, and the cost of setting up."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from harness import Line, Race, Work, repeated
from peers import GENERATORS, MKL, jax_draws
from scipy import stats
from scipy.stats import sampling as unuran

import halfwidth as hw

SIZE, CALLS = 2**16, 16
OUT = np.empty(SIZE)
SFC = GENERATORS["NumPy SFC64"]
fresh = itertools.count()


def ours(law: hw.Distribution) -> Work:
    out = OUT.view(law.sample(1).dtype)
    return lambda: law.sample(SIZE, rng=1, out=out)


def pinv(frozen: Any) -> Work:
    with np.errstate(all="ignore"):  # its set-up evaluates the density at infinity
        sampler = unuran.NumericalInversePolynomial(
            frozen, domain=frozen.support(), center=frozen.median(), random_state=SFC
        )
    return lambda: sampler.rvs(SIZE)


def race(
    law: hw.Distribution, numpy: Callable[[Any], object], mkl: Work | None, **others: Work
) -> Race:
    contenders = {"halfwidth": ours(law), **others}
    contenders |= {name: functools.partial(numpy, rng) for name, rng in GENERATORS.items()}
    contenders |= {"MKL": mkl} if MKL and mkl else {}
    return Race({name: repeated(work, CALLS) for name, work in contenders.items()}, SIZE * CALLS)


def draws() -> Iterator[Line]:
    r = race(
        hw.Uniform(),
        lambda g: g.random(out=OUT),
        lambda: MKL.random_sample(SIZE),
        JAX=jax_draws("uniform", SIZE),
    )
    yield from r.against("uniform", "NumPy", 3) + r.against("uniform", "MKL", 1)
    r = race(
        hw.Normal(),
        lambda g: g.standard_normal(out=OUT),
        lambda: MKL.standard_normal(SIZE, method="ICDF"),
        JAX=jax_draws("normal", SIZE),
    )
    yield from r.against("normal", "NumPy", 4) + r.against("normal", "MKL", 1)
    r = race(
        hw.Gamma(2.5),
        lambda g: g.standard_gamma(2.5, out=OUT),
        lambda: MKL.standard_gamma(2.5, SIZE),
        **{"UNU.RAN": pinv(stats.gamma(2.5))},
    )
    yield from r.against("Gamma(2.5)", "NumPy, MKL, UNU.RAN", 6)
    r = race(
        hw.Beta(2, 5),
        lambda g: g.beta(2, 5, SIZE),
        lambda: MKL.beta(2, 5, SIZE),
        **{"UNU.RAN": pinv(stats.beta(2, 5))},
    )
    yield from r.against("Beta(2, 5)", "NumPy, MKL, UNU.RAN", 6)
    p = np.random.default_rng(1).dirichlet(np.ones(1000))
    tables = {
        f"UNU.RAN {name}": functools.partial(kind(p, random_state=SFC).rvs, SIZE)
        for name, kind in (("alias", unuran.DiscreteAliasUrn), ("guide", unuran.DiscreteGuideTable))
    }
    r = race(hw.Discrete(p), lambda g: g.choice(1000, SIZE, p=p), None, **tables)
    yield from r.against("Discrete, 1,000 categories", "NumPy, UNU.RAN", 6)
    r = race(
        hw.Poisson(196),
        lambda g: g.poisson(196, SIZE),
        lambda: MKL.poisson(196, SIZE, method="POISNORM"),
    )
    yield from r.against("Poisson(196)", "NumPy", 12) + r.against("Poisson(196)", "MKL", 1)


def from_scipy() -> Iterator[Line]:
    laws = [
        stats.gumbel_r(),
        stats.skewnorm(4),
        stats.t(3),
        stats.lognorm(1),
        stats.rice(0.8),
        stats.weibull_min(1.5),
    ]
    slowest, least = 0.0, np.inf
    for frozen in laws:
        contenders = {
            "halfwidth": ours(hw.distribution(frozen)),
            "normal": ours(hw.Normal()),
            "UNU.RAN": pinv(frozen),
        }
        r = Race({name: repeated(work, CALLS) for name, work in contenders.items()})
        slowest, least = (
            max(slowest, r.ratio("halfwidth", "normal")),
            min(least, r.ratio("UNU.RAN")),
        )
    work = "six SciPy distributions, the worst"
    yield Line(work, "time over our normal's", slowest, 1.3, at_least=False)
    yield Line(work, "speed over UNU.RAN", least, 5)


def new(shape: float) -> float:
    """A shape that no cached table has."""
    return shape * (1 + 1e-6 * next(fresh))


def set_up() -> Iterator[Line]:
    families: dict[str, Callable[[], hw.Distribution]] = {
        "Gamma(2.5)": lambda: hw.Gamma(new(2.5)),
        "Gamma(0.3)": lambda: hw.Gamma(new(0.3)),
        "Gamma(300)": lambda: hw.Gamma(new(300)),
        "Beta(2, 5)": lambda: hw.Beta(new(2), 5),
        "StudentT(4)": lambda: hw.StudentT(new(4)),
        "Weibull(1.5)": lambda: hw.Weibull(new(1.5)),
        "Triangular": lambda: hw.Triangular(0, new(1), 3),
        "Poisson(604800)": lambda: hw.Poisson(new(604800)),
        "Poisson(1e15)": lambda: hw.Poisson(new(1e15)),
    }
    times = Race(
        {name: lambda make=make: make().sample(1000) for name, make in families.items()}
    ).medians(1e3)
    work = "set-up, the slowest of nine distributions"
    yield Line(work, "ms", max(times.values()), 30, False, times, "ms")
    small = Race({"halfwidth": repeated(lambda: hw.Gamma(new(2.5)).sample(100), 20)}, 20)
    yield Line("a new Gamma and 100 draws", "ms", small.medians(1e3)["halfwidth"], 2, False)
    weights = np.random.default_rng(1).random(10**7)
    r = Race(
        {str(k): lambda k=k: hw.Discrete(weights[: 10**k]).sample(1) for k in (6, 7)}, rounds=5
    )
    yield Line("Discrete set-up, 1e7 categories", "time over 1e6's", r.ratio("7", "6"), 20, False)
